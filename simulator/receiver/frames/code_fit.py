"""Whether the first frames of a capture show the code that was given, and with which sign."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import islice

import numpy as np

from simulator.base.validation import one_of, some
from simulator.io.captures.capture import Capture
from simulator.model.period import period_of
from simulator.receiver.dsp.assumptions import ASSUMED
from simulator.receiver.dsp.geometry import CodeGeometry, is_rotation, mirror, rotations_into
from simulator.receiver.frames.cell_spectra import (
    CLEAR_CELL_DB,
    CellSpectra,
    cell_spectra,
    clear_frames,
    directions_differ,
    is_shown,
    share_showing,
    showing,
    without_offsets,
)
from simulator.receiver.frames.discovery import MOST_STEPS, VOTING_FRAMES, discover, symmetry_note
from simulator.receiver.frames.frame import RadarFrame
from simulator.receiver.frames.weak_lines import LineKind, further_peaks, kind_of_line

SIGNS = ("auto", "+", "-")
NO_TARGET = f"The capture has no usable target: no echo stands {CLEAR_CELL_DB} dB above its noise."

_PROVING_RANGES = 3  # at two, second targets of equal speed pass for a weak Tx too often
_MOST_FRAMES = 16  # that are checked against a schedule


@dataclass(frozen=True)
class CodeFit:
    """The sign at which a capture fits its codes, or the `reason` why it does not fit."""

    sign: str | None
    sign_known: bool = False
    reason: str | None = None
    notes: tuple[str, ...] = ()


def fit_codes(capture: Capture, steps: Sequence[CodeGeometry], first: int, sign: str) -> CodeFit:
    """Whether a capture runs through the codes of these steps, beginning with `steps[first]`.

    It does not fit if it shows one Tx more, or if the weak peak of a Tx proves to be a spur.
    """
    sign = one_of("sign", sign, SIGNS)
    seen = dict(islice(clear_frames(capture), min(max(VOTING_FRAMES, len(steps)), _MOST_FRAMES)))
    if not seen:
        return CodeFit(None, reason=NO_TARGET)

    def received(start: int, tried_sign: str) -> list[tuple[CellSpectra, CodeGeometry]]:
        """Each frame with its code, as a receiver of this sign would show it."""
        sent = [steps[(start + index) % len(steps)] for index in seen]
        shown = sent if tried_sign == "+" else [geometry.mirrored for geometry in sent]
        return list(zip(seen.values(), shown, strict=True))

    @cache
    def shares(start: int, tried_sign: str) -> list[float]:
        return [share_showing(one, code.peak_turns) for one, code in received(start, tried_sign)]

    def votes(start: int, tried_sign: str) -> int:
        return sum(map(is_shown, shares(start, tried_sign)))

    tells = not all(_is_own_mirror(geometry) for _, geometry in received(first, "+"))
    chosen = sign
    if sign == "auto":
        chosen = "-" if tells and sum(shares(first, "-")) > sum(shares(first, "+")) else "+"
    frames, starts = received(first, chosen), range(min(len(steps), MOST_STEPS))
    # Half of the frames may be damaged, but then no other first frame may fit better.
    fitting = votes(first, chosen)
    holds = 2 * fitting > len(seen) or (
        2 * fitting == len(seen) and fitting == max(votes(start, chosen) for start in starts)
    )
    more = all(_has_more_tx(spectra, geometry) for spectra, geometry in frames)
    weak = [_weak_tx(spectra, geometry) for spectra, geometry in frames] if holds else []
    silent = _in_most(weak, LineKind.SPUR)
    if holds and not more and not silent:
        notes = _sign_notes(chosen, sign, tells) + _weak_notes(_in_most(weak, LineKind.UNKNOWN))
        return CodeFit(chosen, tells or sign != "auto", notes=notes)

    found = discover(frames[0][0]).code
    reason = "The capture does not fit the code: it shows "
    reason += f"peaks at {','.join(map(str, found))}, up to a rotation." if found[1:] else "no DDM."
    signs, other = "+-" if sign == "auto" else sign, "+" if sign == "-" else "-"
    if more:
        reason += " It has a Tx more than the code."
    elif silent:
        reason += f" The line of {silent} holds only a spur of the others, so that Tx may be off."
    elif sign != "auto" and 2 * votes(first, other) > len(seen):
        reason += f" It fits with --sign {other}."
    elif better := [at for at in starts if any(2 * votes(at, one) > len(seen) for one in signs)]:
        reason += f" It fits with --first-frame {better[0]}."
    elif found[1:] and any(
        rotations_into(one, frames[0][1].code) for one in (found, mirror(found))
    ):
        reason += (
            " Those are part of the code, so a Tx may be off, or more than "
            f"{-10 * np.log10(ASSUMED.faintest_peak):.0f} dB below the strongest."
        )
    return CodeFit(None, reason=reason, notes=symmetry_note(found))


def shown_sign(frame: RadarFrame) -> str | None:
    """The receiver's sign as the peaks of one frame show it; None if they cannot tell."""
    if _is_own_mirror(frame.geometry):
        return None
    spectra = cell_spectra(frame.cells.mirrored() if frame.sign == "-" else frame.cells)
    plus, minus = (
        is_shown(share_showing(spectra, geometry.peak_turns))
        for geometry in (frame.geometry, frame.geometry.mirrored)
    )
    return None if plus == minus else "+" if plus else "-"


