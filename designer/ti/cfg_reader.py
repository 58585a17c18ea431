"""A profile from the .cfg file that TI's demo firmware is sent."""

from dataclasses import replace

from designer.model.codes import format_tx
from designer.model.problem import Radar
from designer.model.profile import Mode, Profile
from designer.ti.advanced_chirps import advanced_coding
from designer.ti.commands import Block, Config, parse_commands
from designer.ti.frames import Timing, output_mode, timings
from designer.ti.plain_chirps import TI_BITS, Coding, NotDdm, plain_coding
from simulator.base.validation import InputError
from simulator.io.dca1000 import ADC_BITS

_MOST_BLOCKS = 64


def parse_cfg(text: str, name: str) -> Profile:
    """The profile in this text, with a mode for each sub-frame or exported frame."""
    config = parse_commands(text)
    if not config.every("channelCfg", "profileCfg", "frameCfg", "advChirpCfg"):
        raise InputError(
            "it has no channelCfg, profileCfg or frameCfg line after its last flushCfg. "
            "Give the .cfg file that the radar is sent."
        )
    modes, notes = _modes(config)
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
    )
    return _with_receiver(profile, config, sized=channels is not None and samples is not None)


def _frames_and_blocks(
    config: Config, output: int, frames: list[Timing]
) -> list[tuple[Timing, Block | None]]:
    """The file's frames; for an exported one, its one frame once for each block of phases."""
    blocks = {c.block.name: c.block for c in config.every("advChirpCfg") if c.block}
    if output != 4 or not blocks:
        return [(frame, None) for frame in frames]
    if len(blocks) > _MOST_BLOCKS:
        raise InputError(f"it holds {len(blocks):,} frames; export one of them with --frame.")
    return [
        (replace(frames[0], name=name, ramps=frames[0].ramps or block.ramps), block)
        for name, block in blocks.items()
    ]


def _modes(config: Config) -> tuple[list[Mode], list[str]]:
    output = output_mode(config)
    frames = timings(config, output)
    modes: list[Mode] = []
    notes: list[str] = []
    refusals: list[NotDdm] = []
    for timing, block in _frames_and_blocks(config, output, frames):
        try:
            if output < 4:
                coding = plain_coding(config, timing)
            else:
                coding = advanced_coding(config, timing, block)
        except NotDdm as refusal:
            refusals.append(refusal)
            notes.append(f"{timing.name} was left out: {refusal}")
            continue
        modes.append(_mode(timing, coding, frames))
        notes += coding.notes
        if coding.tx != tuple(range(len(coding.tx))):
            notes.append(
                f"Tx are counted among the enabled ones: {format_tx(range(len(coding.tx)))} here "
                f"are the chip's {format_tx(coding.tx)}; renumber them in an export"
            )
    if not modes:
        raise InputError(str(refusals[0]))
    if len(modes) > len(frames):
        notes.append(f"the file holds {len(modes)} frames in turn; --mode picks one")
    return modes, notes


def _mode(timing: Timing, coding: Coding, frames: list[Timing]) -> Mode:
    sizes = [(frame.ramps or 0) * (frame.samples or 0) for frame in frames]
    before, after = sum(sizes[: timing.sub_frame]), sum(sizes[timing.sub_frame + 1 :])
    return Mode(
        timing.name, coding.code, timing.ramps, timing.samples, coding.states, before, after
    )


def _with_receiver(profile: Profile, config: Config, sized: bool) -> Profile:
    """The profile with its kind of samples and, if the file says enough, its capture's layout."""
    adc, buffer = config.last("adcCfg"), config.last_for("adcbufCfg", 0)
    # The two commands number their formats in opposite senses.
    reals = [adc.whole(1, "the format", 0, 3) == 0] if adc else []
    reals += [buffer.whole(1, "the format", 0, 1) == 1] if buffer else []
    notes = profile.notes
    if len(set(reals)) > 1:
        notes += ("adcCfg and adcbufCfg disagree on real or complex samples; adcCfg was believed",)
    real = bool(reals and reals[0])
    if not sized or not reals:
        notes += (
            "the file does not describe the receiver in full (channelCfg, profileCfg, adcCfg); "
            f"{profile.rx} Rx of {profile.samples} {'real' if real else 'complex'} samples "
            "are assumed",
        )
        return replace(profile, real=real, notes=notes)
    in_blocks = buffer is None or buffer.whole(3, "the interleave", 0, 1) == 1
    if real:
        kind = "real" if in_blocks else "real-interleaved"
    else:
        # The chips with two lanes can only send Rx after Rx; those with four interleave them.
        kind = "2-lane" if in_blocks else "4-lane"
        notes += (
            f"a .cfg does not give the lane count; a DCA1000 capture is taken as {kind}, "
            "unless --layout says otherwise",
        )
    return replace(
        profile,
        real=real,
        notes=notes,
        capture=kind,
        adc_bits=ADC_BITS[adc.whole(0, "the bits", 0, 2)] if adc else 16,
        sample_swap=not real and buffer is not None and buffer.whole(2, "the swap", 0, 1) == 1,
    )
