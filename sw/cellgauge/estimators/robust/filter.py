"""An EKF whose states are the ways in which counting and the cell model go wrong.

    z' = z + g·η·(i − b)·dt/Q                  b: the current sensor's offset; g: told over true Q
    v  = OCV(z) + h + v2 + k·(R0·(i − b) + v1 + s·v2) − s·v2 + l + A·m

    k: resistance over the cell file's, of which the slow pair follows a share s
    l: the error of v2 + h, large after a start in mid-drive and fading as they do
    m: the model's lasting error, of variance 1, which only a change of SoC renews

v1, v2 and h run open loop. A and R grow with the cell file's residual at this SoC and temperature,
and with the innovations, so a model that fits badly is trusted less and sigma says so. R also grows
with v1, so a rest counts for more than a load.
"""

from dataclasses import dataclass

from cellgauge import error_model as errors
from cellgauge.estimators import common, ocv
from cellgauge.estimators.algorithm import Algorithm, Output
from cellgauge.estimators.common import Sample
from cellgauge.estimators.formats import (
    C_RATE,
    RESISTANCE,
    SECOND,
    SOC,
    SOC_RATE,
    VARIANCE,
    VOLT,
)
from cellgauge.estimators.kalman import core
from cellgauge.estimators.kalman.circuit import Circuit
from cellgauge.estimators.kalman.covariance import Covariance
from cellgauge.estimators.robust import current_check
from cellgauge.estimators.robust.start import start
from cellgauge.estimators.robust.words import LAYOUT, SOC_VARIANCE, SPREADS, configure
from cellgauge.fixed import (
    INTEGER,
    Condition,
    Expression,
    Format,
    Scope,
    Value,
    clamp,
    constant,
    maximum,
    minimum,
    relaxation,
    sqrt,
    where,
)
from cellgauge.flags import Flag

PART = Format(1)  # a share that saturates at one
WALK_RATE = Format(2**-20)  # SoC variance a second
NOT_ZERO = Format(2**-19)  # a square in which the least current shows


@dataclass(frozen=True)
class Motion:
    """What flowed in one step."""

    measured: Value  # the sensor's current, less its offset
    pace: Value  # of SoC at that current, either way, beyond the dead band
    load: Value  # the current that is believed, times the cell's resistance scale
    suspect: Condition  # that is the voltage's current, not the sensor's
    idle: Condition  # the current reading is exactly zero, which no sensor with an offset gives
    unseen: Condition  # nor is there a voltage: a gap in the log, in which anything may have flowed


def move(cell: Scope, sample: Sample, circuit: Circuit) -> Motion:
    """Step the cell model. The hysteresis holds while the current is suspect."""
    scale = (cell.resistance_scale * cell.resistance).clipped(cell.resistance_scale.format)
    idle = (-cell.current * cell.current).clipped(NOT_ZERO) >= 0
    measured = (sample.current - where(idle, 0, cell.offset)).clipped(C_RATE)
    r0 = (circuit["r0"] * scale).clipped(RESISTANCE)
    current, suspect = current_check.check(cell, sample, measured, r0)

    charging_gain = (cell.gain - cell.charge_loss * cell.gain).to(cell.gain.format)
    stored = (current * where(current < 0, cell.gain, charging_gain)).clipped(C_RATE)
    cell.soc = ocv.bounded((cell.soc + common.count_charge(cell, stored)).clipped(SOC))
    load = (current * cell.resistance_scale).clipped(C_RATE)
    for number in 1, 2:
        core.charge_pair(cell, circuit, number, load)

    size = maximum(measured, (-measured).clipped(C_RATE))
    dead_band = (errors.DEAD_BAND_C + errors.DEAD_BAND_OF_OFFSET * cell.p_offset_offset).to(C_RATE)
    beyond = maximum((size - dead_band).to(C_RATE), 0)
    pace = (beyond * cell.charge_scale).clipped(SOC_RATE)
    share = relaxation((cell.hysteresis_rate * pace).to(Format(512)) * cell.dt_s, 3)
    limit = circuit["hysteresis"]
    core.follow(cell, "h", where(measured < 0, -limit, limit), where(suspect, 0, share))
    return Motion(measured, pace, load, suspect, idle, idle & ~sample.present)


