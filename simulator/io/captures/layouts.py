"""From the 16-bit words of a binary capture to samples, and the signs of a wrong description.

Read rightly, a ramp of one Rx is a sum of tones, which breaks off only at the ramp's end. That
gives two tests. A wrong layout smears the tones over many range bins. A wrong count of samples
shows in the period at which a linear predictor fails. Both tests need echoes well above the
noise, and stay silent without them.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from simulator.base.validation import InputError
from simulator.io.captures.arrays import Array
from simulator.io.captures.repairs import find_repair
from simulator.io.dca1000 import Dca1000
from simulator.model.phases import Reals, power

PROBE_WORDS = 2**18
"""So many words of a file are looked at."""

# The layouts and Rx counts that are compared. Rx that come in blocks keep their given count.
_READINGS = (
    *(("2-lane", None), ("iq-pairs", None), ("real", None), ("4-lane", 2), ("4-lane", 4)),
    *(("real-interleaved", 2), ("real-interleaved", 4), ("cascade", 4)),
)
_ROW_WORDS = 64  # a repair is chosen on rows of this length, as that of a ramp is still in doubt
_SHORTEST = 32  # samples; in a shorter ramp the predictor hardly settles

# The test for smeared tones. On noise alone, readings of the shortest file differ by about 0.1.
_SHARPER = 0.25  # a reading is sharper if it lowers the mean of ln(power) by this much, or 1 dB
# A reading that takes two Rx for I and Q cancels the image of an echo from the right direction. So
# it must also leave this many times less power above twice the noise. The ratio is empirical.
_MIXED_RX_RATIO = 1.6
_NOISE_QUANTILE = 0.25  # echoes leave at least this share of the range bins empty
_ROUNDING_POWER = 1 / 12  # the noise of rounding to whole words

# The test for breaks. Its first ratio is empirical, from real and synthetic scenes.
_BREAK_RATIO = 5.0  # a prediction error this many times the usual one marks the start of a ramp
_USUAL_QUANTILE = 0.75  # of the prediction errors is "usual"; those after a break lie above it
_LEAST_RAMPS = 24  # a period must repeat this often to be judged
_BREAKS = 48  # a break is looked for at this many multiples of a period
_MOST_BREAKS = 0.75  # this share of them must be breaks; half the true period reaches only 0.5
_FAINT_BREAKS = 0.45  # a share of errors above the usual one that chance, at 0.25, does not reach
_GOLDEN = (5**0.5 - 1) / 2  # the multiples of this number spread most evenly over a turn
_TAPS = 12  # of the linear predictor, which is enough for six real tones
_FIT_SAMPLES = 8192
_KEPT_QUANTILE = 0.8  # this share of the samples is fitted again; the rest may be breaks
_RIDGE = 1e-9  # this share of the total power keeps the fit solvable for samples without noise


def words_per_sample(kind: str) -> int:
    """One for a real sample, two for a complex one; filler is not counted."""
    return 1 if kind.startswith("real") else 2


def interleaved(kind: str) -> bool:
    """Whether the Rx take turns sample by sample, not ramp by ramp."""
    return kind in ("4-lane", "real-interleaved", "cascade")


def decode(words: Array, kind: str, rx: int, samples: int, swap: bool = False) -> Array:
    """The whole ramps among these words, which are free of filler. Axes: ramp, rx, sample.

    >>> decode(np.array([1, 2, 10, 20]), "2-lane", rx=1, samples=2).tolist()
    [[[(1+10j), (2+20j)]]]
    """
    per_ramp = rx * samples * words_per_sample(kind)
    values = words[: len(words) // per_ramp * per_ramp]
    if words_per_sample(kind) == 2:
        # Axes: group, I or Q, sample. The layouts differ in how many I come before their Q.
        groups = values.reshape(-1, 2, {"4-lane": rx, "2-lane": 2}.get(kind, 1))
        values = np.empty(groups[:, 0].shape, np.complex64)
        values.real, values.imag = groups[:, int(swap)], groups[:, 1 - swap]
    if interleaved(kind):
        return values.reshape(-1, samples, rx).transpose(0, 2, 1)
    return values.reshape(-1, rx, samples)


def likelier_layout(words: Array, layout: Dca1000) -> Dca1000 | None:
    """The layout under which the echoes are sharp, if this one smears them. Else None.

    The `words` start at a ramp, and are free of filler.

    Raises
    ------
    InputError
        If no layout is better, and the ramps clearly have another count of samples.
    """
    sharper = sharper_layouts(words, layout)
    if (signed := _signed_words(words, layout)) is None:
        return None
    kind, rx, samples = layout.kind, layout.rx, layout.samples
    period = _break_period(signed, layout)
    # Where the Rx come in blocks, breaks in the right places prove the length of a ramp. Then only
    # the order of I and Q is still open.
    proven = period == samples and not interleaved(kind)
    for other in sharper:
        same_ramps = {kind, other.kind} == {"2-lane", "iq-pairs"} and period in (None, samples)
        if same_ramps or (not proven and _break_period(signed, other) == samples):
            return other
    # Where the Rx happen to join smoothly, the samples break off only between ramps.
    ramp = samples * (1 if interleaved(kind) else rx)
    if period is not None and period != samples and period % ramp:
        raise InputError(
            f"read as {layout.kind} with {rx} Rx, its ramps break off every {period} samples, "
            f"not every {samples}. Try --samples {period} or a divisor of it, and check "
            "--layout and --rx."
        )
    return None


def sharper_layouts(words: Array, layout: Dca1000) -> list[Dca1000]:
    """The layouts whose range profile is clearly sharper than this one's, the sharpest first.

    All layouts put the same words into some order, so their profiles have the same mean power. A
    wrong order mixes the range bins, and by Jensen's inequality that raises the mean log power.
    """
    if (signed := _signed_words(words, layout)) is None:
        return []

    readings = [layout]
    for kind, rx in _READINGS:
        with suppress(InputError):  # such as an odd count of samples in a layout of pairs
            readings.append(replace(layout, kind=kind, rx=rx or layout.rx))
    logs = {r: np.log(_profile(decode(signed, r.kind, r.rx, r.samples))) for r in readings}
    noise = min(np.quantile(log, _NOISE_QUANTILE) for log in logs.values()) + np.log(2)
    filled = {reading: np.maximum(log - noise, 0).mean() for reading, log in logs.items()}

    def is_sharper(other: Dca1000) -> bool:
        mixes_rx = interleaved(layout.kind) and interleaved(other.kind)
        if mixes_rx and _MIXED_RX_RATIO * filled[other] > filled[layout]:
            return False
        return bool(logs[other].mean() < logs[layout].mean() - _SHARPER)

    return sorted(filter(is_sharper, logs), key=lambda other: logs[other].mean())


def _signed_words(words: Array, layout: Dca1000) -> Array | None:
    """The words to judge, with their sign restored; None if they are too few to be judged."""
    words = words[: min(len(words), PROBE_WORDS) // _ROW_WORDS * _ROW_WORDS]
    four_ramps = 4 * 2 * max(layout.rx, 4) * layout.samples  # under every reading that is compared
    if layout.samples < _SHORTEST or len(words) < four_ramps or not words.any():
        return None
    return find_repair(words.reshape(-1, _ROW_WORDS).astype(float), layout.adc_bits).applied(words)


def _profile(cube: Array) -> Reals:
    """The mean power per word in each range bin, which is at least that of the rounding."""
    window = np.hanning(cube.shape[-1])
    spectra = np.fft.fft((cube - cube.mean(axis=(0, 2), keepdims=True)) * window)
    per_word = np.square(window).sum() * (2 if np.iscomplexobj(cube) else 1)
    profile: Reals = np.maximum(power(spectra).mean(axis=(0, 1)) / per_word, _ROUNDING_POWER)
    return profile


def _break_period(words: Array, layout: Dca1000) -> int | None:
    """The shortest period at which the samples of this reading clearly break off."""
    kind, samples = layout.kind, layout.samples
    cube = decode(words, kind, layout.rx, samples)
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
    met = (errors[periods[:, None] * multiples] > _BREAK_RATIO * usual).mean(axis=1)
    for period in periods[met >= _MOST_BREAKS].tolist():
        expected = np.arange(samples, len(stream), samples)
        expected = expected[expected % period != 0]
        # Even faint breaks where only the given count expects them speak for that count.
        if not len(expected) or np.mean(errors[expected] > usual) < _FAINT_BREAKS:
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
