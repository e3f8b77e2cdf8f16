from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellgauge.logs import Log, read_log, write_bdf
from tests.support.log_files import drive, read_columns

FIELDS = ("time_s", "current_a", "voltage_v", "temperature_c", "charge_ah", "gap", "bleeding")


@given(
    seed=st.integers(0, 999),
    cells=st.sampled_from([1, 2, 12]),
    suffix=st.sampled_from(["csv", "csv.gz", "parquet"]),
    sensors=st.booleans(),
)
def test_a_written_log_reads_back_exactly(tmp_path_factory, seed, cells, suffix, sensors):
    random = np.random.default_rng(seed)
    time_s, current_a, voltage_v = drive(50, seed, step_s=random.uniform(0.01, 3))
    cells_v = voltage_v[:, None] + random.normal(0, 1e-3, (50, cells))
    cells_v[[3, 4, 5], -1] = np.nan, 0, 6.5535
    log = Log(
        time_s,
        current_a,
        cells_v,
        np.broadcast_to(random.uniform(-40, 85, (50, cells if sensors else 1)), cells_v.shape),
        charge_ah=np.cumsum(current_a) * time_s[1] / 3600,
        gap=np.arange(50) == 7,
        bleeding=random.random(cells_v.shape) < 0.2,
    )
    path = tmp_path_factory.getbasetemp() / f"log.bdf.{suffix}"
    write_bdf(log, path)
    again = read_log(path)
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(again, name), getattr(log, name), name)


@pytest.mark.parametrize("cells", [1, 2000])
def test_estimates_beside_the_readings_are_ignored(tmp_path, cells):
    time_s, current_a, voltage_v = drive(8)
    names = "Voltage / V", "SoC / 1", "Voltage Estimate / V", "Temperature / degC"
    more = [f"Cell {cell} {name}" for cell in range(1, cells + 1) for name in names]
    columns = [voltage_v, time_s, time_s, time_s + 20] * cells
    log = read_columns(tmp_path, time_s, current_a, voltage_v * cells, *columns, more=more)
    assert log.cells == cells and log.notes == ()
    assert (voltage_v == log.voltage_v.T).all() and (time_s + 20 == log.temperature_c.T).all()


def test_the_first_layout_is_still_read():
    log = read_log(Path(__file__).parents[2] / "fixtures" / "pack-v1.bdf.csv")
    assert log.time_s.tolist() == [0, 1, 61]
    assert log.current_a.tolist() == [0, -3.6, -1.8]
    np.testing.assert_array_equal(log.voltage_v[1:], [[3.8, 3.81], [3.85, np.nan]])
    assert log.temperature_c[2].tolist() == [25.5, 26.5]
    assert log.charge_ah.tolist() == [0, -0.001, -0.001]
    assert log.gap.tolist() == [False, False, True]
    assert log.bleeding[0].tolist() == [False, True]
