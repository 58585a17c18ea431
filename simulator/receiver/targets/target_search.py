"""The targets of a whole capture, in the user's units, with a note on everything that limits them.

The demultiplexer reports what the samples show. Only swapped I and Q change that. They conjugate
everything, so range and Doppler are mirrored and the channels are conjugated.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from itertools import combinations, islice
from math import ceil

import numpy as np

from simulator.base.progress import Progress, silent
from simulator.base.validation import InputError, counted, some
from simulator.io.captures.capture import Capture
from simulator.model.phases import Complexes, Reals
from simulator.model.windows import HANN_MAIN_LOBE_BINS
from simulator.receiver.cleaning.canceller import Canceller, CleanedFrame
from simulator.receiver.dsp.geometry import CodeGeometry, apart_turns, is_rotation, least_gap
from simulator.receiver.dsp.spectra import frame_spectra
from simulator.receiver.frames.constellations import Constellations, TableCheck, with_sign_of_table
from simulator.receiver.frames.stream import DamageLog, FrameStream, open_stream
from simulator.receiver.targets.coordinates import (
    STATIC_BINS,
    MapScales,
    Reflector,
    VirtualArray,
    reflector_in,
)
from simulator.receiver.targets.demultiplexer import FrameTargets, demultiplex
from simulator.receiver.targets.target_list import DetectedTarget, TargetList, TargetMap

IQ_ORDERS = ("auto", "normal", "swapped")

_SIGN_FRAMES = 4  # from which the sign of a weak scene is chosen
_COMPARED_CODES = 16  # a schedule that repeats its peaks does so from its first frames on
_MAP_DEPTH = 1e-20  # against the top; it keeps the logarithm of an empty cell finite

_NEARLY_ALL = 0.99
"""I and Q count as swapped if this share of the echoes' power lies at negative ranges. If they are
not, the radar's own leakage and near clutter hold more than the rest."""


@dataclass(frozen=True)
class SearchedCapture:
    """The targets of the frames that could be used, by frame, or the `reason` why there are none.

    The `sign` is None if the capture does not fit the code.
    """

    capture: Capture
    geometry: CodeGeometry
    frames: dict[int, FrameTargets] = field(default_factory=dict)
    sign: str | None = None
    sign_known: bool = False
    reason: str | None = None
    notes: tuple[str, ...] = ()

    def static_with_other_sign(self) -> int:
        """How many targets the sign - would make static, if the code leaves the sign in doubt.

        It is 0 unless that is over twice as many as are static now.
        """
        if self.sign_known or self.sign != "+":
            return 0
        now = mirrored = 0
        for found in self.frames.values():
            now += _static(found, found.geometry)
            mirrored += _static(found, found.geometry.mirrored)
        return mirrored if mirrored > 2 * now else 0


