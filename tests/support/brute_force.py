"""Every frame of a small problem, tried one by one. It uses nothing of the package's logic."""

from fractions import Fraction
from functools import cache
from itertools import combinations, permutations
from math import gcd, lcm, prod


@cache
def lines(order):
    return frozenset(Fraction(h, order) for h in range(order))


@cache
def line_gap_turns(one, two):
    every = lines(one) | lines(two)
    return min(((x - y) % 1 for x in lines(one) for y in every if x != y), default=1)


@cache
def calibrates(criterion, order, others):
    if criterion == "relaxed":
        return order > 2 * prod(gcd(order, other) for other in others)
    dirty = lines(1).union(*map(lines, others))
    return order > 1 and not any(
        {Fraction(1 + h, order) % 1, Fraction(1 - h, order) % 1} <= dirty for h in range(1, order)
    )


@cache
def under_no_peak(order, others):
    """The robust rule, from its purpose. Any peak of an order is on a line if one of them is."""
    return lines(order).isdisjoint(Fraction(1, other) % 1 for other in others)


def required_orders(problem):
    operational = [s.denominator for s in problem.code] if problem.code else [1] * problem.tx
    return {
        tx: lcm(order, problem.calibrate_order or 1)
        for tx, order in enumerate(operational)
        if order > 1 or not problem.code or problem.calibrate_order
    }


@cache
def table_plays(period, ramps, table_ramps):
    if table_ramps is None or (ramps or table_ramps + 1) <= table_ramps:
        return True
    return any((ramps or n) % n == 0 and n % period == 0 for n in range(1, table_ramps + 1))


def frames(problem, cap):
    """Each set of (order, factor) that keeps the guard, and the orders that it calibrates."""
    states = 2 ** (problem.bits or 12)
    orders = [n for n in range(1, min(cap, states) + 1) if not problem.on_grid or states % n == 0]
    shifts = [(n, a) for n in orders for a in range(n) if gcd(a, n) == 1]
    gap = Fraction(problem.guard, problem.ramps) if problem.ramps else 0
    close = {
        (x, y)
        for x, y in combinations(shifts, 2)
        if not gap <= (Fraction(x[1], x[0]) - Fraction(y[1], y[0])) % 1 <= 1 - gap
    }

    @cache
    def seats(own):
        if not table_plays(lcm(*own), problem.ramps, problem.table_ramps):
            return frozenset()
        return frozenset(
            n
            for k, n in enumerate(own)
            if calibrates(problem.criterion, n, own[:k] + own[k + 1 :])
            and (not problem.robust or under_no_peak(n, own[:k] + own[k + 1 :]))
            and all(line_gap_turns(n, other) >= gap for other in own)
        )

    for chosen in combinations(shifts, problem.tx):
        found = seats(tuple(n for n, _ in chosen))
        if found and close.isdisjoint(combinations(chosen, 2)):
            yield chosen, found


def groups(problem, goal, seats):
    """Each way to give some of these calibrated orders to Tx that they serve."""
    required = required_orders(problem)
    pinned = {
        tx
        for tx in required
        if goal.sequential and problem.code and 2 < required[tx] == problem.code[tx].denominator
    }
    for size in range(1, 2 if goal.sequential else len(seats) + 1):
        for group in combinations(required, size):
            for orders in permutations(seats, size):
                seating = dict(zip(group, orders, strict=True))
                if all(
                    n % required[tx] == 0 and (tx not in pinned or n == required[tx])
                    for tx, n in seating.items()
                ):
                    yield seating


def front(problem, goal):
    """The (highest order, frames) that nothing beats, up to `goal.max_order`."""
    wanted = frozenset(required_orders(problem))
    if not wanted:
        return [(None, 0)]
    kinds = {(chosen[-1][0], seats) for chosen, seats in frames(problem, goal.max_order)}
    points, usable = [], set()
    for cap in sorted({top for top, _ in kinds}):
        for seats in (seats for top, seats in kinds if top == cap):
            usable |= set(map(frozenset, groups(problem, goal, seats)))
        reached = {frozenset()}
        for count in range(1, (points[-1][1] - 1 if points else goal.max_frames or 9) + 1):
            reached = {done | group for done in reached for group in usable}
            if wanted in reached:
                points.append((cap, count))
                break
    return points


