"""Why a run falls short, told from the truth: what limits it, and why a Tx was never seen."""

from collections.abc import Sequence
from statistics import median_low

import numpy as np

from simulator.base.validation import counted
from simulator.calibration.learner import TxLearner
from simulator.loop.bench import Bench, PaperLearner
from simulator.loop.outlook import Outlook, spurs_used
from simulator.loop.result import TxResult
from simulator.loop.trial import Trial
from simulator.loop.verdict import TOLERANCE_DEG
from simulator.receiver.dsp.geometry import apart_turns, code_geometry
from simulator.receiver.estimation.clean_lines import clean_counts
from simulator.world.echo import Synthetic
from simulator.world.scene import TARGETS_PER_TX

# A bias is named as a cause once it takes half of the threshold. Of noise and drift only the rms is
# known, and the worst Tx in the worst frame lies well above that, so they are named earlier.
_BIAS_SHARE = 1 / 2
_NOISE_SHARE = 1 / 3
_DRIFT_SHARE = 1 / 5


def limits_of(trial: Trial, results: Sequence[TxResult], threshold_deg: float) -> tuple[str, ...]:
    """What holds up the Tx that fail or keep a notable error, unless the code blocks them."""
    found = set()
    for tx, result in enumerate(results):
        notable = result.fault or (result.residual_deg or 0) > TOLERANCE_DEG
        if not notable or tx in trial.outlook.obstacles:
            continue
        learner = trial.bench.learner(tx, trial.orders[tx])
        if result.fault and _lacks_directions(trial):
            found.add("crowding" if _is_crowded(trial) else "directions")
        elif learner and trial.shortfalls[tx]:
            found |= _causes(trial, tx, learner, result, threshold_deg)
        elif not trial.used_frames and _adc_deg(trial.bench) > _BIAS_SHARE * threshold_deg:
            found.add("adc")  # the receiver skips frames in which most ramps clip
    return tuple(sorted(found))


def why_unseen(trial: Trial, tx: int) -> str:
    """Why a Tx, or a harmonic of its error, was never estimated. It completes "because ..."."""
    if tx in trial.outlook.obstacles:
        return trial.outlook.obstacles[tx]
    if not trial.used_frames:
        return "no frame had a usable target"
    if not _lacks_directions(trial):
        return "the echoes are too weak"
    count = len(trial.plan.required)
    seen = f"the echoes came from only {counted(usual_directions(trial), 'direction')}"
    if _is_crowded(trial):
        return f"{seen}, as most targets share a range cell. Give more --samples, or --spaced"
    return (
        f"{seen}. A scene with strong targets at {count} different angles would help, and better "
        f"at {TARGETS_PER_TX * count}"
    )


def usual_directions(trial: Trial) -> int:
    """The directions that an estimate usually rested on, gathered over the frames of its table."""
    return median_low(trial.directions or [0])


def _lacks_directions(trial: Trial) -> bool:
    return bool(trial.directions) and usual_directions(trial) < len(trial.plan.required)


def _is_crowded(trial: Trial) -> bool:
    """Whether there are targets enough for all Tx, but too few of them alone in a range cell."""
    source = trial.bench.source
    if not isinstance(source, Synthetic):
        return False
    lone = source.scene.lone_targets(source.range_bins)
    return lone < len(trial.plan.required) <= source.scene.count


