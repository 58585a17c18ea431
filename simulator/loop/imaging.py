"""The paper's claim, measured: a calibration frame resolves angles as the operational one does.

Each frame is sent at one point target, at boresight and at rest, through the run's true shifters.
Its channels are read as a receiver would read them, and transformed across the array.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from math import ceil

import numpy as np
from scipy import fft

from simulator.base.progress import Progress
from simulator.loop.bench import Bench
from simulator.loop.deadline import Deadline, OutOfTimeError
from simulator.loop.resolution import FrameBeams, FrameChannels, Resolution, beam_of, ideal_lobes
from simulator.loop.result import Simulation
from simulator.model.phases import Complexes, Reals, power
from simulator.model.plan import CubeSource
from simulator.receiver.targets.channel_fit import tones, tx_channels
from simulator.world.echo import Synthetic
from simulator.world.replay import Replay
from simulator.world.scene import Scene, Target

Reader = Callable[[Complexes, Reals], Complexes]
"""Range cells and shifts in, channels out. Axes: cell, rx, ramp in; cell, Tx, rx out."""

_SAMPLES = 16  # an echo on a range bin, without noise, is the same in a short ramp as in a long one
_RANGE_BIN = 3  # clear of 0, and of its own image and harmonics in real samples
_LOOKS = 2**14  # noise values behind an SNR, which leave it a deviation of 0.03 dB
_LEAST_LOOKS = 2**12  # for a lone Tx, where more would take longer than the run: 0.07 dB
_MOST_NOISE_VALUES = 2**22  # kept in memory; it binds from 1,024 ramps on
_BATCH_VALUES = 2**23  # of the cells that share one demultiplexing: 64 MB
_LATE = "the time limit came first"

_Code = Sequence[Fraction]


class _UnmeasurableError(Exception):
    """A plan gives no angle spectra. The message says why."""


def with_resolution(
    run: Simulation, before: Bench, after: Bench, progress: Progress, deadline: Deadline
) -> Simulation:
    """A finished run with its `resolution`, or with a note that says why it has none.

    `before` holds the run's shifters as they were at its start, and `after` at its end.
    """
    try:
        if not run.cut_short:
            return replace(run, resolution=_measure(before, after, progress, deadline))
        cause = _LATE
    except OutOfTimeError:
        cause = _LATE
    except _UnmeasurableError as error:
        cause = str(error)
    return replace(run, notes=(*run.notes, f"No angle spectra were measured: {cause}."))


def _measure(before: Bench, after: Bench, progress: Progress, deadline: Deadline) -> Resolution:
    plan = after.plan
    codes = [tuple(step.code) for step in plan.steps]
    if not codes and not plan.operational:
        raise _UnmeasurableError("there is no frame")
    imager = _Imager(before, after, deadline)
    elements = len(plan.required) * imager.probe.radar.rx

    def beams(channels: FrameChannels) -> FrameBeams:
        return FrameBeams(*(beam_of(reading, elements) for reading in channels))

    frames: dict[int, FrameBeams] = {}
    pictured: dict[str, FrameChannels] = {}
    worst: int | None = None
    for index, channels in imager.frames(codes):
        progress("Measuring angle spectra", len(frames), len(codes))
        frames[index] = beams(channels)
        if worst is None or frames[index].after.mismatch_db > frames[worst].after.mismatch_db:
            worst, pictured["worst_frame"] = index, channels
    if plan.operational:
        _, pictured["operational"] = next(imager.frames([plan.operational]))
    seats = ((step.code, tx) for step in plan.steps for tx in step.calibrates)
    pictured["single_tx"] = imager.single_tx(*next(seats, (plan.operational or codes[0], 0)))

    ideal_width_deg, ideal_side_lobe_db = ideal_lobes(elements)
    return Resolution(
        elements=elements,
        sample_snr_db=imager.probe.snr_db,
        on_recording=isinstance(after.source, Replay),
        ideal_width_deg=ideal_width_deg,
        ideal_side_lobe_db=ideal_side_lobe_db,
        operational=beams(pictured["operational"]) if plan.operational else None,
        frames=tuple(frames[index] for index in range(len(codes))),
        worst_frame=worst,
        on_bins=not any(after.source.ramps % shift.denominator for code in codes for shift in code),
        single_tx=beams(pictured["single_tx"]),
        self_calibrating=codes == [tuple(plan.operational or ())],
        _channels=pictured,
    )


class _Imager:
    """Sends frames at the probe's target, and reads them at exact shifts and at nearest bins."""

    def __init__(self, before: Bench, after: Bench, deadline: Deadline) -> None:
        self.probe = Probe(after.source)
        self._benches, self._deadline = (before, after), deadline
        self._weights = np.array([_channel_calibration(bench) for bench in self._benches])

    def frames(self, codes: Sequence[_Code]) -> Iterator[tuple[int, FrameChannels]]:
        """Each frame's index and channels. Frames that permute one set of shifts come together."""
        radar = self.probe.radar
        per_batch = max(_BATCH_VALUES // (len(self._benches) * radar.rx * radar.ramps), 1)
        turns = [_turns(code, radar.ramps) for code in self._deadline.within(codes)]
        groups = defaultdict(list)
        for index, shifts_turns in enumerate(turns):
            groups[np.sort(shifts_turns).tobytes()].append(index)
        for members in groups.values():
            for start in range(0, len(members), per_batch):
                batch = members[start : start + per_batch]
                cells = [self._cells(codes[index]) for index in self._deadline.within(batch)]
                readings = self._read(np.array(cells), np.sort(turns[batch[0]]))
                for index, by_shift in zip(batch, readings, strict=True):
                    by_tx = by_shift[:, :, turns[index].argsort().argsort()]
                    yield index, _frame_channels(by_tx * self._weights[:, :, None])

    def single_tx(self, code: _Code, tx: int) -> FrameChannels:
        """The channels of a frame in which all Tx but one are off."""
        cells = np.array([self._cells(code, slice(tx, tx + 1))])
        return _frame_channels(self._read(cells, np.array([float(code[tx])]))[0])

    def _cells(self, code: _Code, senders: slice = slice(None)) -> list[Complexes]:
        """The target's range cell before and after the run. Axes of each: rx, ramp."""
        return [
            self.probe.echo(bench.front_end.jitter(bench.sent(code)[senders]))
            for bench in self._benches
        ]

    def _read(self, cells: Complexes, shifts_turns: Reals) -> Complexes:
        """Axes: frame, before/after, rx, ramp in; frame, reader, before/after, shift, rx out."""
        frames, moments, rx, ramps = cells.shape
        readings = [
            self.probe.over_noise(read, cells.reshape(-1, rx, ramps), shifts_turns)
            for read in _READERS
        ]
        return np.stack([one.reshape(frames, moments, -1, rx) for one in readings], axis=1)


def _frame_channels(readings: Complexes) -> FrameChannels:
    """Axes: reader, before/after, Tx, rx."""
    return FrameChannels(*readings.reshape(len(FrameChannels._fields), -1))


def _turns(code: _Code, ramps: int) -> Reals:
    """The shifts of a frame whose Tx can be told apart."""
    turns = np.array([shift.numerator / shift.denominator for shift in code])
    if len(np.unique(turns)) < len(turns):
        raise _UnmeasurableError("two Tx of a frame have the same shift")
    if len(turns) > ramps:
        raise _UnmeasurableError(f"{ramps} ramps cannot tell {len(turns)} Tx apart")
    return turns


def _channel_calibration(bench: Bench) -> Complexes:
    """What turns each Tx's mean phase in the operational frame to zero. Axis: Tx.

    That phase is a channel imbalance, which the paper leaves to the array's own calibration. The
    mean phase of any other constellation differs from it, and that difference stays.
    """
    code, ramps = bench.plan.operational, bench.source.ramps
    if not code:
        return np.ones(len(bench.plan.required), complex)
    mean = np.vecdot(tones(_turns(code, ramps), ramps), bench.sent(code))
    return np.asarray(np.exp(-1j * np.angle(mean)))


def at_exact_shifts(cells: Complexes, shifts_turns: Reals) -> Complexes:
    """The receiver's demultiplexing of targets at rest."""
    count, rx, ramps = cells.shape
    # All have one Doppler, so they pass for the Rx of one cell, and share one solution.
    channels = tx_channels(cells.reshape(1, count * rx, ramps), shifts_turns, np.zeros(1))
    return channels.reshape(len(shifts_turns), count, rx).swapaxes(0, 1)


def at_nearest_bins(cells: Complexes, shifts_turns: Reals) -> Complexes:
    """Plain DDM processing: bin `round(shift * ramps)` of one Doppler FFT, as it is."""
    ramps = cells.shape[-1]
    bins = np.rint(shifts_turns * ramps).astype(int) % ramps
    return np.asarray(fft.fft(cells, norm="forward")[..., bins].swapaxes(1, 2))


_READERS = (at_exact_shifts, at_nearest_bins)  # in the order of the fields of FrameChannels


class Probe:
    """The radar of a run, looking once at the target without noise and once at noise alone.

    So the shape of a spectrum shows the frame and the shifters, and the SNR shows the noise. The
    probe has its own random stream. `snr_db` is the run's SNR in one sample, or else 0 dB.
    """

    def __init__(self, source: CubeSource) -> None:
        self.radar = _radar_of(source)
        self.snr_db = self.radar.snr_db or 0.0
        scene = Scene(targets=[Target(range_bin=_RANGE_BIN)])
        self._quiet = replace(self.radar, scene=scene, samples=_SAMPLES, snr_db=None)
        self._noise = _noise_cells(replace(self.radar, scene=Scene(targets=0), snr_db=0.0))
        self._range_filter = tones(np.array(-_RANGE_BIN / _SAMPLES), _SAMPLES) / _SAMPLES

    def echo(self, sent: Complexes) -> Complexes:
        """The target's range cell. Axes: Tx, ramp in; rx, ramp out."""
        cube, _ = self._quiet.frame(sent, np.random.default_rng(0))
        return np.asarray((cube @ self._range_filter).T)

    def over_noise(self, read: Reader, cells: Complexes, shifts_turns: Reals) -> Complexes:
        """The channels of some cells, scaled so that the noise read the same way sums to power 1.

        Axes: cell, rx, ramp in; cell, Tx, rx out.
        """
        empty = self._noise[: ceil(_LOOKS / (len(shifts_turns) * self.radar.rx))]
        channels = read(np.concatenate([cells, empty]), shifts_turns)
        noise_power = power(channels[len(cells) :]).sum(axis=(1, 2)).mean()
        gain = np.sqrt(10 ** (self.snr_db / 10) / noise_power)
        return np.asarray(channels[: len(cells)] * gain)


@lru_cache(maxsize=1)
def _noise_cells(empty: Synthetic) -> Complexes:
    """The range cells of frames with no target, under no window. Axes: cell, rx, ramp."""
    wanted = ceil(min(_LEAST_LOOKS, _MOST_NOISE_VALUES / empty.ramps) / empty.rx)
    silence, rng = np.zeros((1, empty.ramps), np.complex64), np.random.default_rng(0)
    cells: list[Complexes] = []
    while len(cells) < wanted:
        spectra = fft.fft(empty.frame(silence, rng)[0], norm="forward")
        cells += list(spectra.T[1 : empty.range_bins])  # in real samples, bin 0 is real too
    return np.array(cells[:wanted])


def _radar_of(source: CubeSource) -> Synthetic:
    """The run's own radar. A recording has no known target, so it lends only its cube's shape."""
    if isinstance(source, Replay):
        capture = source.capture
        return Synthetic(
            scene=Scene(),
            ramps=capture.ramps,
            rx=capture.rx,
            samples=max(capture.samples, _SAMPLES),
            real=capture.real,
            snr_db=None,
        )
    assert isinstance(source, Synthetic)
    return source