@dataclass(frozen=True, kw_only=True)
class TargetSearch:
    """What the radar sent, and what counts as a target.

    A capture runs through the `codes` in turn, beginning with `codes[first]`. `table` holds what
    the shifters truly send, if that is known. Lines up to `spur_dbc` may be spurs. With `clean`
    they are cancelled first.
    """

    codes: Sequence[Sequence[Fraction]]
    first: int
    sign: str
    false_alarm_rate: float
    spur_dbc: float
    clean: bool
    table: Constellations | None

    def run(self, capture: Capture, progress: Progress = silent) -> SearchedCapture:
        """Check the code, find the sign, and demultiplex every sound frame.

        Raises
        ------
        InputError
            If the ramps are too few for the code, or the code has too many lines.
        """
        stream = self._open(capture)
        nothing = SearchedCapture(capture, stream.steps[self.first])
        if stream.misfit:
            return replace(nothing, reason=stream.misfit, notes=stream.notes)
        walk = self._cleaned_frames if self.clean else self._recorded_frames
        frames, damage, notes = walk(stream, progress)
        if not stream.confirmed and (missing := _missing_tx(frames.values())):
            return replace(
                nothing,
                reason=f"The targets lack the peak of {missing}, and none is strong enough to tell "
                "a weak Tx from a wrong code. Check the code, or record a strong reflector.",
            )
        notes = stream.notes + damage.notes() + notes + _schedule_notes(self.codes)
        return SearchedCapture(
            capture,
            nothing.geometry,
            frames,
            stream.sign,
            stream.sign_known,
            damage.reason(),
            notes,
        )

    def reflector(self, reference: Capture) -> tuple[Reflector, str | None]:
        """The reflector of a reference, and the receiver's sign if the reference tells it.

        Raises
        ------
        InputError
            If the reference does not fit the code, or does not show one clear reflector.
        """
        search = replace(self, clean=False)
        searched = search.run(reference)
        if searched.sign is None and self.first:  # another recording may begin with the schedule
            searched = (search := replace(search, first=0)).run(reference)
        if searched.static_with_other_sign():
            searched = replace(search, sign="-").run(reference)
        if searched.reason:
            raise InputError(f"the reference cannot be used. {searched.reason}")
        sign = searched.sign if searched.sign_known else None
        return reflector_in(searched.frames, reference.samples), sign

    def _open(self, capture: Capture) -> FrameStream:
        for index in range(min(len(self.codes), capture.frames)):
            gap = least_gap(self.codes[(self.first + index) % len(self.codes)])
            if gap * capture.ramps < 1:
                advice = (note for note in capture.notes if "--axes" in note)
                raise InputError(
                    f"two shifts of the code are {gap} of a turn apart, which {capture.ramps} "
                    f"ramps cannot resolve; they need {ceil(1 / gap)}. Check the code and the axes "
                    f"of the capture{''.join(f': {note}' for note in advice)}."
                )
        stream = open_stream(capture, self.codes, self.first, self.sign)
        if not stream.confirmed:
            sign = self._sign_of_weak_scene(stream) if self.sign == "auto" else self.sign
            note = f"No echo is strong enough to confirm the code and the sign {sign}."
            return replace(stream, sign=sign, notes=(note,))
        if self.table and not stream.misfit:
            stream = with_sign_of_table(stream, self.table)
        return stream

    def _sign_of_weak_scene(self, stream: FrameStream) -> str:
        """The sign at which the first frames have more flawless targets; + unless that is clear."""
        flawless = dict.fromkeys("+-", 0)
        for frame in islice(stream.frames(), _SIGN_FRAMES):
            for tried in (
                () if frame.fault else (frame, replace(frame, cells=frame.cells.mirrored()))
            ):
                found = demultiplex(tried, self.false_alarm_rate, self._spur_limit)
                flawed = found.rivals.any(axis=1) | (found.lacking | found.collided).any(axis=1)
                flawless[tried.sign] += int((~flawed).sum())
        return "-" if flawless["-"] > 2 * flawless["+"] else "+"

    def _recorded_frames(
        self, stream: FrameStream, progress: Progress
    ) -> tuple[dict[int, FrameTargets], DamageLog, tuple[str, ...]]:
        """The targets by frame, what was left out, and a note if the table did harm."""
        frames, damage, without_table = {}, DamageLog(), 0
        check = None if self.table is None else TableCheck(self.table)
        for frame in stream.frames(progress, "Finding targets"):
            damage.add(frame)
            if frame.fault:
                continue
            sent = None
            if check is not None:
                check.add(frame)
                without_table += check.worse
                if not check.worse:
                    sent = check.constellations.by_ramp(frame.geometry, frame.sign)
            frames[frame.index] = demultiplex(frame, self.false_alarm_rate, self._spur_limit, sent)
        warning = (
            f"{TableCheck.WARNING} The table was left out of {counted(without_table, 'frame')}."
        )
        return frames, damage, (warning,) if without_table else ()

    def _cleaned_frames(
        self, stream: FrameStream, progress: Progress
    ) -> tuple[dict[int, FrameTargets], DamageLog, tuple[str, ...]]:
        """The same after the canceller, which leaves the peaks of ideal shifters."""
        frames, unchanged, canceller = {}, [], Canceller(stream, self.table)
        for cleaned in canceller.frames(progress, "Finding targets"):
            if cleaned.fault:
                continue
            limit = partial(self._spur_limit, cleaned=cleaned)
            frames[cleaned.index] = demultiplex(cleaned.radar_frame(), self.false_alarm_rate, limit)
            if not cleaned.changed:
                unchanged.append(cleaned.index)
        notes = canceller.table_notes()
        if unchanged:
            notes += (
                f"In {counted(len(unchanged), 'frame')} ({some(unchanged)}) no spur was cancelled; "
                "`ddmcal clean` tells why.",
            )
        return frames, canceller.damage, notes

    def _spur_limit(
        self, doppler_turns: Reals, range_bins: Reals, cleaned: CleanedFrame | None = None
    ) -> Reals:
        """The `SpurLimit`: `spur_dbc`, or the canceller's own bound on what it left."""
        if cleaned is None or not cleaned.cancels_all_lines:
            return np.full(len(range_bins), self.spur_dbc)
        return np.asarray(np.fmin(cleaned.spur_left_dbc(doppler_turns, range_bins), self.spur_dbc))