def _causes(
    trial: Trial, tx: int, learner: TxLearner, result: TxResult, threshold_deg: float
) -> set[str]:
    """The names for `limited_by`, of a Tx that got estimates."""
    bench, bias_limit_deg = trial.bench, _BIAS_SHARE * threshold_deg
    parted = tx in trial.parted
    drift_deg = bench.errors.drift_deg * np.sqrt(len(bench.plan.steps))
    unsure = learner.sigma_deg > _BIAS_SHARE * TOLERANCE_DEG
    holds = {
        "quantisation": bool(bench.plan.bits) and (tx not in bench.dithered or not result.fault),
        "amplitude": not parted and _amplitude_bias_deg(bench, tx) > bias_limit_deg,
        "drift": drift_deg > _DRIFT_SHARE * threshold_deg,
        "noise": unsure and (result.bound_deg or 0) > _NOISE_SHARE * TOLERANCE_DEG,
    }
    if result.fault:
        holds["coupling"] = _coupling_bias_deg(bench, tx, parted) > bias_limit_deg
        holds["phase_noise"] = _jitter_deg(bench, trial.outlook, tx) > _NOISE_SHARE * threshold_deg
        holds["adc"] = _adc_deg(bench) > bias_limit_deg
        if bench.plan.gain_control and not parted:
            holds["amplitude"] |= bench.errors.changes_amplitude
    named = {name for name, true in holds.items() if true}
    return named or {"rate" if isinstance(learner, PaperLearner) else "scene"}


def _adc_deg(bench: Bench) -> float:
    """The phase error that clipping and rounding look like, if they all fall on one line."""
    return float(np.degrees(np.sqrt(bench.front_end.distortion)))


def _amplitude_bias_deg(bench: Bench, tx: int) -> float:
    """The rms phase error that amplitude errors look like, in harmonics with one usable spur."""
    code = bench.plan.calibrated[tx].code
    log_gain = np.log(np.abs(bench.phasors(tx, code[tx].denominator)))
    used = spurs_used(bench.plan, code_geometry(code, bench.source.ramps), tx)
    harmonics = np.fft.fft(log_gain, norm="forward")[1:]
    return float(np.degrees(np.linalg.norm(harmonics[clean_counts(used) == 1])))


def _coupling_bias_deg(bench: Bench, tx: int, parted: bool) -> float:
    """The phase error that the lines of coupling look like.

    Each line within a bin of a spur that the estimate rests on adds its power. Once the Tx is
    `parted` from the others by direction, only a product of two faults remains: each neighbour's
    spur on line 0 pulls the Tx in the amplifier, as a weak Tx at shift 0 would.
    """
    impairments, code = bench.front_end.impairments, bench.plan.calibrated[tx].code
    levels_dbc = (impairments.coupling_dbc, impairments.amplifier_coupling_dbc)
    powers = [0.0 if level_dbc is None else 10 ** (level_dbc / 10) for level_dbc in levels_dbc]
    if not any(powers):
        return 0.0
    if parted:
        chip_tx = impairments.chip_tx or len(code)
        neighbours = [k for k in range(len(code)) if k != tx and k // chip_tx == tx // chip_tx]
        on_line_0 = [bench.phasors(k, code[k].denominator).mean() for k in neighbours]
        return float(np.degrees(np.sqrt(2 * powers[1]) * np.linalg.norm(on_line_0)))
    geometry, shifts = code_geometry(code, bench.source.ramps), np.array(code, float)
    spurs = geometry.turns[geometry.of_tx(tx)[spurs_used(bench.plan, geometry, tx)]]
    pulled, pulling = shifts[np.argwhere(~np.eye(len(code), dtype=bool))].T
    by_kind = np.r_[pulled + pulling, pulled - pulling], np.r_[pulling, 2 * pulled - pulling]
    on_spurs = sum(
        power * np.count_nonzero(apart_turns(lines, spur) * geometry.ramps < 1)
        for power, lines in zip(powers, by_kind, strict=True)
        for spur in spurs
    )
    return float(np.degrees(np.sqrt(on_spurs)))


def _jitter_deg(bench: Bench, outlook: Outlook, tx: int) -> float:
    """The bound of one frame under the floor that phase noise spreads from all peaks."""
    variance = np.radians(bench.front_end.impairments.phase_noise_deg) ** 2
    if not variance:
        return 0.0
    energy = bench.source.ramps / (len(bench.plan.required) * variance)
    return outlook.bound_deg(tx, energy) or 0.0