def predict(
    cell: Scope, covariance: Covariance, circuit: Circuit, motion: Motion, span_s: Value
) -> None:
    """Step the errors and their covariance across `span_s`, at the present load."""
    known = covariance["soc", "soc"] < errors.WIDEST_SIGMA**2
    soc_per_c = (span_s * where(known, cell.charge_scale, 0)).clipped(PART)
    by_gain = (soc_per_c * motion.measured).clipped(PART)
    covariance.couple("soc", {"offset": -where(motion.idle, 0, soc_per_c), "gain": by_gain})

    wander = span_s.scaled(1 / errors.WANDER_S)
    covariance.add("offset", "offset", wander * cell.offset_variance)
    covariance.add("gain", "gain", wander * cell.gain_variance)
    covariance.add(
        "resistance", "resistance", span_s / errors.RESISTANCE_S * cell.resistance_variance
    )

    travel = (motion.pace * span_s).clipped(SOC)
    renewed = (travel / errors.BIAS_SOC + span_s / errors.BIAS_S).clipped(PART)
    cell.bias -= renewed * cell.bias
    covariance.relax("bias", renewed, 1)

    swept = (travel * cell.hysteresis_rate).clipped(PART)
    settled = (span_s * circuit["rate2"]).clipped(PART)
    faded = (settled + errors.LAG_OF_HYSTERESIS_RATE * swept).clipped(PART)
    cell.lag -= faded * cell.lag
    unseen = where(motion.unseen, circuit["r2"], 0)
    sigma = (
        errors.LAG_OF_HYSTERESIS * circuit["hysteresis"] + errors.LAG_UNSEEN_C * unseen
    ).clipped(VOLT)
    covariance.relax("lag", faded, sigma * sigma)


@dataclass(frozen=True)
class Comparison:
    """A reading against the model."""

    innovation: Value
    overpotential: Value
    ohmic: Value  # R0·i
    scalable: Value  # the part of the overpotential that k multiplies
    row: dict[str, Expression | float]  # C
    amplitude: Value  # A
    slope: Value


def chord(cell: Scope) -> Value:
    """The OCV's slope over a wide span. Its small ripples are not where the table puts them."""
    reach = errors.SLOPE_SEGMENTS
    middle = clamp((cell.soc * ocv.SEGMENTS).floor(), reach, ocv.SEGMENTS - reach)
    rise = (cell.lookup("ocv", middle, reach) - cell.lookup("ocv", middle, -reach)).to(VOLT)
    return minimum((rise * (ocv.SEGMENTS / (2 * reach))).clipped(ocv.SLOPE), errors.STEEPEST_SLOPE)


def compare(
    cell: Scope, sample: Sample, circuit: Circuit, motion: Motion, slope: Value
) -> Comparison:
    amplitude = (
        errors.BIAS_FLOOR_V
        + errors.BIAS_OF_MISFIT * cell.misfit
        + errors.BIAS_OF_RESIDUAL * circuit["residual"]
    ).clipped(Format(0.5))
    ohmic = (circuit["r0"] * motion.load).clipped(VOLT)
    scalable = (ohmic + cell.v1 + errors.SLOW_PAIR_SHARE * cell.v2).clipped(VOLT)
    rest = cell.h + (1 - errors.SLOW_PAIR_SHARE) * cell.v2
    overpotential = (rest + cell.resistance * scalable).clipped(VOLT)
    beside_ocv = (cell.lag + amplitude * cell.bias + overpotential).clipped(VOLT)
    open_circuit = ocv.open_circuit(cell, cell.soc).voltage
    cell.inner_voltage = (beside_ocv - cell.resistance * ohmic + open_circuit).clipped(VOLT)

    quick = (circuit["r0"] + circuit["r1"]).clipped(RESISTANCE)
    by_offset = -where(motion.idle, 0, (quick * cell.resistance_scale).clipped(RESISTANCE))
    return Comparison(
        (sample.voltage - beside_ocv - open_circuit).clipped(VOLT),
        overpotential,
        ohmic,
        scalable,
        {"lag": 1.0, "soc": slope, "bias": amplitude, "offset": by_offset, "resistance": scalable},
        amplitude,
        slope,
    )


