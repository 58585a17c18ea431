"""What the first frames of a capture show: the code, its sign, and whether a given code fits."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import islice, permutations

import numpy as np

from simulator.base.validation import one_of, some
from simulator.io.captures.capture import Capture
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.range_cells import Cells, range_cells
from simulator.receiver.frames.cell_spectra import (
    Spectra,
    share_showing,
    spectra_of,
)
from simulator.receiver.frames.code_check import has_more_tx, weak_tx
from simulator.receiver.frames.discovery import discover
from simulator.receiver.frames.weak_lines import Verdict

_SHOWING_SHARE = 0.4
"""Of a frame's cells, for showing a code. Under half, as second targets and images spoil some."""

SIGNS = ("auto", "+", "-")
NO_TARGET = (
    f"The capture has no usable target: no echo stands {thresholds.CLEAR_CELL_DB} dB above its "
    "noise."
)

_Code = Sequence[Fraction]
_FRAMES = 4  # enough to outvote a bad one
_MOST_FRAMES = 16  # that are checked against a schedule
_MOST_CYCLE = 64  # frames of a schedule that are tried for the first, or found from the data


@dataclass(frozen=True)
class Survey:
    """The code that a capture shows: empty without a target, and one shift without DDM.

    If frames differ, `code` is one of theirs, and `cycle` holds the codes from the first frame on,
    until they repeat or were no longer looked at.
    """

    code: tuple[Fraction, ...]
    static: bool
    cycle: tuple[tuple[Fraction, ...], ...] = ()


@dataclass(frozen=True)
class Match:
    """The sign at which a capture fits its codes, or the `reason` why it does not fit."""

    sign: str | None
    sign_known: bool = False
    reason: str | None = None
    notes: tuple[str, ...] = ()


def _clear_frames(capture: Capture) -> Iterator[tuple[int, Cells, Spectra]]:
    """The frames that have a clear cell."""
    for index in range(capture.frames):
        cells = range_cells(capture.frame(index))
        if len((spectra := spectra_of([cells])).level):
            yield index, cells, spectra


def survey(capture: Capture) -> Survey:
    """Find the code of a capture, or the codes that its frames run through."""
    frames = _clear_frames(capture)
    first = list(islice(frames, _FRAMES))
    if not first:
        return Survey((), False)
    found = {index: (discover(spectra)[0], spectra) for index, _, spectra in first}
    coded = [(code, spectra) for code, spectra in found.values() if len(code) > 1]
    if not any(
        not _shows(one, code) and not _shows(two, other)
        for (other, one), (code, two) in permutations(coded, 2)
    ):
        return Survey(*discover(spectra_of([cells for _, cells, _ in first])))
    for index, _, spectra in islice(frames, 2 * _MOST_CYCLE - _FRAMES):
        found[index] = discover(spectra)[0], spectra
        if len(_cycle(found)) * 2 <= len(found):
            break
    return Survey(coded[0][0], False, _cycle(found))


def _cycle(found: Mapping[int, tuple[_Code, Spectra]]) -> tuple[tuple[Fraction, ...], ...]:
    """The shortest cycle of codes that these frames fit. One shift stands for a code not seen."""
    coded = {index: own for index, own in found.items() if len(own[0]) > 1}
    length = 0
    while True:
        length += 1
        codes: dict[int, _Code] = {}
        for index, (code, spectra) in coded.items():
            known = codes.setdefault(index % length, code)
            if not is_rotation(known, code) and not _shows(spectra, known):
                break
        else:
            return tuple(tuple(codes.get(place, [Fraction(0)])) for place in range(length))


def _shows(spectra: Spectra, code: _Code) -> bool:
    return share_showing(spectra, np.array(code, float)) >= _SHOWING_SHARE


def is_rotation(one: _Code, two: _Code) -> bool:
    """Whether the peaks of two codes differ only as a target's speed would shift them."""
    return len(one) == len(two) and _within(one, two)


def _within(part: _Code, code: _Code) -> bool:
    return any(_turned(part, to - part[0]) <= set(code) for to in code)


