"""The list of a capture's targets, and its forms as JSON, CSV and .npz."""

import csv
import io
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from simulator.base.files import PathLike, check_writable, label, replacing
from simulator.base.validation import InputError
from simulator.model.phases import Complexes, Reals

_DIGITS = 7  # of single precision, in which the samples are held
_NUMBERS = ("range_bin", "doppler_turns", "snr_db", "range_m", "speed_m_per_s", "angle_deg")


@dataclass(frozen=True, kw_only=True, slots=True)
class DetectedTarget:
    """One target in one frame.

    Attributes
    ----------
    frame : int
        Its frame in the capture, from 0.
    range_bin : float
        The fractional bin of the range FFT.
    doppler_turns : float
        Its own phase step per ramp, from -0.5 up to 0.5.
    snr_db : float
        Of one Tx x Rx channel, on average, after both FFTs with their Hann windows.
    channels : numpy.ndarray
        The complex amplitudes, in the units of the samples, at ramp 0 and sample 0. Axes: Tx, rx.
    other_doppler_turns : tuple of float
        The Dopplers that the data do not rule out. With another one the channels change places.
    collided_tx : tuple of int
        The Tx whose channels may hold part of another echo.
    range_m, speed_m_per_s : float or None
        None without a waveform. The speed is positive away from the radar.
    angle_deg : float or None
        From broadside towards rising antenna positions; None without those.
    """

    frame: int
    range_bin: float
    doppler_turns: float
    snr_db: float
    channels: Complexes = field(compare=False)
    other_doppler_turns: tuple[float, ...] = ()
    collided_tx: tuple[int, ...] = ()
    range_m: float | None = None
    speed_m_per_s: float | None = None
    angle_deg: float | None = None

    @property
    def doppler_in_doubt(self) -> bool:
        """Whether another Doppler fits too."""
        return bool(self.other_doppler_turns)

    def to_dict(self) -> dict[str, Any]:
        """The target as JSON holds it, with each channel as [re, im]."""
        plain = {item.name: _plain(getattr(self, item.name)) for item in fields(self)}
        del plain["channels"]
        channels = [[_plain((c.real, c.imag)) for c in row] for row in self.channels.tolist()]
        return {**plain, "doppler_in_doubt": self.doppler_in_doubt, "channels": channels}


@dataclass(frozen=True)
class TargetMap:
    """The range-Doppler map of one frame for the picture, mirrored if I and Q were swapped.

    `level_db` has the axes Doppler bin from 0 and range bin. `peaks_turns` is
    where each Tx's peak lies from a target's own Doppler.
    """

    frame: int
    level_db: Reals
    peaks_turns: Reals
    metres_per_bin: float | None
    m_per_s_per_turn: float | None


@dataclass(frozen=True, kw_only=True)
class TargetList:
    """The targets of a capture, by frame and rising range, or the `reason` why there are none.

    Attributes
    ----------
    targets : tuple of DetectedTarget
    frames, tx, rx : int
        The size of the capture and of its code.
    withheld_frames : tuple of int
        The frames for which nothing is listed; `notes` gives the cause.
    false_alarm_rate : float
        The false targets that noise makes per range-Doppler cell.
    sign : str or None
        The receiver's, + or -; None if the capture does not fit the code.
    sign_known : bool
        False if the sign was assumed. With the other one, each Doppler and channel may differ.
    iq_swapped : bool
        Whether the samples were read as their conjugates.
    cleaned : bool
        Whether spurs were to be cancelled first.
    calibrated : bool
        Whether each channel's gain and phase were removed with the help of a reference.
    reason : str or None
    notes : tuple of str
    """

    targets: tuple[DetectedTarget, ...] = ()
    frames: int
    tx: int
    rx: int
    withheld_frames: tuple[int, ...] = ()
    false_alarm_rate: float
    sign: str | None = None
    sign_known: bool = False
    iq_swapped: bool = False
    cleaned: bool = False
    reason: str | None = None
    notes: tuple[str, ...] = ()
    calibrated: bool = False
    _map: TargetMap = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal targets --json` prints it."""
        plain = {item.name: _plain(getattr(self, item.name)) for item in fields(self) if item.repr}
        return {**plain, "targets": [target.to_dict() for target in self.targets]}

    def save(self, path: PathLike) -> None:
        """Write the list, with a row or an entry for each target.

        Parameters
        ----------
        path : str or os.PathLike
            Its ending chooses the format, .csv or .npz. An older file is replaced in one step.

        Raises
        ------
        InputError
            If the path has another ending, or cannot be written.
        """
        write = self._write_csv if list_kind(path) == "csv" else self._write_npz
        with replacing(path) as file:
            write(file)

    def _write_csv(self, file: BinaryIO) -> None:
        text = io.TextIOWrapper(file, "ascii", newline="")
        rows = csv.writer(text, lineterminator="\n")
        pairs = [f"tx{tx}_rx{rx}" for tx in range(self.tx) for rx in range(self.rx)]
        lists = ("other_doppler_turns", "collided_tx")
        parts = [f"{pair}_{part}" for pair in pairs for part in ("re", "im")]
        rows.writerow(["frame", *_NUMBERS, "doppler_in_doubt", *lists, *parts])
        for target in self.targets:
            cells = target.to_dict()
            rows.writerow(
                [
                    *(cells[name] for name in ("frame", *_NUMBERS)),
                    int(target.doppler_in_doubt),
                    *(" ".join(map(str, cells[name])) for name in lists),
                    *(part for row in cells["channels"] for pair in row for part in pair),
                ]
            )
        text.detach()

    def _write_npz(self, file: BinaryIO) -> None:
        def column(name: str, kind: type) -> np.ndarray:
            return np.array([getattr(target, name) for target in self.targets], kind)

        most = max((len(target.other_doppler_turns) for target in self.targets), default=0)
        others = np.full((len(self.targets), most), np.nan)
        collided = np.zeros((len(self.targets), self.tx), bool)
        for index, target in enumerate(self.targets):
            others[index, : len(target.other_doppler_turns)] = target.other_doppler_turns
            collided[index, list(target.collided_tx)] = True
        arrays: dict[str, Any] = {
            "frame": column("frame", int),
            **{name: column(name, float) for name in _NUMBERS},
            "doppler_in_doubt": column("doppler_in_doubt", bool),
            "other_doppler_turns": others,
            "collided": collided,
            "channels": column("channels", complex).reshape(-1, self.tx, self.rx),
        }
        np.savez(file, **arrays)


def list_kind(path: PathLike) -> str:
    """The format that a path asks for, so that a bad one is refused before long work."""
    check_writable(path)
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("csv", "npz"):
        raise InputError(f"cannot write targets to {label(path)}: end its name in .csv or .npz.")
    return kind


def _plain(value: Any) -> Any:
    """A value for JSON. It keeps significant digits, because samples may come in any unit."""
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return float(f"{value:.{_DIGITS}g}") + 0.0 if isinstance(value, float) else value
