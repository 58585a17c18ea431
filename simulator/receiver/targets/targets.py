"""The targets of a whole capture, with a note on everything that limits them."""

from collections.abc import Sequence

import numpy as np

from simulator.base.progress import Progress
from simulator.base.validation import counted
from simulator.io.captures.capture import Capture
from simulator.model.phases import Reals
from simulator.model.waveform import Waveform
from simulator.receiver.targets.coordinates import Scales
from simulator.receiver.targets.target_list import DetectedTarget, TargetList
from simulator.receiver.targets.target_scan import Scanned, Search, missing_tx, scan_capture
from simulator.receiver.targets.target_units import Units, at_negative_range

IQ_ORDERS = ("auto", "normal", "swapped")

_STATIC_BINS = 0.25  # a tenth of this is the scatter of a static target at 25 dB


def list_targets(
    capture: Capture,
    search: Search,
    *,
    first: int,
    sign: str,
    iq: str,
    waveform: Waveform | None,
    positions_mm: tuple[Sequence[float], Sequence[float]] | None,
    progress: Progress,
) -> TargetList:
    """Scan a capture, and bring what it shows into the user's units.

    `positions_mm` holds those of the Tx and those of the Rx.
    """
    scanned = scan_capture(capture, search, first, sign, progress)
    chosen, tx = scanned.sign or "+", len(search.codes[0])
    swapped, iq_notes = _iq_order(capture, scanned, iq)
    scales = Scales(waveform, capture.samples) if waveform and waveform.slope_mhz_per_us else None
    places_mm, array_notes = _virtual_array(positions_mm, tx, capture.rx, scales)
    units = Units(samples=capture.samples, swapped=swapped, scales=scales, places_mm=places_mm)
    targets = tuple(
        target
        for index, found in scanned.frames.items()
        for target in units.targets(index, found, search.pattern(index, chosen, capture.ramps))
    )
    notes = capture.notes + scanned.notes
    if targets:
        notes += iq_notes + array_notes + _scene_notes(scanned, targets)
        notes += _sign_notes(scanned, search, capture.ramps)
    if targets and places_mm is not None and units.has_grating_lobes():
        notes += ("The array has grating lobes; of equal angles the most central one is given.",)
    shown = targets[0].frame if targets else 0
    return TargetList(
        targets=targets,
        frames=capture.frames,
        tx=tx,
        rx=capture.rx,
        withheld_frames=scanned.withheld,
        false_alarm_rate=search.false_alarm_rate,
        sign=scanned.sign,
        sign_known=scanned.sign_known,
        iq_swapped=swapped,
        cleaned=search.clean,
        reason=scanned.reason or (None if targets else "No target stands out of the noise."),
        notes=notes,
        _map=units.map_of(
            shown, capture.frame(shown), search.pattern(shown, chosen, capture.ramps)
        ),
    )


def _iq_order(capture: Capture, scanned: Scanned, iq: str) -> tuple[bool, tuple[str, ...]]:
    """Whether to read the samples as their conjugates. Real ones are their own."""
    if capture.real or iq != "auto":
        return iq == "swapped" and not capture.real, ()
    if not at_negative_range(scanned.frames.values(), capture.samples):
        return False, ()
    seen = "The echoes lie in the upper half of the range FFT"
    if scanned.sign == "-":
        return True, (
            f"{seen} and the code is mirrored, so I and Q are taken as swapped. If the targets "
            "really are that far, give --iq normal.",
        )
    return False, (f"{seen}. If they are not that far, I and Q are swapped: give --iq swapped.",)


def _virtual_array(
    positions_mm: tuple[Sequence[float], Sequence[float]] | None,
    tx: int,
    rx: int,
    scales: Scales | None,
) -> tuple[Reals | None, tuple[str, ...]]:
    """The sum of each Tx's and each Rx's position, if angles can be had."""
    if positions_mm is None:
        return None, ()
    places_mm = np.add.outer(*positions_mm)
    if places_mm.shape != (tx, rx):
        lack = "{} Tx and {} Rx have positions, but the capture has {} and {}"
        return None, (f"There are no angles: {lack.format(*places_mm.shape, tx, rx)}.",)
    if scales is None:
        return None, ("There are no angles: they need the waveform, for its wavelength.",)
    if not np.ptp(places_mm):
        return None, ("There are no angles: all antennas have one position.",)
    return places_mm, ("The angles hold only if the channels need no calibration of their own.",)


def _scene_notes(scanned: Scanned, targets: Sequence[DetectedTarget]) -> tuple[str, ...]:
    frames, notes = [found for found in scanned.frames.values() if len(found.snr)], []
    if doubts := sum(target.doppler_in_doubt for target in targets):
        notes.append(
            f"The Doppler of {counted(doubts, 'target')} is in doubt, and with it which Tx has "
            "which channel: the code resembles its rotations, or a peak is weak or covered."
        )
    if weak := missing_tx(frames):
        notes.append(f"Most strong targets lack the peak of {weak}: it is off, or very weak.")
    if strays := sum(found.strays for found in scanned.frames.values()):
        notes.append(
            f"Not listed: {counted(strays, 'strong line')} without the code's other peaks, as "
            "from interference or a receiver's own tones."
        )
    if ramps := sum(found.unusable_ramps for found in frames):
        notes.append(
            f"Left out: {counted(ramps, 'lost or jammed ramp')}. The gaps' side lobes may hide "
            "weak targets in the range cells of strong ones."
        )
    return tuple(notes)


def _sign_notes(scanned: Scanned, search: Search, ramps: int) -> tuple[str, ...]:
    """A hint where the code cannot tell the sign, but only the other one makes the scene static."""
    if scanned.sign_known or scanned.sign != "+":
        return ()
    static = dict.fromkeys("+-", 0)
    for index, found in scanned.frames.items():
        peaks = found.doppler_turns[:, None] + search.pattern(index, "+", ramps).shifts_turns
        for sign in static:
            at_rest = search.pattern(index, sign, ramps).shifts_turns
            apart = np.abs((peaks[:, :, None] - at_rest + 0.5) % 1 - 0.5).min(axis=2) * ramps
            static[sign] += int((apart < _STATIC_BINS).all(axis=1).sum())
    if static["-"] <= 2 * static["+"]:
        return ()
    return (f"With --sign - instead, {counted(static['-'], 'target')} would be static.",)