def symmetry_note(code: _Code) -> tuple[str, ...]:
    """A warning for a code whose peaks repeat around the circle."""
    if not any(_turned(code, to - code[0]) == set(code) for to in code[1:]):
        return ()
    return (
        "The peaks repeat evenly around the Doppler axis, so the data cannot tell the Tx apart. "
        "Time-division Tx, or a wrong reshape that puts Rx channels among the ramps, look the "
        "same: check the axes and the counts.",
    )


def _turned(code: _Code, turn: Fraction) -> set[Fraction]:
    return {(shift + turn) % 1 for shift in code}


def _mirror(code: _Code) -> list[Fraction]:
    return [-shift % 1 for shift in code]


def match(capture: Capture, codes: Sequence[_Code], first: int, sign: str) -> Match:
    """Whether the frames of a capture run through these codes, beginning with `codes[first]`.

    A Tx may be 20 dB weaker than the rest. The capture does not fit if it shows a Tx more, or if
    a weak peak proves to be a spur.
    """
    sign = one_of("sign", sign, SIGNS)
    count = min(max(_FRAMES, len(codes)), _MOST_FRAMES)
    seen = {index: spectra for index, _, spectra in islice(_clear_frames(capture), count)}
    if not seen:
        return Match(None, reason=NO_TARGET)

    def received(start: int, own_sign: str) -> list[tuple[Spectra, _Code]]:
        """Each frame with its code as this receiver would show it."""
        sent = [codes[(start + index) % len(codes)] for index in seen]
        return list(
            zip(seen.values(), sent if own_sign == "+" else map(_mirror, sent), strict=True)
        )

    @cache
    def shares(start: int, own_sign: str) -> list[float]:
        return [
            share_showing(own, np.array(code, float)) for own, code in received(start, own_sign)
        ]

    def holds(start: int, own_sign: str) -> bool:
        return 2 * sum(share >= _SHOWING_SHARE for share in shares(start, own_sign)) > len(seen)

    tells = not all(is_rotation(_mirror(code), code) for _, code in received(first, "+"))
    chosen = sign
    if sign == "auto":
        chosen = "-" if tells and sum(shares(first, "-")) > sum(shares(first, "+")) else "+"
    frames = received(first, chosen)
    more = all(has_more_tx(own, code) for own, code in frames)
    weak = [weak_tx(own, code) for own, code in frames] if holds(first, chosen) else []
    silent = _in_most(weak, Verdict.SPUR)
    if weak and not more and not silent:
        notes = _sign_notes(chosen, sign, tells) + _weak_notes(_in_most(weak, Verdict.UNKNOWN))
        return Match(chosen, tells or sign != "auto", notes=notes)

    found = discover(frames[0][0])[0]
    reason = "The capture does not fit the code: it shows "
    reason += f"peaks at {','.join(map(str, found))}, up to a rotation." if found[1:] else "no DDM."
    signs, other = "+-" if sign == "auto" else sign, "+" if sign == "-" else "-"
    starts = range(min(len(codes), _MOST_CYCLE))
    if more:
        reason += " It has a Tx more than the code."
    elif silent:
        reason += f" The line of {silent} holds only a spur of the others, so that Tx may be off."
    elif sign != "auto" and holds(first, other):
        reason += f" It fits with --sign {other}."
    elif fitting := [start for start in starts if any(holds(start, own) for own in signs)]:
        reason += f" It fits with --first-frame {fitting[0]}."
    elif found[1:] and any(_within(own, frames[0][1]) for own in (found, _mirror(found))):
        reason += (
            " Those are part of it, so a Tx may be off, or over "
            f"{thresholds.FAINTEST_PEAK_DB} dB below the strongest."
        )
    return Match(None, reason=reason, notes=symmetry_note(found))


def _in_most(frames: Sequence[dict[int, Verdict]], verdict: Verdict) -> str:
    """The Tx that have this verdict in most frames, as text."""
    counts = Counter(tx for own in frames for tx in own if own[tx] is verdict)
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
