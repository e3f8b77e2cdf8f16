"""The Kalman filters on measured data. Limits are in points of SoC."""

from dataclasses import replace

import numpy as np
import pytest

from cellgauge import Flag, Gauge, read_log, replay
from cellgauge.flags import UNUSED_READING
from cellgauge_sim.studies.measured import SCENARIOS, Scenario
from tests.support.measured_drives import run, score, trial, with_fault

PAPERS = ["ekf", "aekf-mle", "aekf-cm", "aekf-uncertainty", "ekf-hysteresis"]
# rms, worst, and the factor on both for a start in mid-drive
LIMITS = {"warm": (0.6, 2.0, 1.5), "cold": (1.5, 5.0, 2), "lfp": (3.0, 7.0, 2)}


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("suite", LIMITS)
def test_robust_is_accurate(data, suite, scenario):
    rms, worst, slack = LIMITS[suite]
    found, slack = score(data, suite, scenario), slack if scenario == "mid-drive" else 1
    assert found.rms <= rms * slack
    assert found.worst <= worst * slack


@pytest.mark.parametrize("suite", LIMITS)
def test_robust_reports_a_sigma_that_can_be_believed(data, suite):
    scores = [score(data, suite, scenario) for scenario in SCENARIOS]
    assert np.mean([s.covered for s in scores]) >= 0.85
    assert np.mean([s.sigma for s in scores]) <= 3 * np.mean([s.rms for s in scores])


@pytest.mark.parametrize("algorithm", PAPERS)
def test_the_papers_filters_are_accurate_on_a_warm_cell(data, algorithm):
    for scenario in SCENARIOS:
        found, slack = score(data, "warm", scenario, algorithm), 1 + (scenario == "mid-drive") / 2
        assert found.rms <= 2 * slack, scenario
        assert found.worst <= 6 * slack, scenario


@pytest.mark.parametrize(
    ("algorithm", "suite", "number"),
    [*((name, "warm", 0) for name in PAPERS), ("robust", "cold", 2), ("robust", "lfp", 0)],
)
def test_fixed_point_follows_float_on_a_measured_drive(data, algorithm, suite, number):
    drive = trial(data, suite, number, Scenario(soc0=0.5, offset_c=0.02, skipped=0.1))
    fixed, real = (run(drive, algorithm, backend)[0] for backend in ("c", "float"))
    np.testing.assert_allclose(fixed.soc, real.soc, atol=5e-4)
    np.testing.assert_allclose(fixed.soc_sigma, real.soc_sigma, rtol=0.02)
    assert np.mean(fixed.flags != real.flags) < 0.002


def test_robust_finds_the_offset(data):
    high, low = (run(trial(data, "warm", 1, SCENARIOS[f"offset-{x}"]))[0] for x in ("high", "low"))
    found_a = high.extras["current_offset_a"][-1, 0], low.extras["current_offset_a"][-1, 0]
    assert found_a == pytest.approx((0.1, -0.1), abs=0.04)


LONG = slice(1000, 3000)
FAULTS = {
    "zero": ("voltage_v", LONG, lambda v: 0, Flag.OUT_OF_RANGE),
    "all ones": ("voltage_v", LONG, lambda v: 6.5535, Flag.OUT_OF_RANGE),
    "open": ("voltage_v", LONG, lambda v: np.nan, Flag.MISSING),
    "stuck": ("voltage_v", LONG, lambda v: v[0], Flag.STUCK),
    "tap low": ("voltage_v", LONG, lambda v: v - 1.15, Flag.INCONSISTENT),
    "tap high": ("voltage_v", LONG, lambda v: v + 1.15, Flag.INCONSISTENT | Flag.OUT_OF_RANGE),
    "tap flickers": ("voltage_v", slice(1000, 3000, 3), lambda v: v - 1.15, Flag.INCONSISTENT),
}
CURRENT_FAULTS = {
    "spikes": (slice(700, None, 100), -30.0),
    "long spike": (slice(2000, 2004), 50.0),
    "dead": (slice(1000, None), 0.0),
    "stuck": (slice(2000, 2600), -6.0),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("algorithm", [*PAPERS, "robust"])
def test_a_faulty_voltage_is_flagged_and_not_used(data, algorithm, fault):
    column, rows, spoil, flag = FAULTS[fault]
    clean = trial(data, "warm", 0, Scenario())
    found, error = run(with_fault(clean, column, rows, spoil), algorithm)
    assert np.mean(found.flags[rows] & flag != 0) > 0.98
    assert np.mean(found.flags[3001:] & UNUSED_READING != 0) < 0.005
    assert abs(error).max() < abs(run(clean, algorithm)[1]).max() + 0.01


@pytest.mark.parametrize("fault", CURRENT_FAULTS)
def test_robust_takes_the_current_from_the_voltage_when_its_sensor_fails(data, fault):
    rows, reading_a = CURRENT_FAULTS[fault]
    found, error = run(with_fault(trial(data, "warm", 0), "current_a", rows, lambda i: reading_a))
    assert np.mean(found.flags[rows] & Flag.CURRENT_SUSPECT != 0) > 0.9
    assert abs(error).max() < 0.03


@pytest.mark.parametrize("suite", LIMITS)
def test_a_sound_drive_is_hardly_flagged(data, suite):
    assert np.mean(run(trial(data, suite, 0))[0].flags != 0) < 0.001
    assert max(score(data, suite, scenario).flagged for scenario in SCENARIOS) < 0.005


def test_robust_is_not_misled_by_a_cell_that_is_polarised_after_a_gap(data):
    drive = trial(data, "warm", 0)
    rows = np.arange(len(drive.soc))
    log = replace(drive.log, time_s=drive.log.time_s + 3600 * (rows >= 2000), gap=rows == 2000)
    fixed, real = (run(replace(drive, log=log), backend=b)[1] for b in ("c", "float"))
    assert abs(fixed).max() < 0.02
    np.testing.assert_allclose(fixed, real, atol=5e-4)


def test_the_weak_cell_of_a_measured_string_ends_lowest(data):
    log = read_log(data / "nissan_leaf_ornl" / "module123-irdischarge-65ah-1_0c.csv")
    soc = replay(Gauge("nissan-leaf-2013", 6, backend="c", capacity_ah=55.3), log).soc[-1]
    assert soc.argmin() == log.voltage_v[-1].argmin()
    assert soc.min() < 0.05
