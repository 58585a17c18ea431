"""The timing of an FMCW ramp, which turns bins into metres and metres per second."""

from dataclasses import dataclass

from simulator.base.validation import number

LIGHT_M_PER_S = 299_792_458.0


@dataclass(frozen=True, kw_only=True)
class Waveform:
    """The ramps of one mode.

    Parameters
    ----------
    start_ghz : float
        The carrier frequency at the first sample of a ramp.
    slope_mhz_per_us : float
        How fast the frequency rises.
    sample_rate_ksps : float
        The rate of the ADC.
    ramp_period_us : float
        From the start of one ramp to that of the next, idle time included.

    Raises
    ------
    InputError
        If a figure is no number, or lies outside what a radar can have.
    """

    start_ghz: float
    slope_mhz_per_us: float
    sample_rate_ksps: float
    ramp_period_us: float

    def __post_init__(self) -> None:
        for name, low, high in (
            ("start_ghz", 0.1, 1e3),
            ("slope_mhz_per_us", -1e4, 1e4),
            ("sample_rate_ksps", 1, 1e7),
            ("ramp_period_us", 0.1, 1e6),
        ):
            object.__setattr__(self, name, number(name, getattr(self, name), low, high))
