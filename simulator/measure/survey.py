"""What the first frames of a capture show: the code, its sign, and whether a given code fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from simulator.base.validation import one_of
from simulator.io.captures.capture import Capture
from simulator.receiver.discovery import Spectra, discover, share_of, showing, spectra_of
from simulator.receiver.range_cells import range_cells

SIGNS = ("auto", "+", "-")
NO_TARGET = "The capture has no usable target: no echo stands 25 dB above its noise."

_Code = Sequence[Fraction]
_FRAMES = 4


@dataclass(frozen=True)
class Survey:
    """The code that a capture shows: empty without a target, and one shift without DDM."""

    code: tuple[Fraction, ...]
    static: bool


@dataclass(frozen=True)
class Match:
    """The sign at which a capture fits its codes, or the `reason` why it does not fit."""

    sign: str | None
    sign_known: bool = False
    reason: str | None = None
    notes: tuple[str, ...] = ()


def survey(capture: Capture) -> Survey:
    """Find the code of a capture that has the same one in every frame."""
    cells = []
    for index in range(capture.frames):
        if len(spectra_of([own := range_cells(capture.frame(index))]).level):
            cells.append(own)
        if len(cells) == _FRAMES:
            break
    return Survey(*discover(spectra_of(cells))) if cells else Survey((), False)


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
    """Whether the frames of a capture run through these codes, beginning with `codes[first]`."""
    sign = one_of("sign", sign, SIGNS)
    seen: dict[int, Spectra] = {}
    for index in range(capture.frames):
        if len((spectra := spectra_of([range_cells(capture.frame(index))])).level):
            seen[index] = spectra
        if len(seen) == max(_FRAMES, min(len(codes), 4 * _FRAMES)):
            break
    if not seen:
        return Match(None, reason=NO_TARGET)

    @cache
    def fits(start: int, own_sign: str) -> list[float]:
        """Per frame, the share of its cells that show its code."""
        shares = []
        for index, spectra in seen.items():
            peaks = np.array(codes[(start + index) % len(codes)], float)
            shown, _ = showing(spectra, peaks if own_sign == "+" else -peaks % 1)
            shares.append(share_of(spectra, shown))
        return shares

    def holds(start: int, own_sign: str) -> bool:
        return 2 * sum(share >= 0.4 for share in fits(start, own_sign)) > len(seen)

    used = [codes[(first + index) % len(codes)] for index in seen]
    tells = not all(is_rotation(_mirror(code), code) for code in used)
    chosen = sign
    if sign == "auto":
        chosen = "-" if tells and sum(fits(first, "-")) > sum(fits(first, "+")) else "+"
    discovered = [discover(own)[0] for own in seen.values()]
    more = [len(own) > len(code) for own, code in zip(discovered, used, strict=True)]
    if holds(first, chosen) and not all(more):
        return Match(chosen, tells or sign != "auto", notes=_sign_notes(chosen, sign, tells))

    found = discovered[0]
    reason = "The capture does not fit the code: it shows "
    reason += f"peaks at {','.join(map(str, found))}, up to a rotation." if found[1:] else "no DDM."
    signs = "+-" if sign == "auto" else sign
    if not all(more):
        if sign != "auto" and holds(first, other := "+" if sign == "-" else "-"):
            reason += f" It fits with --sign {other}."
        elif starts := [k for k in range(min(len(codes), 64)) if any(holds(k, s) for s in signs)]:
            reason += f" It fits with --first-frame {starts[0]}."
        elif found[1:] and any(_within(own, used[0]) for own in (found, _mirror(found))):
            reason += " Those are part of it, so a Tx may be off or over 14 dB below the strongest."
    return Match(None, reason=reason, notes=symmetry_note(found))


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
