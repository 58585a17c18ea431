"""The targets of each frame of a capture, as its samples show them, and what spoils them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import combinations

import numpy as np
from threadpoolctl import threadpool_limits

from simulator.base.progress import Progress
from simulator.base.validation import counted, some
from simulator.io.captures.capture import Capture
from simulator.io.captures.clipping import clipped_ramps
from simulator.model.phases import Cube, Reals
from simulator.receiver.cleaning.canceller import Canceller, CleanedFrame
from simulator.receiver.frames.stream import open_stream
from simulator.receiver.frames.survey import NO_TARGET, is_rotation, match
from simulator.receiver.targets.demultiplexer import FrameTargets, demultiplex
from simulator.receiver.targets.peak_pattern import PeakPattern, peak_pattern
from simulator.receiver.targets.scan import SpurLimit

_Code = tuple[Fraction, ...]
_SIGN_FRAMES = 4
_SLIPS = (1, -1, 2, 3)  # frames lost, or one repeated, that a misfit is tried against
_COMPARED_CODES = 16  # a schedule that repeats its peaks does so from its first frames on


@dataclass(frozen=True, kw_only=True)
class Search:
    """The codes that the frames run through, from the capture's first, and what counts as a target.

    Lines up to `spur_dbc` may be spurs. With `clean` they are cancelled first.
    """

    codes: tuple[_Code, ...]
    false_alarm_rate: float
    spur_dbc: float
    clean: bool

    def pattern(self, frame: int, sign: str, ramps: int) -> PeakPattern:
        """The peaks of a frame as a receiver of this sign shows them."""
        code = self.codes[frame % len(self.codes)]
        return peak_pattern(code if sign == "+" else tuple(-shift % 1 for shift in code), ramps)

    def spur_limit(self, doppler_turns: Reals, range_bins: Reals) -> Reals:
        """The `SpurLimit` of a frame that was not cleaned."""
        return np.full(len(range_bins), self.spur_dbc)

    def targets(self, cube: Cube, frame: int, sign: str) -> FrameTargets:
        """The targets of a cube that was not cleaned, if it has the code of this frame."""
        pattern = self.pattern(frame, sign, len(cube))
        return demultiplex(cube, pattern, self.false_alarm_rate, self.spur_limit)


@dataclass(frozen=True)
class Scanned:
    """The targets by frame, without the `withheld` frames; or the `reason` why there are none."""

    frames: dict[int, FrameTargets]
    sign: str | None = None
    sign_known: bool = False
    withheld: tuple[int, ...] = ()
    reason: str | None = None
    notes: tuple[str, ...] = ()


def scan_capture(
    capture: Capture, search: Search, first: int, sign: str, progress: Progress
) -> Scanned:
    """Check the code, find the sign, and demultiplex every frame.

    `first` is the place of `search.codes[0]` in its schedule, for the messages.
    """
    for frame in range(min(len(search.codes), capture.frames)):
        search.pattern(frame, "+", capture.ramps)  # refuses peaks that the ramps cannot resolve
    with threadpool_limits(1):
        in_order = search.codes[-first:] + search.codes[:-first] if first else search.codes
        fit = match(capture, in_order, first, sign)
        chosen, known, notes = fit.sign, fit.sign_known, fit.notes
        if sign == "auto" and chosen == "-":  # the survey's first note speaks of phase errors
            notes = ("The receiver mirrors the code: a shift s appears at -s.", *notes[1:])
        if fit.reason == NO_TARGET:
            known = sign != "auto"
            chosen = _sign_of_weak_scene(capture, search) if sign == "auto" else sign
            notes = (f"No echo is strong enough to confirm the code and the sign {chosen}.",)
        if chosen is None:
            return Scanned({}, reason=fit.reason, notes=notes)
        frames, faults = _scan_frames(capture, search, chosen, progress)
    if fit.reason == NO_TARGET and (missing := missing_tx(frames.values())):
        doubt = (
            f"The targets lack the peak of {missing}, and none is strong enough to tell a weak Tx "
            "from a wrong code. Check the code, or record a strong reflector."
        )
        return Scanned({}, reason=doubt)
    withheld = tuple(index for index in range(capture.frames) if index not in frames)
    reason = None if frames else "No frame of the capture could be used."
    notes += faults + _schedule_notes(search.codes)
    return Scanned(frames, chosen, known, withheld, reason, notes)


def missing_tx(frames: Collection[FrameTargets]) -> str:
    """The Tx whose peaks most of the clear targets lack, as text."""
    missing = sum(found.lacking.sum(axis=0) for found in frames if len(found.lacking))
    clear = sum(int(found.clear.sum()) for found in frames)
    return some([f"Tx{tx}" for tx in np.flatnonzero(2 * missing > clear)])


def _frames(capture: Capture, search: Search, sign: str) -> Iterator[tuple[Cube, Cube, SpurLimit]]:
    """Each frame as recorded and as it is to be searched, and the spurs that it may then hold."""
    if not search.clean:
        for index in range(capture.frames):
            cube = capture.frame(index)
            yield cube, cube, search.spur_limit
        return
    for frame in Canceller(open_stream(capture, search.codes, 0, sign)).frames():
        limit: SpurLimit = search.spur_limit
        if frame.cancels_all_lines:
            limit = partial(_spur_left, frame, search.spur_dbc)
        yield frame.recorded, frame.samples, limit


def _spur_left(frame: CleanedFrame, most_dbc: float, doppler: Reals, range_bins: Reals) -> Reals:
    """The canceller's own bound on what it left, where it has one."""
    return np.asarray(np.fmin(frame.spur_left_dbc(doppler, range_bins), most_dbc))


