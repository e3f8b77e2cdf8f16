"""The run-time settings of every estimator, in physical units."""

from collections.abc import Mapping

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cellgauge.errors import InputError


class Tuning(BaseModel):
    """Each algorithm reads the settings that concern it. Currents ending `_c` are C-rates."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    bleed_current_a: float = Field(
        0.0, ge=0, description="current drawn from a cell while its bleed bit is set"
    )
    gate_v: float = Field(
        0.5, gt=0, le=7, description="a reading this far from the model is inconsistent"
    )
    patience_s: float = Field(
        900.0, ge=0, le=4000, description="readings inconsistent for this long are believed again"
    )
    stuck_v: float = Field(
        0.03, gt=0, le=7, description="a reading that ignores this much load is stuck"
    )

    # mix, ama, ama-plus
    boost: float = Field(12.0, ge=1, le=30, description="factor on the observer gain at the start")
    boost_s: float = Field(
        400.0, ge=1, le=4000, description="time over which that factor falls to 1"
    )
    window_rows: int = Field(30, ge=6, le=126, description="rows of the least-squares window")
    block_s: float = Field(40.0, ge=1, le=250, description="time averaged into one row")
    min_excitation_c: float = Field(
        0.05, ge=0, le=10, description="least rms change of current between rows"
    )

    # The sensors' stated accuracy, as one standard deviation
    voltage_accuracy_v: float = Field(
        0.002, ge=1e-4, le=0.1, description="stated accuracy of the voltage sensor"
    )
    current_accuracy_c: float = Field(
        0.04, ge=0, le=0.06, description="stated accuracy of the current sensor: its likely offset"
    )

    # Every Kalman filter
    soc0_sigma: float = Field(
        0.24, ge=0.001, le=0.24, description="uncertainty of the starting SoC"
    )

    # robust
    wear_sigma: float = Field(
        0.03, ge=0, le=0.12, description="share by which the capacity may differ from that given"
    )
    bleed_error_v: float = Field(
        0.3, ge=0, le=1, description="error of a reading taken while its cell bleeds"
    )

    # The papers' Kalman filters
    pairs: int = Field(2, ge=1, le=2, description="RC pairs to use, if the cell has that many")
    correlation_s: float = Field(
        10.0, ge=0.01, le=1000, description="readings closer than this share their error"
    )
    voltage_noise_v: float = Field(
        0.02, ge=0, le=1, description="error of the modelled voltage: the root of R, or its floor"
    )
    soc_noise: float = Field(
        0.01, ge=0, le=0.2, description="random walk of the counted SoC in an hour"
    )
    pair_noise_v: float = Field(
        0.005, ge=0, le=0.12, description="error at which each RC pair's voltage settles"
    )
    noise_window: int = Field(
        32, ge=2, le=128, description="readings from which aekf-mle and aekf-cm take their noise"
    )
    steady_noise_v: float = Field(
        0.003, gt=0, le=0.1, description="aekf-uncertainty takes more scatter than this as signal"
    )
    steady_noise_c: float = Field(0.02, gt=0, le=0.1, description="likewise for the current")

    @classmethod
    def parse(cls, values: Mapping[str, object]) -> "Tuning":
        """Build from names and values as a user typed them."""
        if unknown := sorted(set(values) - set(cls.model_fields)):
            known = ", ".join(cls.model_fields)
            raise InputError(f"there is no setting called {unknown[0]!r}; choose from {known}")
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            first = error.errors()[0]
            name = first["loc"][0]
            raise InputError(f"setting {name} = {first['input']}: {first['msg']}") from None
