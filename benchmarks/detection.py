"""What `find_targets` finds in synthetic scenes, and in noise."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from benchmarks.measure import Row
from designer import Problem, design, find_targets, parse_code
from simulator import Capture, Scene, Target
from simulator.model.phases import Cube, points_deg
from simulator.world.echo import Synthetic, modulation

RAMPS, RX, SAMPLES = 256, 4, 128
SCENES = 100
STRENGTHS_DB = (0, -8, -15, -22, -30)
WEAKEST_SNR_DB = 45  # of a channel without windows, so noise allows a mismatch of -45 dB
APART_BINS = 4
NOISE_RATE, NOISE_CELLS = 1e-5, 10**7
NOISE_CASES = (
    ("1/3,0,1/5,1/4,2/5,1/2,3/5,3/4", 256, 4, False),
    ("0,1/2,5/6,2/3", 768, 4, True),
    ("0,1/8,1/2,3/4", 256, 1, True),
    ("0,1/4,1/2,3/4", 64, 2, False),
    (",".join(f"{slot}/16" for slot in (0, *range(5, 16))), 256, 2, False),
)


def _five(rng: np.random.Generator) -> list[Target]:
    """The weakest shares the range cell of the strongest, at a Doppler that is resolved."""
    range_bins = 5 + 14 * rng.permutation(4) + 9 * rng.random(4)
    dopplers = rng.uniform(0, RAMPS, 4)
    last = range_bins[0] + rng.uniform(-0.2, 0.2)
    beside = (dopplers[0] + rng.uniform(APART_BINS, RAMPS - APART_BINS)) % RAMPS
    places = zip([*range_bins, last], [*dopplers, beside], STRENGTHS_DB, strict=True)
    return [Target(at, doppler, rng.uniform(-60, 60), db) for at, doppler, db in places]


def _frame(
    code: Sequence[Fraction], targets: list[Target], rms_deg: float, rng: np.random.Generator
) -> Cube:
    snr_db = WEAKEST_SNR_DB - min(STRENGTHS_DB) - 10 * np.log10(RAMPS * SAMPLES)
    source = Synthetic(
        scene=Scene(targets=targets), ramps=RAMPS, rx=RX, samples=SAMPLES, snr_db=snr_db
    )
    phases_deg = [points_deg(s.denominator) + rng.normal(0, rms_deg, s.denominator) for s in code]
    sent = modulation(code, [np.exp(1j * np.radians(own)) for own in phases_deg], RAMPS)
    return source.frame(sent, rng)[0]


def _scene_rows(rms_deg: float) -> Iterator[Row]:
    frames = design(Problem(tx=8, ramps=RAMPS)).frames
    listed, errors_bins, weakest_db, unmarked = 0, [], [], 0
    for seed in range(SCENES):
        rng, code = np.random.default_rng(seed), frames[seed % len(frames)].shifts
        truth = _five(rng)
        found = find_targets(_frame(code, truth, rms_deg, rng), code).targets
        listed += len(found)
        for true, own in ((true, own) for true in truth for own in found):
            error = abs((own.doppler_turns - true.doppler_bin / RAMPS + 0.5) % 1 - 0.5) * RAMPS
            if error > 1 or abs(own.range_bin - true.range_bin) > 1:
                continue
            errors_bins.append(error)
            ideal = np.exp(1j * np.pi * np.sin(np.radians(true.angle_deg)) * np.arange(8 * RX))
            overlap = abs(np.vdot(ideal, own.channels)) / np.linalg.norm(own.channels)
            mismatch_db = 10 * np.log10(1 - overlap**2 / len(ideal))
            unmarked += bool(mismatch_db > -35 and not own.collided_tx)
            if true is truth[-1]:
                weakest_db.append(mismatch_db)
    name, count = f"8 Tx, {rms_deg:g} deg of error", len(STRENGTHS_DB) * SCENES
    false, worst = listed - len(errors_bins), max(errors_bins)
    result = f"{len(errors_bins)} of {count} found, {false} false, Doppler within {worst:.3f} bin"
    missed = bool(false or worst > 0.1 or (len(errors_bins) < count and not rms_deg))
    yield Row(name, result, "none false, 0.1 bin", missed)
    if not rms_deg:
        over = sum(own > -35 for own in weakest_db)
        result = f"median {np.median(weakest_db):.1f} dB; {over} above -35, {unmarked} unmarked"
        yield Row("Mismatch of the weakest", result, "-35 dB, or marked", unmarked > 0)


def _noise_row(text: str, ramps: int, rx: int, real: bool) -> Row:
    samples, code = 256, parse_code(text)
    cells = ramps * samples // (2 if real else 1)
    frames = NOISE_CELLS // cells

    def read(index: int) -> Cube:
        parts = np.random.default_rng(index).standard_normal((ramps, rx, 2 * samples), np.float32)
        return parts[:, :, :samples].copy() if real else parts.view(np.complex64)

    capture = Capture(frames, ramps, rx, samples, real, (), read)
    count = len(find_targets(capture, code, sign="+", false_alarm_rate=NOISE_RATE).targets)
    ratio = count / (NOISE_RATE * frames * cells)
    name = f"Noise, {len(code)} Tx, {ramps} x {rx} x {samples} {'real' if real else 'complex'}"
    return Row(name, f"{ratio:.2f} x the stated rate ({count})", "0.5 to 2", not 0.5 < ratio < 2)


def rows() -> Iterator[Row]:
    yield from _scene_rows(0)
    yield from _scene_rows(3)
    for case in NOISE_CASES:
        yield _noise_row(*case)