def _scan_frames(
    capture: Capture, search: Search, sign: str, progress: Progress
) -> tuple[dict[int, FrameTargets], tuple[str, ...]]:
    frames: dict[int, FrameTargets] = {}
    lost, foreign, clipped, uncleaned, notes = [], [], [], [], []
    for index, (recorded, cube, spur_limit) in enumerate(_frames(capture, search, sign)):
        progress("Finding targets", index, capture.frames)
        pattern = search.pattern(index, sign, capture.ramps)
        found = demultiplex(cube, pattern, search.false_alarm_rate, spur_limit)
        if not found.readable:
            lost.append(index)
        elif found.fits_code:
            frames[index] = found
            if clipped_ramps(recorded).any():
                clipped.append(index)
            if search.clean and cube is recorded:
                uncleaned.append(index)
        elif _has_slipped(recorded, search, index, sign):
            notes.append(
                f"Frame {index} has the code of another frame of the schedule, so frames were lost "
                "or repeated by then. It and all later ones are left out. Cut the capture there, "
                "and give the rest with its own --first-frame."
            )
            break
        else:
            foreign.append(index)
    for spoilt, fault in (
        (lost, "too many ramps are lost or jammed, so nothing is listed"),
        (foreign, "the strong echoes do not show the code, so nothing is listed"),
        (clipped, "the ADC clipped, which makes false targets at multiples of a strong range"),
        (uncleaned, "no spur was cancelled; `ddmcal clean` tells why"),
    ):
        if spoilt:
            notes.append(f"In {counted(len(spoilt), 'frame')} ({some(spoilt)}) {fault}.")
    return frames, tuple(notes)


def _has_slipped(cube: Cube, search: Search, index: int, sign: str) -> bool:
    """Whether a frame that does not fit its code fits one near it in the schedule."""
    count = len(search.codes)
    for other in {(index + slip) % count for slip in _SLIPS} - {index % count}:
        found = search.targets(cube, other, sign)
        if found.fits_code and 2 * found.lacking.any(axis=1).sum() < len(found.snr):
            return True
    return False


def _sign_of_weak_scene(capture: Capture, search: Search) -> str:
    """The sign at which the first frames have more flawless targets; + unless that is clear."""
    certain = dict.fromkeys("+-", 0)
    for index in range(min(capture.frames, _SIGN_FRAMES)):
        cube = capture.frame(index)
        for sign in certain:
            found = search.targets(cube, index, sign)
            spoilt = found.rivals.any(axis=1) | (found.lacking | found.collided).any(axis=1)
            certain[sign] += int((~spoilt).sum())
    return "-" if certain["-"] > 2 * certain["+"] else "+"


def _schedule_notes(codes: Sequence[_Code]) -> tuple[str, ...]:
    pairs = combinations(dict.fromkeys(codes[:_COMPARED_CODES]), 2)
    if not any(is_rotation(one, two) for one, two in pairs):
        return ()
    return (
        "Some frames of the schedule have the same peaks, so the data cannot tell them apart. "
        "With a wrong --first-frame, or a lost frame, their channels go to the wrong Tx.",
    )
