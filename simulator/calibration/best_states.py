"""The states of a known phase shifter that give a constellation its lowest worst spur.

Point u on state s transmits z = x[s] exp(-2 pi j u / n) against its ideal. The DFT of z over the
points has the peak at bin 0, and the spurs at the others.
"""

from dataclasses import dataclass

import numpy as np

from simulator.model.phases import Complexes, Integers, Mask, Reals, points_deg, power, wrap_deg
from simulator.model.states import nearest_state

_EXHAUSTIVE_ORDER = 16
"""Up to this order the search is exhaustive, unless rough or gain errors leave too many picks."""

_CANDIDATES = 16  # states per point: those that transmit nearest to it
_NEAR_CANDIDATES = 3  # that a local search tries; a fourth state is two steps away
_BRANCHES = (2**8, 2**16)  # a narrow search first, whose result tightens the bound of the full one
_QUICK_BRANCHES = (
    2**9,
)  # for a live loop; at order 16 that costs about 0.3 dB, at order 8 nothing
_TURNS = 9  # starts, spread over the step within which the mean phase may move
_TABU_STEPS, _TABU_WORK = 300, 2**23  # the search ends at so many steps, or lines evaluated
_TURN_COST = 10 ** (1 / 20)  # states that turn the channel further must gain at least 1 dB
_TURNING_BITS = 6
"""A whole step of a coarser shifter is too large a turn. Half a step of a finer one would leave few
measured states to choose from."""

_TIE = 10 ** (0.005 / 20)  # spurs this close are equal, so rounding in a table tips no choice
_TIE_DEG = 0.02  # and so are mean phases this close
_DIGITS = 9  # spurs and phases that agree to so many decimals are equal


@dataclass(frozen=True)
class _Choices:
    """The candidates for each point, by rising size of error. Axes of each array: point, candidate.

    `error_deg` counts from the mean phase that the nearest states give the channel. A pick
    made only of `may_turn` candidates may turn the channel by more than half a step.
    """

    state: Integers
    z: Complexes
    error_deg: Reals
    half_step_deg: float
    weights: Reals
    may_turn: Mask

    def of(self, values: np.ndarray, picks: Integers) -> np.ndarray:
        return np.asarray(values[np.arange(len(values)), picks])

    def worst(self, picks: Integers) -> Reals:
        """The worst spur of each pick (last axis: point); infinite if it turns the channel."""
        ratio = worst_spurs(self.of(self.z, picks), self.weights)
        error_deg = self.of(self.error_deg, picks)
        near = np.abs(error_deg).max(-1) <= 90  # errors around 180 deg would average to anything
        turning = np.where(self.of(self.may_turn, picks).all(-1), _TURN_COST * ratio, np.inf)
        return np.where(near & self.keeps_channel(error_deg.mean(-1)), ratio, turning)

    @property
    def widest_turn_deg(self) -> float:
        """No allowed pick turns the channel by more."""
        sides_deg = [np.where(self.may_turn, side * self.error_deg, 0) for side in (-1, 1)]
        return max(self.half_step_deg, *(float(side.max(axis=1).mean()) for side in sides_deg))

    def keeps_channel(self, mean_deg: Reals) -> Mask:
        return np.round(np.abs(mean_deg), _DIGITS) <= self.half_step_deg


def worst_spurs(z: Complexes, weights: Reals) -> Reals:
    """The worst spur's amplitude over the peak's. Last axis of `z`: point; of `weights`: bin."""
    return _worst(np.fft.fft(z), weights)


def best_states(
    error_deg: Reals,
    gain_db: Reals,
    weights: Reals,
    usable: Mask | None = None,
    turn_allowed: bool = False,
) -> Integers | None:
    """The states with the lowest worst spur that turn the channel by at most half a step.

    The turn is that of the mean phase, against the nearest states. Ties go to the fewest points
    moved, and then to the mean phase nearest to the shifter's own, and then to the lowest states.
    Axis of the result: point.
    With `turn_allowed` and 6 bits or more, the turn may reach 2.8 deg, and all choices among the
    nearest states and their two neighbours compete as well.

    Axis of `error_deg`, `gain_db` and `usable`: state. `weights` has the factor on the spur in each
    bin of the constellation's DFT, and 0 for the peak. None means that no usable states will do.

    >>> error_deg = np.zeros(64)
    >>> error_deg[[63, 0, 1]] = 5
    >>> best_states(error_deg, np.zeros(64), np.array([0, 1])).tolist()
    [63, 32]
    """
    order, bits = len(weights), len(error_deg).bit_length() - 1
    ideal_deg, sent_deg = points_deg(order), points_deg(1 << bits) + error_deg
    nearest = np.array([nearest_state(point, order, bits) for point in range(order)])
    channel_deg = (
        error_deg[nearest].mean() + wrap_deg(points_deg(1 << bits)[nearest] - ideal_deg).mean()
    )
    states = np.arange(1 << bits) if usable is None else np.flatnonzero(usable)
    state = _nearest_of(states, sent_deg - channel_deg, ideal_deg)
    missed_deg = wrap_deg(sent_deg[state] - channel_deg - ideal_deg[:, None])
    z = np.asarray(10 ** (gain_db[state] / 20) * np.exp(1j * np.radians(missed_deg)), complex)
    is_neighbour = (state - nearest[:, None] + 1) % (1 << bits) <= 2
    may_turn = is_neighbour & (turn_allowed and bits >= _TURNING_BITS)
    half_step_deg = max(180 / (1 << bits), 180 / (1 << _TURNING_BITS) * turn_allowed)
    choices = _Choices(state, z, missed_deg, half_step_deg, weights, may_turn)

    turns_deg = np.linspace(-1, 1, _TURNS)[:, None, None] * choices.half_step_deg
    unmoved = (state == nearest[:, None]).argmax(axis=1)
    picks = np.vstack([unmoved, np.abs(missed_deg - turns_deg).argmin(axis=2)])
    if order > _EXHAUSTIVE_ORDER:
        picks = np.vstack([picks, _tabu_search(choices, picks[choices.worst(picks).argmin()])])
    else:
        for most in _QUICK_BRANCHES if turn_allowed else _BRANCHES:
            known = _TIE * float(choices.worst(picks).min())
            picks = np.vstack([picks, _branch_and_bound(choices, known, most)])
    if turn_allowed and order <= _EXHAUSTIVE_ORDER:
        picks = np.vstack([picks, _descent(choices, picks[choices.worst(picks).argmin()])])
    worst = choices.worst(picks)
    if np.isinf(worst.min()):
        return None
    picks = picks[worst <= _TIE * worst.min()]
    moved = (choices.of(state, picks) != nearest).sum(axis=1)
    picks = picks[moved == moved.min()]
    off_deg = np.abs(choices.of(missed_deg, picks).mean(axis=1) + channel_deg - error_deg.mean())
    tied = choices.of(state, picks[off_deg <= off_deg.min() + _TIE_DEG])
    return np.array(min(tied.tolist()))


