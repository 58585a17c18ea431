"""A profile from the .cfg file that TI's demo firmware is sent."""

from dataclasses import replace

from designer.model.codes import format_tx
from designer.model.problem import Radar
from designer.model.profile import Mode, Profile
from designer.ti.cfg_chirps import MIN_SAMPLES, FrameChirps, chirps_of
from designer.ti.cfg_codes import NotDdm, code_of
from designer.ti.cfg_commands import (
    CfgFile,
    CfgFrame,
    LvdsStream,
    frames_of,
    parse_commands,
    stream_of,
)
from designer.ti.chips import TI_BITS
from simulator.base.validation import MAX_SAMPLES, InputError, some
from simulator.io.dca1000 import ADC_BITS
from simulator.model.waveform import Waveform


def parse_cfg(text: str, name: str) -> Profile:
    """The profile in this text, with a mode for each sub-frame or exported frame."""
    cfg = parse_commands(text)
    frames = frames_of(cfg)
    modes, notes = _modes(cfg, frames)
    if misread := cfg.misread():
        notes.append(
            f"TI's demo reads only decimal digits, so it would misread {some(misread)}. The value "
            "in brackets was taken; write it into the file before you send it to the radar"
        )
    channels = cfg.last("channelCfg")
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
        lvds_header=any(stream_of(cfg, frame.sub_frame) is LvdsStream.MIXED for frame in frames),
    )
    return _with_capture_layout(profile, cfg, sized=channels is not None and samples is not None)


def _modes(cfg: CfgFile, frames: list[CfgFrame]) -> tuple[list[Mode], list[str]]:
    """A mode for each frame that has a DDM code, and the notes on all frames."""
    modes: list[Mode] = []
    notes: list[str] = []
    refusals: list[NotDdm] = []
    for frame in frames:
        chirps = chirps_of(cfg, frame)
        try:
            found = code_of(cfg, frame, chirps)
        except NotDdm as refusal:
            refusals.append(refusal)
            notes.append(f"{frame.name} was left out: {refusal.cause}")
            continue
        samples, sample_notes = _samples(frame, chirps)
        waveform, waveform_notes = _waveform(frame, chirps)
        before, after = _samples_around(cfg, frame, frames)
        modes.append(
            Mode(
                name=frame.name,
                code=found.code,
                ramps=frame.ramps,
                samples=samples,
                states=None if found.is_nearest else found.states,
                samples_before=before,
                samples_after=after,
                waveform=waveform,
            )
        )
        notes += [*found.notes, *sample_notes, *waveform_notes]
        if found.tx != tuple(range(len(found.tx))):
            notes.append(
                f"only the Tx in use are counted, so {format_tx(range(len(found.tx)))} here are "
                f"the chip's {format_tx(found.tx)}. An export with --cfg gives them the chip's "
                "numbers again; in other exports you must renumber them"
            )
    if not modes:
        raise InputError(str(refusals[0]))
    if len(modes) > 1 and frames[0].block:
        notes.append(f"the file holds {len(modes)} frames in turn; --mode picks one")
    return modes, notes


def _samples(frame: CfgFrame, chirps: FrameChirps) -> tuple[int | None, list[str]]:
    """The samples of a ramp. Where frameCfg has a count too, the ADC follows the profile's."""
    command = frame.command
    if command is None or not command.named("frameCfg") or len(command.words) != 8:
        return chirps.samples, []
    if chirps.samples is None:
        return command.whole(4, "the sample count", MIN_SAMPLES, MAX_SAMPLES), []
    stated = command.real(4, "the sample count")
    if stated == chirps.samples:
        return chirps.samples, []
    note = f"frameCfg has {stated:g} samples, but profileCfg has {chirps.samples}, which were taken"
    return chirps.samples, [note]


def _waveform(frame: CfgFrame, chirps: FrameChirps) -> tuple[Waveform | None, list[str]]:
    """The waveform, or a note on why there is none. The code is of use without it."""
    if not chirps.profiles:
        return None, []
    if frame.bursts > 1:
        cause = "pauses between its bursts space the ramps unevenly"
    else:
        try:
            return chirps.waveform(), []
        except InputError as error:
            cause = str(error).rstrip(".")
    return None, [f"the mode {frame.name} gives no metres and m/s: {cause}"]


def _samples_around(cfg: CfgFile, frame: CfgFrame, frames: list[CfgFrame]) -> tuple[int, int]:
    """The samples per Rx that the other sub-frames put before and after this one in a capture."""
    if frame.block:
        return 0, 0
    streamed = [other for other in frames if stream_of(cfg, other.sub_frame) is not LvdsStream.OFF]
    sizes = {
        other.sub_frame: (other.ramps or 0) * (chirps_of(cfg, other).samples or 0)
        for other in streamed or frames  # if the file streams none, other software streamed all
    }
    before = sum(size for index, size in sizes.items() if index < frame.sub_frame)
    after = sum(size for index, size in sizes.items() if index > frame.sub_frame)
    return before, after


def _with_capture_layout(profile: Profile, cfg: CfgFile, sized: bool) -> Profile:
    """The profile with its kind of samples and, if the file says enough, its capture's layout.

    `sized` says whether the file gave the counts of Rx and samples.
    """
    adc, buffer = cfg.last("adcCfg"), cfg.last_for("adcbufCfg", 0)
    notes = list(profile.notes)
    says_real = []  # real samples are format 0 in adcCfg, but format 1 in adcbufCfg
    if adc is not None:
        says_real.append(adc.whole(1, "the format", 0, 3) == 0)
    if buffer is not None:
        says_real.append(buffer.whole(1, "the format", 0, 1) == 1)
    if len(set(says_real)) > 1:
        notes.append(
            "adcCfg and adcbufCfg disagree on real or complex samples; adcCfg was believed"
        )
    real = says_real[0] if says_real else False
    if not sized or not says_real:
        notes.append(
            "the file does not describe the receiver in full (channelCfg, profileCfg, adcCfg); "
            f"{profile.rx} Rx of {profile.samples} {'real' if real else 'complex'} samples "
            "are assumed"
        )
        return replace(profile, real=real, notes=tuple(notes))
    in_rx_blocks = buffer is None or buffer.whole(3, "the interleave", 0, 1) == 1
    if real:
        kind = "real" if in_rx_blocks else "real-interleaved"
    else:
        # The chips with two lanes can only send Rx after Rx; those with four interleave them.
        kind = "2-lane" if in_rx_blocks else "4-lane"
        notes.append(
            f"a .cfg does not give the lane count; a DCA1000 capture is taken as {kind}, "
            "unless --layout says otherwise"
        )
    return replace(
        profile,
        real=real,
        notes=tuple(notes),
        capture=kind,
        adc_bits=ADC_BITS[adc.whole(0, "the bits", 0, 2)] if adc else 16,
        sample_swap=not real and buffer is not None and buffer.whole(2, "the swap", 0, 1) == 1,
    )