@dataclass(frozen=True)
class TargetUnits:
    """How to read what the samples show.

    `iq` is one of `IQ_ORDERS`. `scales` gives metres, and `array` angles. If angles were asked for
    and cannot be had, `array_lacks` says why. The `reflector` of a reference stood at
    `reference_deg`.
    """

    iq: str
    scales: MapScales | None
    array: VirtualArray | None
    array_lacks: str
    reflector: Reflector | None
    reference_deg: float

    def channel_gains(self, swapped: bool) -> Complexes:
        """The gain and phase of each channel itself; 1 without a reference. Axes: Tx, rx."""
        if self.reflector is None:
            return np.ones((1, 1), complex)
        seen = self.reflector.channels.conj() if swapped else self.reflector.channels
        return seen / self.array.channels_at(self.reference_deg) if self.array else seen

    def notes(self, swapped: bool) -> tuple[str, ...]:
        """What the channels and the angles rest on."""
        notes = []
        if reflector := self.reflector:
            range_bin = reflector.samples - reflector.range_bin if swapped else reflector.range_bin
            notes.append(
                f"The channels are calibrated on the reference's target at range bin "
                f"{range_bin:.1f}, which is taken to stand at {self.reference_deg:g} deg. Its SNR "
                f"is {reflector.snr_db:.0f} dB over {counted(reflector.frames, 'frame')}."
            )
        elif self.array:
            notes.append(
                "The angles hold only if all channels have the same gain and phase. On a real "
                "board, give a recording of one reflector with --reference."
            )
        if self.array_lacks:
            notes.append(f"There are no angles, because {self.array_lacks}.")
        if self.array and self.array.has_grating_lobes():
            notes.append("The array has grating lobes; of equal angles the most central is given.")
        return tuple(notes)


def list_targets(searched: SearchedCapture, search: TargetSearch, units: TargetUnits) -> TargetList:
    """What a search found, in the user's units and with its notes."""
    capture, frames = searched.capture, searched.frames
    swapped, iq_notes = _iq_order(searched, units.iq)
    targets = tuple(
        target
        for index, found in frames.items()
        for target in _listed(index, found, capture.samples, swapped, units)
    )
    notes = searched.notes
    if targets:
        notes += iq_notes + units.notes(swapped) + _scene_notes(searched, targets)
    withheld = [index for index in range(capture.frames) if searched.sign and index not in frames]
    return TargetList(
        targets=targets,
        frames=capture.frames,
        tx=searched.geometry.tx,
        rx=capture.rx,
        withheld_frames=tuple(withheld),
        false_alarm_rate=search.false_alarm_rate,
        sign=searched.sign,
        sign_known=searched.sign_known,
        iq_swapped=swapped,
        cleaned=search.clean,
        calibrated=units.reflector is not None,
        reason=searched.reason or (None if targets else "No target stands out of the noise."),
        notes=notes,
        _map=_map_of(searched, targets[0].frame if targets else 0, swapped, units.scales),
    )


def _listed(
    frame: int, found: FrameTargets, samples: int, swapped: bool, units: TargetUnits
) -> Iterator[DetectedTarget]:
    """The targets of a frame, by rising range."""
    sense = -1 if swapped else 1
    range_bins = (sense * found.range_bins + 0.5) % samples - 0.5
    doppler = _signed(sense * found.doppler_turns)
    rival_turns = _signed(doppler[:, None] + sense * found.rival_turns)
    channels = (found.channels.conj() if swapped else found.channels) / units.channel_gains(swapped)
    channels.flags.writeable = False
    columns = {
        "range_bin": range_bins,
        "doppler_turns": doppler,
        "snr_db": 10 * np.log10(found.snr),
    }
    if units.scales:
        columns["range_m"] = units.scales.range_m(range_bins, doppler)
        columns["speed_m_per_s"] = units.scales.speed_m_per_s(doppler)
    if units.array:
        used = ~found.collided | found.collided.all(axis=1, keepdims=True)
        columns["angle_deg"] = units.array.angles_deg(channels * used[:, :, None])[0]
    for index in np.lexsort((doppler, range_bins)):
        yield DetectedTarget(
            frame=frame,
            channels=channels[index],
            other_doppler_turns=tuple(sorted(rival_turns[index, found.rivals[index]].tolist())),
            collided_tx=tuple(np.flatnonzero(found.collided[index]).tolist()),
            **{name: float(column[index]) for name, column in columns.items()},
        )