def is_wild(cell: Scope, seen: Comparison) -> Condition:
    """SoC cannot jump, so a jump of the innovation beyond the model's errors is a fault.

    A jump towards zero is none: it is the model that was wrong, as under load near empty.
    """
    last = cell.last_innovation
    jump = (seen.innovation - clamp(seen.innovation, minimum(last, 0), maximum(last, 0))).clipped(
        VOLT
    )
    margin = (4 * seen.amplitude + 2 * seen.slope * cell.soc_sigma).clipped(VOLT)
    gate = errors.JUMP_V**2 + margin * margin + seen.ohmic * seen.ohmic / 2
    return jump * jump > minimum(gate.clipped(common.VOLT_SQUARED), cell.gate_squared)


def noise(cell: Scope, sample: Sample, circuit: Circuit) -> Value:
    """R: the variance of a reading's fast error."""
    scatter = (errors.NOISE_OF_RESIDUAL * circuit["residual"]).to(VOLT)
    unsettled = (errors.NOISE_OF_FAST_PAIR * cell.v1).to(VOLT)
    return (
        cell.voltage_variance
        + sample.bleeding * cell.bleed_variance
        + errors.NOISE_OF_SURPRISE * cell.surprise
        + scatter * scatter
        + unsettled * unsettled
    ).clipped(VARIANCE)


def learn_misfit(cell: Scope, innovation: Value, span_s: Value) -> None:
    """Follow the innovations' mean size and mean square."""
    size = maximum(innovation, (-innovation).clipped(VOLT))
    cell.misfit += (span_s / errors.MISFIT_S).clipped(PART) * (size - cell.misfit).to(VOLT)
    news = (innovation * innovation - cell.surprise).clipped(VARIANCE)
    share = (span_s / errors.SURPRISE_S).clipped(PART)
    cell.surprise = (cell.surprise + share * news).clipped(VARIANCE)


def step(cell: Scope) -> None:
    sample = common.read_sample(cell)
    circuit, covariance = Circuit(cell, cell.soc, sample.warmth), Covariance(cell, SPREADS)
    slope = chord(cell)
    motion = move(cell, sample, circuit)
    waited_s = (cell.waiting_s + cell.dt_s).to(SECOND)
    span_s = where(waited_s < errors.UPDATE_S, 0, waited_s)
    cell.waiting_s = waited_s - span_s
    predict(cell, covariance, circuit, motion, span_s)

    seen = compare(cell, sample, circuit, motion, slope)
    usable, lost = core.screen(cell, sample, is_wild(cell, seen), seen.overpotential, seen.scalable)
    cell.flags = where(motion.suspect, (cell.flags + Flag.CURRENT_SUSPECT).to(INTEGER), cell.flags)
    used = usable & ~motion.suspect
    cell.last_innovation = where(used, seen.innovation, cell.last_innovation)
    variance = covariance["soc", "soc"] + errors.LEAST_SIGMA**2
    cell.soc_sigma = sqrt(variance.clipped(SOC_VARIANCE), SOC)

    weight = (span_s / errors.CORRELATION_S).clipped(PART)
    gain = covariance.correct(
        covariance.project(seen.row), noise(cell, sample, circuit), weight, used
    )
    learn_misfit(cell, seen.innovation, where(used, span_s, 0))
    for state in SPREADS:
        cell[state] = (cell[state] + gain.of[state] * seen.innovation).clipped(cell[state].format)
    cell.soc = ocv.bounded(cell.soc)
    cell.gain = maximum(cell.gain, errors.LEAST_FACTOR)
    cell.resistance = maximum(cell.resistance, errors.LEAST_FACTOR)

    idle, driven, blind = (constant(walk**2 / 3600, WALK_RATE) for walk in errors.WALKS)
    covariance.add("soc", "soc", span_s * where(used, where(motion.idle, idle, driven), blind))
    covariance.store(where(lost, cell.first_soc_variance, SOC_VARIANCE.step))


ROBUST = Algorithm(
    "robust",
    9,
    "EKF that also finds sensor offset, capacity and resistance",
    "ekf",
    LAYOUT,
    configure,
    start,
    step,
    outputs={
        **core.OUTPUTS,
        "current_offset_a": Output("offset", "current"),
        "capacity_factor": Output("gain", "reciprocal"),
        "resistance_factor": Output("resistance"),
    },
)
