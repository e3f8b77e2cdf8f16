"""Sensor readings as the words that every backend receives."""

from dataclasses import dataclass

import numpy as np

from cellgauge.arrays import Floats, Mask, Words
from cellgauge.estimators.formats import C_RATE, SECOND

# A cell's SAMPLE word.
VOLTAGE_MASK = 0xFFFF
TEMPERATURE_SHIFT, TEMPERATURE_MASK = 16, 0xFFF
BLEEDING_BIT = 30
VALID_BIT = 31

VOLTS_PER_COUNT = 1e-4
DEGREES_PER_COUNT = 1 / 16
COLDEST_C, HOTTEST_C = -40.0, 85.0
ROOM_C = 25.0  # stands in for a temperature that is not measured
PLUGGED_IN_C = -100.0, 200.0  # a sensor that reads beyond these is unplugged
MAX_STEP_S = 3600.0
MAX_C_RATE = 30.0


@dataclass(frozen=True)
class Frames:
    """Time steps for the cells of one string."""

    dt: Words  # [frame]
    current: Words  # [frame]
    samples: Words  # [frame, cell]

    @classmethod
    def encode(
        cls,
        dt_s: Floats,
        current_c: Floats,
        voltage_v: Floats,
        temperature_c: Floats,
        bleeding: Mask,
    ) -> "Frames":
        """A voltage of NaN is a missing reading; others beyond the rails read as the rail."""
        valid = ~np.isnan(voltage_v)
        voltage = np.where(valid, voltage_v, 0) / VOLTS_PER_COUNT
        warmth = (np.clip(temperature_c, COLDEST_C, HOTTEST_C) - COLDEST_C) / DEGREES_PER_COUNT
        samples = (
            np.rint(np.clip(voltage, 0, VOLTAGE_MASK)).astype(np.int64)
            | np.rint(warmth).astype(np.int64) << TEMPERATURE_SHIFT
            | bleeding.astype(np.int64) << BLEEDING_BIT
            | -valid.astype(np.int64) << VALID_BIT
        )
        return cls(SECOND.encode(dt_s), C_RATE.encode(current_c), samples)

    def __len__(self) -> int:
        return len(self.dt)

    def __getitem__(self, rows: slice) -> "Frames":
        return Frames(self.dt[rows], self.current[rows], self.samples[rows])

    def of_cells(self, cells: slice) -> "Frames":
        return Frames(self.dt, self.current, self.samples[:, cells])

    @property
    def voltage_v(self) -> Floats:
        return np.where(self.samples < 0, (self.samples & VOLTAGE_MASK) * VOLTS_PER_COUNT, np.nan)

    @property
    def temperature_c(self) -> Floats:
        return (
            COLDEST_C + (self.samples >> TEMPERATURE_SHIFT & TEMPERATURE_MASK) * DEGREES_PER_COUNT
        )

    @property
    def bleeding(self) -> Mask:
        return (self.samples >> BLEEDING_BIT & 1).astype(bool)