def _map_of(
    searched: SearchedCapture, frame: int, swapped: bool, scales: MapScales | None
) -> TargetMap:
    cube = searched.capture.frame(frame)
    level = frame_spectra(cube.conj() if swapped else cube).level
    level_db = 10 * np.log10(level / (level.max() or 1) + np.float32(_MAP_DEPTH))
    geometry = searched.frames[frame].geometry if frame in searched.frames else searched.geometry
    peaks = -geometry.peak_turns if swapped else geometry.peak_turns
    if scales is None:
        return TargetMap(frame, level_db, peaks, None, None)
    one = np.ones(1)
    metres, speed = scales.range_m(one, 0 * one), scales.speed_m_per_s(one)
    return TargetMap(frame, level_db, peaks, float(metres[0]), float(speed[0]))


def _iq_order(searched: SearchedCapture, iq: str) -> tuple[bool, tuple[str, ...]]:
    """Whether to read the samples as their conjugates, and why. Real ones are their own."""
    real, samples = searched.capture.real, searched.capture.samples
    if real or iq != "auto":
        return iq == "swapped" and not real, ()
    upper = total = 0.0
    for found in searched.frames.values():
        apart = np.minimum(found.range_bins, samples - found.range_bins) > HANN_MAIN_LOBE_BINS / 2
        upper += float(found.snr[apart & (found.range_bins > samples / 2)].sum())
        total += float(found.snr[apart].sum())
    if upper <= _NEARLY_ALL * total:
        return False, ()
    seen = "The echoes lie in the upper half of the range FFT"
    if searched.sign == "-":
        return True, (
            f"{seen} and the code is mirrored, so I and Q are taken as swapped. If the targets "
            "really are that far, give --iq normal.",
        )
    return False, (f"{seen}. If they are not that far, I and Q are swapped: give --iq swapped.",)


def _scene_notes(searched: SearchedCapture, targets: Sequence[DetectedTarget]) -> tuple[str, ...]:
    notes = []
    if doubts := sum(target.doppler_in_doubt for target in targets):
        notes.append(
            f"The Doppler of {counted(doubts, 'target')} is in doubt, and with it which Tx has "
            "which channel: the code resembles its rotations, or a peak is weak or covered."
        )
    if weak := _missing_tx(searched.frames.values()):
        notes.append(f"Most strong targets lack the peak of {weak}: it is off, or very weak.")
    if strays := sum(found.strays for found in searched.frames.values()):
        notes.append(
            f"Not listed: {counted(strays, 'strong line')} without the code's other peaks, as "
            "from interference or a receiver's own tones."
        )
    if static := searched.static_with_other_sign():
        notes.append(f"With --sign - instead, {counted(static, 'target')} would be static.")
    return tuple(notes)


def _schedule_notes(codes: Sequence[Sequence[Fraction]]) -> tuple[str, ...]:
    pairs = combinations(dict.fromkeys(map(tuple, codes[:_COMPARED_CODES])), 2)
    if not any(is_rotation(one, two) for one, two in pairs):
        return ()
    return (
        "Some frames of the schedule have the same peaks, so the data cannot tell them apart. "
        "With a wrong --first-frame, or a lost frame, their channels go to the wrong Tx.",
    )


def _missing_tx(frames: Iterable[FrameTargets]) -> str:
    """The Tx whose peaks most of the clear targets lack, as text."""
    votes = sum(2 * found.lacking.sum(axis=0) - found.clear.sum() for found in frames)
    return some([f"Tx{tx}" for tx in np.flatnonzero(np.asarray(votes) > 0)])


def _static(found: FrameTargets, at_rest: CodeGeometry) -> int:
    """How many of these targets have their peaks where a static one of this code has them."""
    peaks = found.doppler_turns[:, None] + found.geometry.peak_turns
    apart_bins = apart_turns(peaks[:, :, None], at_rest.peak_turns).min(axis=2) * at_rest.ramps
    return int((apart_bins < STATIC_BINS).all(axis=1).sum())


def _signed(turns: Reals) -> Reals:
    return (turns + 0.5) % 1 - 0.5