def _is_own_mirror(geometry: CodeGeometry) -> bool:
    return is_rotation(geometry.mirrored.code, geometry.code)


def _has_more_tx(spectra: CellSpectra, geometry: CodeGeometry) -> bool:
    """Whether a frame shows a Tx that the code lacks."""
    spectra = without_offsets(spectra)
    peaks = [spectra.peaks_above(cell, ASSUMED.sure_peak) for cell in range(len(spectra))]
    if spectra.ranges == 1 and directions_differ(spectra[:1], peaks[0]):
        return False
    if further_peaks(spectra, geometry.code, least_ranges=_PROVING_RANGES):
        return True
    # Several further Tx may together have passed for a second target.
    if np.median([len(cell) for cell in peaks]) < geometry.tx + 2:
        return False
    found = discover(spectra).code
    # At one range, two targets of any speeds look like a code of some long period.
    simple = period_of(found) <= max(geometry.period, 2 * len(found))
    return len(found) >= geometry.tx + 2 and (simple or spectra.ranges > 1)


def _weak_tx(spectra: CellSpectra, geometry: CodeGeometry) -> dict[int, LineKind]:
    """The Tx whose peaks are weak enough to be spurs, and what each of them proves to be."""
    shown, doppler_turns = showing(spectra, geometry.peak_turns)
    if not shown.any():
        return {}
    cells, doppler_turns = spectra[shown], doppler_turns[shown]
    level = np.median(cells.level_at(doppler_turns[:, None] + geometry.peak_turns), axis=0)
    weak = level < ASSUMED.strongest_spur
    strong = [geometry.code[tx] for tx in np.flatnonzero(~weak)]
    return {
        tx: kind_of_line(cells, doppler_turns, strong, geometry.peak_turns[tx], [Fraction(0)])
        for tx in np.flatnonzero(weak).tolist()
    }


def _in_most(frames: Sequence[dict[int, LineKind]], kind: LineKind) -> str:
    """The Tx whose peaks are of this kind in most frames, as text."""
    counts = Counter(tx for kinds in frames for tx in kinds if kinds[tx] is kind)
    return some([f"Tx{tx}" for tx in sorted(counts) if 2 * counts[tx] > len(frames)])


def _weak_notes(doubtful: str) -> tuple[str, ...]:
    if not doubtful:
        return ()
    return (
        f"The peak of {doubtful} is as weak as a spur, and the scene has too few directions to "
        "tell it from one. Check that this Tx is on.",
    )


def _sign_notes(chosen: str, asked: str, tells: bool) -> tuple[str, ...]:
    if asked != "auto":
        return ()
    if not tells:
        return (
            "The code is its own mirror image, so it cannot tell the sign; + is assumed. With the "
            "wrong sign the figures are wrong. If the receiver mirrors the phase, give --sign -.",
        )
    if chosen == "-":
        return (
            "The receiver mirrors the phase, or I and Q are swapped: a shift s appears at -s. "
            "All figures are in the commanded sense.",
        )
    return ()