def _worst(lines: Complexes, weights: Reals) -> Reals:
    spur = np.sqrt((power(lines) * weights**2).max(axis=-1))
    return np.asarray(np.round(spur / np.maximum(np.abs(lines[..., 0]), 1e-12), _DIGITS))


def _nearest_of(states: Integers, sent_deg: Reals, ideal_deg: Reals) -> Integers:
    """Of these states, those that transmit nearest to each point. Axes: point, candidate."""
    ring = states[np.argsort(sent_deg[states] % 360, kind="stable")]
    count = min(_CANDIDATES, len(ring))
    above = np.searchsorted(sent_deg[ring] % 360, ideal_deg)
    near = ring[(above[:, None] + np.arange(count) - count // 2) % len(ring)]
    distance_deg = np.abs(wrap_deg(sent_deg[near] - ideal_deg[:, None]))
    return np.take_along_axis(near, np.argsort(distance_deg, axis=1, kind="stable"), axis=1)


def _branch_and_bound(choices: _Choices, known: float, most: int) -> Integers:
    """The picks that could have a worst spur of `known` or less, up to `most`. Axes: pick, point.

    By Parseval's theorem the scatter of z, sum |z - mean|^2, is the power of all spurs over n. So a
    worst spur bounds it, and the scatter of the first points is no more than that of all. Points
    whose own mean turns the channel too far scatter by that much more about any mean that does not.
    """
    order, count = choices.z.shape
    peak = np.abs(choices.z).max(axis=1).mean()
    bound = order * ((known + 10.0**-_DIGITS) * peak) ** 2 * (choices.weights[1:] ** -2.0).sum()
    # The angle of the mean differs from the mean angle by less than the scatter of one point.
    reach = np.radians(choices.widest_turn_deg) + bound / (order * peak**2)
    picks, total, energy = np.zeros((1, 0), np.int8), np.zeros(1, complex), np.zeros(1)
    for point, z in enumerate(choices.z):
        total, energy = (total[:, None] + z).ravel(), (energy[:, None] + power(z)).ravel()
        beyond = np.clip(np.abs(np.angle(total)) - reach, 0, np.pi / 2)
        scatter = energy - power(total) * np.cos(beyond) ** 2 / (point + 1)
        kept = np.flatnonzero(scatter <= bound + 1e-12)
        if len(kept) > most:
            kept = kept[np.argsort(scatter[kept], kind="stable")[:most]]
        picks = np.column_stack([picks[kept // count], (kept % count).astype(np.int8)])
        total, energy = total[kept], energy[kept]
    return picks


def _descent(choices: _Choices, pick: Integers) -> Integers:
    """The pick after moving one point at a time, for as long as that lowers the worst spur."""
    order, count = len(pick), min(_NEAR_CANDIDATES, choices.z.shape[1])
    point, to = np.divmod(np.arange(order * count), count)
    while True:
        moves = np.vstack([pick, np.where(np.arange(order) == point[:, None], to[:, None], pick)])
        if not (best := choices.worst(moves).argmin()):
            return pick
        pick = moves[best]


def _tabu_search(choices: _Choices, pick: Integers) -> Integers:
    """The best pick seen while moving one point at a time, and none again for a while."""
    order, count = len(pick), min(_NEAR_CANDIDATES, choices.z.shape[1])
    steps = min(_TABU_STEPS, _TABU_WORK // (count * order**2))
    if not steps:
        return pick
    tenure = int(np.sqrt(order))
    dft = np.fft.fft(np.eye(order))[:, None, :]
    best, least, pick = pick, choices.worst(pick), pick.copy()
    free_at = np.zeros(order, int)
    for step in range(steps):
        z, error_deg = choices.of(choices.z, pick), choices.of(choices.error_deg, pick)
        lines = np.fft.fft(z) + (choices.z[:, :count] - z[:, None])[:, :, None] * dft
        mean_deg = error_deg.mean() + (choices.error_deg[:, :count] - error_deg[:, None]) / order
        allowed = choices.keeps_channel(mean_deg) & (np.arange(count) != pick[:, None])
        worst = np.where(allowed, _worst(lines, choices.weights), np.inf)
        worst[(free_at > step)[:, None] & (worst >= least)] = np.inf
        moved, to = divmod(int(worst.argmin()), count)
        if np.isinf(worst[moved, to]):
            break
        pick[moved], free_at[moved] = to, step + tenure + 1
        if worst[moved, to] < least:
            best, least = pick.copy(), worst[moved, to]
    return best
