"""What the radar looks at: targets drawn anew for each frame, or placed by the user."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulator.base.validation import (
    MAX_RAMPS,
    MAX_SAMPLES,
    InputError,
    number,
    optional,
    shown,
    store,
    switch,
    whole,
)
from simulator.model.phases import Complexes, Reals
from simulator.model.windows import HANN_MAIN_LOBE_BINS

MOST_TARGETS = 256
TARGETS_PER_TX = 2
"""For a scene that is to part all Tx: some random angles always fall close together."""

# The drawn scene is that of a forward-looking automotive radar.
_EDGE_BINS = 2.5  # keeps a target's main lobe off either end of the range axis
_FIELD_OF_VIEW_DEG = 60.0  # to either side
_WEAKEST_DB = -10.0
_SPREAD_BINS = (2.0, 8.0)  # in Doppler, from a pedestrian to a cyclist
_PARTS = 12  # scatterers of a spread target
_DEPTH_BINS, _WIDTH_SINE = 2.0, 0.05  # its extent in range and in angle
_CLUTTER_PARTS = 128  # enough to fill each range cell that the receiver takes
_CLUTTER_BINS = 0.1  # the rms Doppler of leaves in the wind
_CLUTTER_SINE = 0.9  # clutter reaches a little beyond the field of view
_NEAR_BINS = (0.7, 2.5)  # the range of a bumper or a radome


@dataclass(frozen=True)
class Target:
    """A target of the simulated scene.

    Parameters
    ----------
    range_bin, doppler_bin : float
        Its range and speed in FFT bins, which need not be whole.
    angle_deg : float
        Its direction from broadside.
    strength_db : float
        Its echo, against the one that the SNR refers to.
    spread_bins : float
        Makes it a cloud of scatterers over so many Doppler bins and two range bins.

    Raises
    ------
    InputError
        If a value is out of its range.
    """

    range_bin: float
    doppler_bin: float = 0.0
    angle_deg: float = 0.0
    strength_db: float = 0.0
    spread_bins: float = 0.0

    def __post_init__(self) -> None:
        store(
            self,
            range_bin=number("range_bin", self.range_bin, 0, MAX_SAMPLES),
            doppler_bin=number("doppler_bin", self.doppler_bin, -MAX_RAMPS, MAX_RAMPS),
            angle_deg=number("angle_deg", self.angle_deg, -90, 90),
            strength_db=number("strength_db", self.strength_db, -200, 60),
            spread_bins=number("spread_bins", self.spread_bins, 0, MAX_RAMPS),
        )


@dataclass(frozen=True, kw_only=True)
class Scene:
    """What the simulated radar looks at in each frame.

    Parameters
    ----------
    targets : int or sequence of Target
        Fixed targets, or how many to draw anew for each frame. The first drawn one has 0 dB and
        the others up to 10 dB less.
    shared, spread : int
        How many of the drawn ones lie in the range cell of the first, and how many are spread.
    clutter_db : float, optional
        The total power of static clutter at all ranges.
    empty, bursts : float
        The shares of frames that have no target, and that have a burst of interference: another
        radar's chirp that lies in the band for a quarter of each of a few ramps.
    crossings : float
        The share of frames in which another radar with the same ramp period is on. Its chirps
        cross most ramps in short bursts, at about the same samples of each.
    interference_db : float, optional
        The level of both kinds of burst against the echoes of all Tx from a target of 0 dB. By
        default it is 30 dB for `bursts` and 10 dB for `crossings`.
    near_db : float, optional
        A static echo within the first range bins, such as that of a bumper.
    platform_bins : float
        The radar moves, so that clutter straight ahead has this Doppler bin. At the angle `a` it
        has `platform_bins * cos(a)`, as in a street seen from a car. This needs `clutter_db`.
    spaced : bool
        The drawn targets lie at about even steps in range, instead of at random. So each has a
        range cell of its own, as far as the range bins allow.

    Raises
    ------
    InputError
        If a value is out of its range.
    """

    targets: int | Sequence[Target] = 4
    shared: int = 0
    spread: int = 0
    clutter_db: float | None = None
    empty: float = 0.0
    bursts: float = 0.0
    crossings: float = 0.0
    interference_db: float | None = None
    near_db: float | None = None
    platform_bins: float = 0.0
    spaced: bool = False

    def __post_init__(self) -> None:
        drawn = 0
        if isinstance(self.targets, Sequence):
            if not all(isinstance(target, Target) for target in self.targets):
                raise InputError(f"targets is {shown(self.targets)}; give a count or Targets.")
            store(self, targets=tuple(self.targets))
        else:
            drawn = whole("targets", self.targets, 0, MOST_TARGETS)
            store(self, targets=drawn)
        store(
            self,
            shared=whole(f"shared, with {drawn} drawn targets,", self.shared, 0, max(drawn - 1, 0)),
            spread=whole(f"spread, with {drawn} drawn targets,", self.spread, 0, drawn),
            clutter_db=optional(number, "clutter_db", self.clutter_db, -200, 60),
            empty=number("empty", self.empty, 0, 1),
            bursts=number("bursts", self.bursts, 0, 1),
            crossings=number("crossings", self.crossings, 0, 1),
            interference_db=optional(number, "interference_db", self.interference_db, -200, 80),
            near_db=optional(number, "near_db", self.near_db, -200, 80),
            platform_bins=number("platform_bins", self.platform_bins, -MAX_RAMPS, MAX_RAMPS),
            spaced=switch("spaced", self.spaced),
        )
        if self.platform_bins and self.clutter_db is None:
            raise InputError(
                "platform_bins gives the static clutter a Doppler, and the scene has no clutter. "
                "Give clutter_db (--clutter-db) as well."
            )

    @property
    def count(self) -> int:
        """The targets in a frame that is not empty."""
        return len(self.targets) if isinstance(self.targets, Sequence) else self.targets

    def lone_targets(self, range_bins: int) -> int:
        """How many targets have no other within a main lobe in range, in a typical frame.

        >>> [Scene(targets=targets).lone_targets(128) for targets in (16, 32, 64)]
        [10, 11, 8]
        >>> Scene(targets=32, spaced=True).lone_targets(128)
        32
        """
        if isinstance(self.targets, Sequence):
            ranges = np.array([target.range_bin for target in self.targets])
            close = np.abs(ranges[:, None] - ranges) < HANN_MAIN_LOBE_BINS
            return int(np.count_nonzero(close.sum(axis=1) == 1))
        span_bins = range_bins - 2 * _EDGE_BINS
        unshared = self.targets - (self.shared + 1 if self.shared else 0)
        if self.spaced:
            return unshared if span_bins >= HANN_MAIN_LOBE_BINS * self.targets else 0
        clear = max(1 - 2 * HANN_MAIN_LOBE_BINS / span_bins, 0)
        return round(unshared * clear ** max(self.targets - 1, 0))


@dataclass(frozen=True)
class Scatterers:
    """Point scatterers. Axis of each array: scatterer."""

    range_bins: Reals
    doppler_bins: Reals
    sines: Reals  # of the angle
    amplitudes: Complexes


def draw_scatterers(
    scene: Scene, ramps: int, range_bins: int, rng: np.random.Generator
) -> Scatterers:
    """The scatterers of one frame, within the `range_bins` that the ADC resolves."""
    rows: list[Reals] = [np.empty((0, 4))]
    if rng.random() >= scene.empty:
        rows += [_parts(target, rng) for target in _targets(scene, ramps, range_bins, rng)]
        if scene.clutter_db is not None:
            rows.append(_clutter(scene.clutter_db, scene.platform_bins, range_bins, rng))
    if scene.near_db is not None:
        sine = rng.uniform(-_CLUTTER_SINE, _CLUTTER_SINE)
        rows.append(np.array([[rng.uniform(*_NEAR_BINS), 0, sine, 10 ** (scene.near_db / 20)]]))
    ranges, dopplers, sines, sizes = np.vstack(rows).T
    return Scatterers(ranges, dopplers, sines, sizes * np.exp(2j * np.pi * rng.random(len(sizes))))


def _targets(
    scene: Scene, ramps: int, range_bins: int, rng: np.random.Generator
) -> Sequence[Target]:
    if isinstance(scene.targets, Sequence):
        return scene.targets
    targets = [
        Target(
            range_bin=rng.uniform(_EDGE_BINS, range_bins - _EDGE_BINS),
            doppler_bin=rng.uniform(-ramps / 2, ramps / 2),
            angle_deg=rng.uniform(-_FIELD_OF_VIEW_DEG, _FIELD_OF_VIEW_DEG),
            strength_db=rng.uniform(_WEAKEST_DB, 0) if index else 0.0,
            spread_bins=rng.uniform(*_SPREAD_BINS)
            if index >= scene.targets - scene.spread
            else 0.0,
        )
        for index in range(scene.targets)
    ]
    if scene.spaced and targets:
        step_bins = (range_bins - 2 * _EDGE_BINS) / len(targets)
        places = _EDGE_BINS + step_bins * (rng.permutation(len(targets)) + rng.random())
        targets = [replace(t, range_bin=at) for t, at in zip(targets, places, strict=True)]
    for index in range(1, scene.shared + 1):
        targets[index] = replace(targets[index], range_bin=targets[0].range_bin)
    return targets


def _parts(target: Target, rng: np.random.Generator) -> Reals:
    """A target's scatterers. Axes: scatterer, then range, Doppler, sine and amplitude."""
    size = 10 ** (target.strength_db / 20)
    row = np.array([target.range_bin, target.doppler_bin, np.sin(np.radians(target.angle_deg)), 0])
    if not target.spread_bins:
        return np.array([[*row[:3], size]])
    extent = [_DEPTH_BINS, target.spread_bins, _WIDTH_SINE, 0]
    rows: Reals = row + rng.uniform(-0.5, 0.5, (_PARTS, 4)) * extent
    rows[:, 3] = size * np.sqrt(rng.dirichlet(np.ones(_PARTS)))
    return rows


def _clutter(
    power_db: float, platform_bins: float, range_bins: int, rng: np.random.Generator
) -> Reals:
    """Static scatterers at all ranges. Axes: scatterer, then range, Doppler, sine, amplitude."""
    count = min(range_bins, _CLUTTER_PARTS)
    ranges = rng.uniform(1, range_bins - 1, count)
    sway_bins = rng.normal(0, _CLUTTER_BINS, count)
    sines = rng.uniform(-_CLUTTER_SINE, _CLUTTER_SINE, count)
    sizes = 10 ** (power_db / 20) * np.sqrt(rng.dirichlet(np.ones(count)))
    return np.column_stack(
        [ranges, sway_bins + platform_bins * np.sqrt(1 - sines**2), sines, sizes]
    )
