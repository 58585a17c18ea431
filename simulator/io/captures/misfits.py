"""Signs in the words of a DCA1000 file that it was described wrongly.

Read rightly, a ramp of one Rx is a sum of tones that breaks off only at its end. Both tests need
echoes well above the noise, and stay silent without them.
"""

import numpy as np

from simulator.base.validation import InputError
from simulator.io.captures.repairs import find_repair
from simulator.io.captures.source import Array
from simulator.io.captures.words import decode, interleaved
from simulator.io.dca1000 import Dca1000
from simulator.model.phases import Reals, power

_KINDS = ("2-lane", "4-lane", "real", "real-interleaved")
_MOST_WORDS = 2**18
_SHORTEST = 32  # samples; a shorter ramp is mostly the prediction's run-in
_LEAST_RAMPS = 24
_BREAKS = 48
_GOLDEN = 0.6180339887
_SMEAR = 1.6  # how many times as much of the range profile a wrong reading must fill
_SEAM = 5.0  # how many times the usual prediction error marks the start of a ramp
_TAPS = 12


def check_layout(words: Array, layout: Dca1000) -> tuple[str, ...]:
    """Refuse a wrong sample count, and note a doubtful layout. `words` start at a ramp."""
    words = words[: min(len(words), _MOST_WORDS) // 64 * 64]
    kind = "real" if layout.kind == "real-filler" else layout.kind
    rx, samples = layout.rx, layout.samples
    if samples < _SHORTEST or len(words) < 8 * max(rx, 4) * samples or not words.any():
        return ()
    words = find_repair(words.reshape(-1, 64).astype(float), layout.adc_bits).applied(words)
    period = _break_period(words, kind, rx, samples)
    if period == samples and not interleaved(kind):
        return ()
    for other, other_rx in _sharper_readings(words, kind, rx, samples):
        if _break_period(words, other, other_rx, samples) == samples:
            flags = f"--layout {other}" + (f" --rx {other_rx}" if interleaved(other) else "")
            return (
                f"the layout is likely wrong: read as {layout.kind} with {rx} Rx, the echoes "
                f"smear over the range bins, and with {flags} they are sharp",
            )
    # Where the Rx happen to join smoothly, the samples break off only between ramps.
    ramp = samples * (1 if interleaved(kind) else rx)
    if period is not None and period != samples and period % ramp:
        raise InputError(
            f"read as {layout.kind} with {rx} Rx, its ramps break off every {period} samples, "
            f"not every {samples}. Try --samples {period} or a divisor of it, and check "
            "--layout and --rx."
        )
    return ()


def _sharper_readings(words: Array, kind: str, rx: int, samples: int) -> list[tuple[str, int]]:
    """The layouts and Rx counts whose range profile is far emptier than the given one's."""
    readings = {(k, count) for k in _KINDS for count in ((2, 4) if interleaved(k) else (2,))}
    profiles = {
        (k, count): _profile(decode(words, k, count, samples))
        for k, count in sorted({(kind, rx), *readings})
    }
    floor = min(float(np.quantile(profile, 0.25)) for profile in profiles.values())
    filled = {key: np.log(np.maximum(p / floor, 2) / 2).mean() for key, p in profiles.items()}
    sharper = [key for key in filled if _SMEAR * filled[key] + 0.02 < filled[kind, rx]]
    return sorted(sharper, key=filled.__getitem__)


def _profile(cube: Array) -> Reals:
    """The mean power per word, from no less than the rounding to whole words. Axis: range bin."""
    window = np.hanning(cube.shape[-1])
    spectra = np.fft.fft((cube - cube.mean(axis=(0, 2), keepdims=True)) * window)
    per_word = np.square(window).sum() * (2 if np.iscomplexobj(cube) else 1)
    profile: Reals = np.maximum(power(spectra).mean(axis=(0, 1)) / per_word, 1 / 12)
    return profile


def _break_period(words: Array, kind: str, rx: int, samples: int) -> int | None:
    """The shortest period at which the samples of this reading clearly break off."""
    cube = decode(words, kind, rx, samples)
    stream = (cube[:, 0] if interleaved(kind) else cube).ravel()
    periods = np.arange(_SHORTEST, len(stream) // _LEAST_RAMPS + 1)
    if samples not in periods:
        return None
    surprise = _prediction_error(stream)
    usual = max(float(np.quantile(surprise, 0.75)), 1.0)
    # A multiple of the true period meets a break nearly every time; any other seldom does.
    # The multiples tried are odd and even by turns, and span loud and quiet ramps alike.
    tries = np.arange(_BREAKS)
    pairs = (len(stream) - 1) // periods[:, None] // 2
    multiples = 1 + tries % 2 + 2 * (tries * _GOLDEN % 1 * pairs).astype(int)
    met = (surprise[periods[:, None] * multiples] > _SEAM * usual).mean(axis=1)
    for period in periods[met >= 0.75].tolist():
        own = np.arange(samples, len(stream), samples)
        own = own[own % period != 0]
        # Even faint breaks where only the given count expects them speak for that count.
        if not len(own) or np.mean(surprise[own] > usual) < 0.45:
            return int(period)
    return None


def _prediction_error(stream: Array) -> Reals:
    """How far each sample is from what the ones before it predict, squared. Axis: sample."""
    stream = stream.astype(np.result_type(stream, float))
    padded = np.concatenate([np.zeros(_TAPS), stream])
    past = np.lib.stride_tricks.sliding_window_view(padded[:-1], _TAPS)
    fitted, wanted = past[:8192], stream[:8192]
    keep = np.ones(len(wanted), dtype=bool)
    for _ in range(2):  # the second fit leaves out the breaks that the first one shows
        gram = fitted[keep].conj().T @ fitted[keep]
        ridge = (1e-9 * np.trace(gram).real + 1) * np.eye(_TAPS)
        taps = np.linalg.solve(gram + ridge, fitted[keep].conj().T @ wanted[keep])
        miss = np.abs(wanted - fitted @ taps)
        keep = miss <= np.quantile(miss, 0.8)
    error: Reals = np.abs(stream - np.convolve(padded[:-1], taps[::-1], "valid")) ** 2
    return error