def least_moved(problem, goal, cap, count):
    """The fewest Tx off their operational shift, summed over `count` frames up to order `cap`."""
    own = [(shift.denominator, shift.numerator) for shift in problem.code]
    cost = {}
    for chosen, seats in frames(problem, cap):
        for seating in groups(problem, goal, seats):
            stay = sum(
                shift in chosen
                and (seating[tx] == shift[0] if tx in seating else shift[0] not in seating.values())
                for tx, shift in enumerate(own)
            )
            group = frozenset(seating)
            cost[group] = min(cost.get(group, problem.tx), problem.tx - stay)
    best = {frozenset(): 0}
    for _ in range(count):
        before, best = best, {}
        for done, spent in before.items():
            for group, moved in cost.items():
                best[done | group] = min(best.get(done | group, spent + moved), spent + moved)
    return best[frozenset(required_orders(problem))]


def random_problem(rng):
    """Keywords of a Problem and of a Goal, over all options and small enough to enumerate."""
    tx = rng.choice([1, 2, 3, 3, 3, 4, 4, 4, 5])
    cap = {1: 16, 2: 16, 3: 12, 4: 9, 5: 7}[tx]
    pool = sorted({Fraction(a, n) for n in (4, 6, rng.choice([5, 8])) for a in range(n)})
    bits = rng.choice([None, None, None, 2, 3, 4])
    problem = {
        "tx": tx,
        "code": tuple(rng.sample(pool, tx)) if rng.random() < 0.7 else None,
        "calibrate_order": rng.choice([None] * 6 + [1, 2, 3, 4]),
        "criterion": rng.choice(["relaxed", "exact"]),
        "ramps": rng.choice([None, rng.randint(8, 48), rng.randint(40, 130)]),
        "guard": rng.choice([1, 2, 2, 3]),
        "bits": bits,
        "on_grid": bits is not None and rng.random() < 0.4,
    }
    goal = {
        "minimize": rng.choice(["order", "frames"]),
        "max_order": rng.choice([cap, cap, cap, rng.randint(3, cap)]),
        "max_frames": rng.choice([None, None, rng.randint(1, tx)]),
        "sequential": rng.random() < 0.2,
    }
    return problem, goal


def hidden_harmonics(code, shift):
    return [
        h
        for h in range(1, shift.denominator)
        if (1 + h) * shift % 1 in code and (1 - h) * shift % 1 in code
    ]


@cache
def self_calibrating_slots(period, tx):
    """Every such code of this period or of a divisor, as rising slots. A subset of one is one."""
    if not tx:
        return [()]
    return [
        slots
        for fewer in self_calibrating_slots(period, tx - 1)
        for last in range(max(fewer, default=-1) + 1, period)
        for slots in [(*fewer, last)]
        if not any(
            (1 + h) * a % period in slots and (1 - h) * a % period in slots
            for a in slots
            for h in range(1, period // gcd(a, period))
        )
    ]


def least_robust_period(problem):
    """The least lcm of orders that spare each other's lines, or None. The problem has ramps."""
    states = 2 ** (problem.bits or 12)
    for period in range(1, problem.ramps // problem.guard + 1):
        usable = [n for n in range(1, min(period, states) + 1) if period % n == 0]
        usable = [n for n in usable if not problem.on_grid or states % n == 0]
        if table_plays(period, problem.ramps, problem.table_ramps) and any(
            all(under_no_peak(one, (two,)) for one, two in permutations(orders, 2))
            for orders in combinations(usable, problem.tx)
        ):
            return period
    return None


def tie_cost(slots, period):
    """The most peaks shared with a rotation, and then the narrowest gap, negated."""
    shared = [len(set(slots) & {(a + t) % period for a in slots}) for t in range(1, period)]
    gaps = [(a - b) % period for a, b in permutations(slots, 2)]
    return max(shared, default=0), -min(gaps, default=period)


def best_code(problem):
    """The least period and its least tie cost, or None. The problem must have ramps."""
    states = 2 ** (problem.bits or 12)
    for period in range(1, problem.ramps // problem.guard + 1):
        if not table_plays(period, problem.ramps, problem.table_ramps):
            continue
        costs = [
            tie_cost(slots, period)
            for slots in self_calibrating_slots(period, problem.tx)
            for orders in [[period // gcd(a, period) for a in slots]]
            if max(orders) <= states and (not problem.on_grid or states % lcm(*orders) == 0)
        ]
        if costs:
            return period, min(costs)
    return None
