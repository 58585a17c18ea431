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

PROBE_WORDS = 2**18

# The two ratios are empirical: a right reading stays below them on real and synthetic scenes.
_SMEAR = 1.6  # how many times as much of the range profile a wrong reading must fill
_SEAM = 5.0  # how many times the usual prediction error marks the start of a ramp

_READINGS = (  # layout and Rx; where the Rx come in blocks, their count changes nothing
    *(("2-lane", 2), ("real", 2), ("4-lane", 2), ("4-lane", 4)),
    *(("real-interleaved", 2), ("real-interleaved", 4), ("cascade", 4)),
)
_ROW_WORDS = 64  # the rows from which a repair is chosen while the true ramp is in doubt
_SHORTEST = 32  # samples; a shorter ramp is mostly the prediction's run-in
_LEAST_RAMPS = 24  # a period must repeat so often to be judged
_NOISE_QUANTILE = 0.25  # of the range bins; echoes leave at least so many empty
_OVER_NOISE = 2  # a bin counts as filled from 3 dB over the noise
_LEAST_FILL = 0.02  # nepers per bin; below this, no reading shows an echo
_ROUNDING_POWER = 1 / 12  # of rounding to whole words
_USUAL_QUANTILE = 0.75  # of the prediction errors; the breaks and their wakes lie above it
_BREAKS = 48  # the multiples of a period at which a break is looked for
_MOST_BREAKS = 0.75  # of those must be breaks; a period twice as long as the true one meets half
_FAINT_BREAKS = 0.45  # a share above the usual error that chance, at 0.25, does not reach
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread most evenly
_TAPS = 12  # of the linear predictor: six real tones
_FIT_SAMPLES = 8192
_KEPT_QUANTILE = 0.8  # of the first fit's errors; the rest may be breaks
_RIDGE = 1e-9  # of the total power, for samples without noise


def check_layout(words: Array, layout: Dca1000) -> tuple[str, ...]:
    """Refuse a wrong sample count, and note a doubtful layout. `words` start at a ramp."""
    words = words[: min(len(words), PROBE_WORDS) // _ROW_WORDS * _ROW_WORDS]
    kind = "real" if layout.kind == "real-filler" else layout.kind
    rx, samples = layout.rx, layout.samples
    if samples < _SHORTEST or len(words) < _least_words(rx, samples) or not words.any():
        return ()
    words = find_repair(words.reshape(-1, _ROW_WORDS).astype(float), layout.adc_bits).applied(words)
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


def _least_words(rx: int, samples: int) -> int:
    """Four complex ramps under the widest of the readings that are compared."""
    return 4 * 2 * max(rx, *(count for _, count in _READINGS)) * samples


def _sharper_readings(words: Array, kind: str, rx: int, samples: int) -> list[tuple[str, int]]:
    """The layouts and Rx counts whose range profile is far emptier than the given one's."""
    profiles = {
        (k, count): _profile(decode(words, k, count, samples))
        for k, count in sorted({(kind, rx), *_READINGS})
    }
    floor = min(float(np.quantile(profile, _NOISE_QUANTILE)) for profile in profiles.values())
    filled = {
        key: np.log(np.maximum(p / floor / _OVER_NOISE, 1)).mean() for key, p in profiles.items()
    }
    sharper = [key for key in filled if _SMEAR * filled[key] + _LEAST_FILL < filled[kind, rx]]
    return sorted(sharper, key=filled.__getitem__)


def _profile(cube: Array) -> Reals:
    """The mean power per word, from no less than the rounding to whole words. Axis: range bin."""
    window = np.hanning(cube.shape[-1])
    spectra = np.fft.fft((cube - cube.mean(axis=(0, 2), keepdims=True)) * window)
    per_word = np.square(window).sum() * (2 if np.iscomplexobj(cube) else 1)
    profile: Reals = np.maximum(power(spectra).mean(axis=(0, 1)) / per_word, _ROUNDING_POWER)
    return profile


def _break_period(words: Array, kind: str, rx: int, samples: int) -> int | None:
    """The shortest period at which the samples of this reading clearly break off."""
    cube = decode(words, kind, rx, samples)
    stream = (cube[:, 0] if interleaved(kind) else cube).ravel()
    periods = np.arange(_SHORTEST, len(stream) // _LEAST_RAMPS + 1)
    if samples not in periods:
        return None
    errors = _prediction_error(stream)
    usual = max(float(np.quantile(errors, _USUAL_QUANTILE)), 1.0)
    # A multiple of the true period meets a break nearly every time; any other seldom does.
    # The multiples tried are odd and even by turns, and span loud and quiet ramps alike.
    tries = np.arange(_BREAKS)
    pairs = (len(stream) - 1) // periods[:, None] // 2
    multiples = 1 + tries % 2 + 2 * (tries * _GOLDEN % 1 * pairs).astype(int)
    met = (errors[periods[:, None] * multiples] > _SEAM * usual).mean(axis=1)
    for period in periods[met >= _MOST_BREAKS].tolist():
        own = np.arange(samples, len(stream), samples)
        own = own[own % period != 0]
        # Even faint breaks where only the given count expects them speak for that count.
        if not len(own) or np.mean(errors[own] > usual) < _FAINT_BREAKS:
            return int(period)
    return None


def _prediction_error(stream: Array) -> Reals:
    """The squared error of a linear predictor, |x[n] - sum_k a[k] x[n - k]|^2. Axis: sample.

    The taps a are a trimmed least-squares fit (the covariance method).
    """
    stream = stream.astype(np.result_type(stream, float))
    padded = np.concatenate([np.zeros(_TAPS), stream])
    past = np.lib.stride_tricks.sliding_window_view(padded[:-1], _TAPS)
    fitted, wanted = past[:_FIT_SAMPLES], stream[:_FIT_SAMPLES]
    keep = np.ones(len(wanted), dtype=bool)
    for _ in range(2):  # the second fit leaves out the breaks that the first one shows
        gram = fitted[keep].conj().T @ fitted[keep]
        ridge = (_RIDGE * np.trace(gram).real + 1) * np.eye(_TAPS)
        taps = np.linalg.solve(gram + ridge, fitted[keep].conj().T @ wanted[keep])
        miss = np.abs(wanted - fitted @ taps)
        keep = miss <= np.quantile(miss, _KEPT_QUANTILE)
    error: Reals = np.abs(stream - np.convolve(padded[:-1], taps[::-1], "valid")) ** 2
    return error
