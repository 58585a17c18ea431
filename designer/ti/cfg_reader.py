"""A profile from the .cfg file that TI's demo firmware is sent."""

from designer.model.codes import format_tx
from designer.model.problem import Radar
from designer.model.profile import Mode, Profile
from designer.ti.advanced_chirps import advanced_coding
from designer.ti.chips import TI_BITS
from designer.ti.chirps import Chirps, chirps_of
from designer.ti.coding import Coding, NotDdm
from designer.ti.commands import Config, parse_commands
from designer.ti.frames import Timing, timings
from designer.ti.plain_chirps import plain_coding
from designer.ti.stream import Stream, stream_of, with_capture_layout
from simulator.base.validation import MAX_SAMPLES, InputError
from simulator.model.waveform import Waveform


def parse_cfg(text: str, name: str) -> Profile:
    """The profile in this text, with a mode for each sub-frame or exported frame."""
    config = parse_commands(text)
    frames = timings(config)
    modes, notes = _modes(config, frames)
    channels = config.last("channelCfg")
    samples = modes[0].samples
    profile = Profile(
        name=name,
        description="Read from a TI configuration file",
        tx=max(len(mode.code) for mode in modes),
        rx=channels.whole(0, "the Rx mask", 1, 15).bit_count() if channels else Radar.rx,
        bits=TI_BITS,
        samples=samples or Radar.samples,
        real=False,
        modes=tuple(modes),
        notes=tuple(dict.fromkeys(notes)),
        lvds_header=any(stream_of(config, own.sub_frame) is Stream.MIXED for own in frames),
    )
    return with_capture_layout(profile, config, sized=channels is not None and samples is not None)


def coding_of(config: Config, timing: Timing, chirps: Chirps) -> Coding:
    """The code of one frame. Raises NotDdm if it has none."""
    read = plain_coding if timing.chirps else advanced_coding
    return read(config, timing, chirps)


def _modes(config: Config, frames: list[Timing]) -> tuple[list[Mode], list[str]]:
    modes: list[Mode] = []
    notes: list[str] = []
    refusals: list[NotDdm] = []
    for timing in frames:
        chirps = chirps_of(config, timing)
        try:
            coding = coding_of(config, timing, chirps)
        except NotDdm as refusal:
            refusals.append(refusal)
            notes.append(f"{timing.name} was left out: {refusal}")
            continue
        samples, sample_notes = _samples(timing, chirps)
        waveform, waveform_notes = _waveform(timing, chirps)
        before, after = _samples_around(config, timing, frames)
        modes.append(
            Mode(
                name=timing.name,
                code=coding.code,
                ramps=timing.ramps,
                samples=samples,
                states=coding.states,
                samples_before=before,
                samples_after=after,
                waveform=waveform,
            )
        )
        notes += [*coding.notes, *sample_notes, *waveform_notes]
        if coding.tx != tuple(range(len(coding.tx))):
            notes.append(
                f"Tx are counted among those in use: {format_tx(range(len(coding.tx)))} here are "
                f"the chip's {format_tx(coding.tx)}; export --cfg numbers them back, and other "
                "exports leave that to you"
            )
    if not modes:
        raise InputError(str(refusals[0]))
    if len(modes) > 1 and frames[0].block:
        notes.append(f"the file holds {len(modes)} frames in turn; --mode picks one")
    return modes, notes


def _samples(timing: Timing, chirps: Chirps) -> tuple[int | None, list[str]]:
    """The samples of a ramp. Where frameCfg has a count too, the ADC follows the profile's."""
    frame = timing.command
    if frame is None or not frame.named("frameCfg") or len(frame.words) != 8:
        return chirps.samples, []
    if chirps.samples is None:
        return frame.whole(4, "the sample count", 16, MAX_SAMPLES), []
    stated = frame.real(4, "the sample count")
    if stated == chirps.samples:
        return chirps.samples, []
    note = f"frameCfg has {stated:g} samples, but profileCfg has {chirps.samples}, which were taken"
    return chirps.samples, [note]


def _waveform(timing: Timing, chirps: Chirps) -> tuple[Waveform | None, list[str]]:
    """The waveform, or why there is none. The code is of use without it."""
    if not chirps.profiles:
        return None, []
    if timing.bursts > 1:
        cause = "pauses between its bursts space the ramps unevenly"
    else:
        try:
            return chirps.waveform(), []
        except InputError as error:
            cause = str(error).rstrip(".")
    return None, [f"the mode {timing.name} gives no metres and m/s: {cause}"]


def _samples_around(config: Config, timing: Timing, frames: list[Timing]) -> tuple[int, int]:
    """The samples per Rx that the other sub-frames put before and after this one in a capture."""
    if timing.block:
        return 0, 0
    captured = [own for own in frames if stream_of(config, own.sub_frame) is not Stream.OFF]
    sizes = {
        own.sub_frame: (own.ramps or 0) * (chirps_of(config, own).samples or 0)
        for own in captured or frames  # with no stream at all, other software has set one up
    }
    before = sum(size for index, size in sizes.items() if index < timing.sub_frame)
    after = sum(size for index, size in sizes.items() if index > timing.sub_frame)
    return before, after
