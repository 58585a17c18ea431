"""What a TI .cfg file says of the raw samples that leave the chip."""

from dataclasses import replace
from enum import Enum, auto

from designer.model.profile import Profile
from designer.ti.commands import Config
from simulator.io.dca1000 import ADC_BITS

_FORMAT_OFF, _FORMAT_ADC = 0, 1  # of lvdsStreamCfg; the others add chirp parameters or quality


class Stream(Enum):
    """What the LVDS lanes carry."""

    OFF = auto()
    BARE = auto()
    MIXED = auto()  # samples with headers or other words between them


def stream_of(config: Config, sub_frame: int) -> Stream:
    """The stream of one sub-frame, as lvdsStreamCfg sets it."""
    command = config.last_for("lvdsStreamCfg", sub_frame)
    if command is None:
        return Stream.OFF
    header = command.whole(1, "the header switch", 0, 1)
    data_format = command.whole(2, "the data format", 0, 255)
    software = command.whole(3, "the software stream switch", 0, 1)
    if header or software or data_format not in (_FORMAT_OFF, _FORMAT_ADC):
        return Stream.MIXED
    return Stream.BARE if data_format == _FORMAT_ADC else Stream.OFF


def with_capture_layout(profile: Profile, config: Config, sized: bool) -> Profile:
    """The profile with its kind of samples and, if the file says enough, its capture's layout.

    `sized` says whether the file gave the counts of Rx and samples.
    """
    adc, buffer = config.last("adcCfg"), config.last_for("adcbufCfg", 0)
    notes = list(profile.notes)
    says_real = []  # the two commands number their formats in opposite senses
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
    in_blocks = buffer is None or buffer.whole(3, "the interleave", 0, 1) == 1
    if real:
        kind = "real" if in_blocks else "real-interleaved"
    else:
        # The chips with two lanes can only send Rx after Rx; those with four interleave them.
        kind = "2-lane" if in_blocks else "4-lane"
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
