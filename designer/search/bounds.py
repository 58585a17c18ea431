"""What can be proven without a solver."""

from collections.abc import Iterator
from itertools import combinations
from math import gcd

from designer.search.rules import Need, Rules, half_order, prime_powers, shift_count


def seat_orders(rules: Rules, need: Need, cap: int) -> Iterator[int]:
    """The orders up to `cap` at which a Tx with this need might be calibrated."""
    if rules.problem.tx * rules.gap_turns > 1:
        return
    for order in filter(rules.makes, range(need.order, cap + 1, need.order)):
        if order > 2 and need.met_by(order) and _has_room(rules, order, cap):
            yield order


def _has_room(rules: Rules, calibrated: int, cap: int) -> bool:
    """False if, by counting alone, too few shifts are left for the other Tx."""
    # Under the relaxed rule each Tx that shares a factor at least doubles the product.
    relaxed = rules.problem.criterion == "relaxed"
    sharers = (calibrated - 1).bit_length() - 2 if relaxed else rules.problem.tx
    missing = rules.problem.tx - 1
    for order in rules.companions(calibrated, cap):
        if missing <= 0:
            break
        usable = shift_count(order)
        if gcd(calibrated, order) > 1:
            usable = min(usable, sharers)
            sharers -= usable
        missing -= usable
    return missing <= 0


def most_seats(rules: Rules, cap: int) -> int:
    """An upper bound on the Tx that one frame calibrates, from the primes that they must own."""
    orders = rules.orders_above_two(cap)
    primes = {prime for order in orders for prime in prime_powers(half_order(order))}
    if rules.problem.criterion == "relaxed":
        return min(len(primes), _most_owned_primes(rules, cap))
    return len(primes) + sum(not rules.owns_a_prime(order) for order in orders)


def _most_owned_primes(rules: Rules, cap: int) -> int:
    """Under the relaxed rule, how many primes seats can own and still leave shifts for all Tx.

    Beside its owner, a prime p divides the orders of k Tx only if `2 p^k` is below the owner's
    order, and of none unless the owner has p squared. The Tx whose orders have only the u primes
    without an owner lie on a grid of at most `cap^u` shifts.
    """
    primes = {prime for order in rules.orders(cap) for prime in prime_powers(order)}
    sharers = sum(
        2 * prime**k < cap
        for prime in primes
        if prime**2 <= cap
        for k in range(1, cap.bit_length())
    )
    unowned = 0
    while unowned < len(primes) and len(primes) + sharers + cap**unowned < rules.problem.tx:
        unowned += 1
    return len(primes) - unowned


def least_frames(rules: Rules, cap: int) -> int:
    """A lower bound on the frames of any schedule up to this order."""
    return max(len(rivals(rules, cap)), -(-len(rules.needs) // max(most_seats(rules, cap), 1)))


def rivals(rules: Rules, cap: int) -> list[int]:
    """A largest set of Tx of which no two can share a frame: a lower bound on the frames."""
    if rules.goal.sequential:
        return list(rules.needs)
    orders = rules.orders_above_two(cap)
    seats = {need: [n for n in orders if need.met_by(n)] for need in rules.demand}

    def clash(one: Need, two: Need) -> bool:
        return not any(
            rules.tolerates(n, m) and rules.tolerates(m, n) for n in seats[one] for m in seats[two]
        )

    weights = {need: count if clash(need, need) else 1 for need, count in rules.demand.items()}
    clique = list(weights)
    if len(clique) > 1:
        import networkx as nx

        graph: nx.Graph[Need] = nx.Graph()
        graph.add_nodes_from((need, {"weight": weight}) for need, weight in weights.items())
        graph.add_edges_from(pair for pair in combinations(weights, 2) if clash(*pair))
        clique = nx.max_weight_clique(graph)[0]
    return sorted(
        tx
        for need in clique
        for tx in [tx for tx, own in rules.needs.items() if own == need][: weights[need]]
    )
