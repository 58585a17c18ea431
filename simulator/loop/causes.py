"""What keeps the error of a Tx from zero, told from the truth."""

import numpy as np

from simulator.calibration.learner import TxLearner
from simulator.loop.bench import Bench, PaperLearner
from simulator.loop.outlook import Outlook, spurs_used
from simulator.loop.result import TxResult
from simulator.loop.verdict import TOLERANCE_DEG
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.estimation.clean_lines import clean_counts

# A cause is named if it takes this share of the threshold. Where only its rms is known, the share
# is lower: the worst Tx and the worst frame lie well above the rms.
_BIAS_SHARE = 1 / 2
_NOISE_SHARE = 1 / 3
_DRIFT_SHARE = 1 / 5


def causes_of(
    bench: Bench,
    outlook: Outlook,
    tx: int,
    learner: TxLearner,
    result: TxResult,
    threshold_deg: float,
) -> set[str]:
    """The names for `limited_by`, of a Tx that got estimates and fails or has a notable error."""
    drift_deg = bench.errors.drift_deg * np.sqrt(len(bench.plan.steps))
    unsure = learner.sigma_deg > _BIAS_SHARE * TOLERANCE_DEG
    holds = {
        "quantisation": bool(bench.plan.bits) and (tx not in bench.dithered or not result.fault),
        "amplitude": _amplitude_bias_deg(bench, tx) > _BIAS_SHARE * threshold_deg,
        "drift": drift_deg > _DRIFT_SHARE * threshold_deg,
        "noise": unsure and (result.bound_deg or 0) > _NOISE_SHARE * TOLERANCE_DEG,
    }
    if result.fault:
        adc_deg = np.degrees(np.sqrt(bench.front_end.distortion))  # if it all fell on one line
        holds["coupling"] = _coupling_bias_deg(bench, tx) > _BIAS_SHARE * threshold_deg
        holds["phase_noise"] = _jitter_deg(bench, outlook, tx) > _NOISE_SHARE * threshold_deg
        holds["adc"] = adc_deg > _BIAS_SHARE * threshold_deg
    named = {name for name, true in holds.items() if true}
    return named or {"rate" if isinstance(learner, PaperLearner) else "scene"}


def _amplitude_bias_deg(bench: Bench, tx: int) -> float:
    """The rms phase error that the amplitude errors pass for, where a pair has one clean line."""
    code = bench.plan.calibrated[tx].code
    log_gain = np.log(np.abs(bench.phasors(tx, code[tx].denominator)))
    one_sided = (
        clean_counts(spurs_used(bench.plan, code_geometry(code, bench.source.ramps), tx)) == 1
    )
    return float(np.degrees(np.linalg.norm(np.fft.fft(log_gain, norm="forward")[1:][one_sided])))


def _coupling_bias_deg(bench: Bench, tx: int) -> float:
    """The phase error that the lines `s_k + s_i` and `s_k - s_i` on the Tx's spurs pass for.

    Each one within a bin of a spur that the estimate rests on adds its power.
    """
    level_dbc, ramps = bench.front_end.impairments.coupling_dbc, bench.source.ramps
    if level_dbc is None:
        return 0.0
    code = bench.plan.calibrated[tx].code
    lines, shifts = code_geometry(code, ramps), np.array(code, float)
    used = spurs_used(bench.plan, lines, tx)
    others = ~np.eye(len(code), dtype=bool)
    coupled = np.concatenate([(shifts[:, None] + h * shifts)[others] for h in (-1, 1)])
    hits = sum(
        np.count_nonzero(np.abs((coupled - spur + 0.5) % 1 - 0.5) * ramps < 1)
        for spur in lines.turns[lines.of_tx(tx)[used]]
    )
    return float(np.degrees(10 ** (level_dbc / 20) * np.sqrt(hits)))


def _jitter_deg(bench: Bench, outlook: Outlook, tx: int) -> float:
    """The bound of one frame under the floor that phase noise spreads from all peaks."""
    variance = np.radians(bench.front_end.impairments.phase_noise_deg) ** 2
    if not variance:
        return 0.0
    energy = bench.source.ramps / (len(bench.plan.required) * variance)
    return outlook.bound_deg(tx, energy) or 0.0
