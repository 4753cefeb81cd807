"""Branch and bound for instances with few periods, ignoring rooms and precedences.

The pair costs are split among cliques, one for each set of exams that students sit. With at most 16
periods, a table holds the cheapest way to complete a clique from any set of taken periods.

Groups (exams that share a period) that are in exactly the same cliques form a *unit*, which takes a
set of periods. Units are placed in a fixed order. At each node, each clique is *charged* to one of
its unplaced units, and the lower bound lets each unit take the periods that are best for all the
cliques charged to it. The units at the end of the order share no clique, so the bound is exact
before they are reached, and they need no branching.
"""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import chain, combinations

import numpy as np
from scipy import sparse

from milp_exam.engines.tree.components import Finding
from milp_exam.engines.tree.kernels import NEVER, Lists, Tree, search, weigh_root
from milp_exam.problem.arrays import Ints, ints
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.symmetry import find_symmetries
from milp_exam.proof.ledger import spacing_costs
from milp_exam.runtime.simd import WIDTH
from milp_exam.runtime.worker import clock

_NODES_BETWEEN_CLOCK_CHECKS = 5000

Cliques = dict[tuple[int, ...], int]
"""The weight of each clique of the conflict graph, keyed by its sorted exam groups."""
Unit = tuple[list[int], set[int]]
"""A list of interchangeable exam groups, and the indices of the cliques that hold them all."""


def deepening(
    problem: Presolved, sittings: sparse.csr_array, proved: int, known: int | None, deadline: float
) -> Iterator[Finding]:
    """Yield ever higher lower bounds on the cost of ``problem``, by repeated branch and bound.

    Each pass searches for a timetable that costs less than a limit. If there is none, the limit is
    a lower bound, and the next pass raises it so as to take about four times as long.

    ``proved`` is a lower bound that is known already, and ``known`` is the incumbent's cost, if
    there is one. ``sittings`` holds the enrolments, by student × exam group. The search ends when
    it has the optimum, or at the time ``deadline``.
    """
    cliques = _split_costs(problem, sittings)
    units, branched = _ordered_units(problem, cliques)
    tree = _build_tree(problem, cliques, units, branched)
    proved = max(proved, weigh_root(tree))
    ceiling = proved if not branched else NEVER if known is None else known
    yield Finding(math.inf if proved >= NEVER else proved, proved >= ceiling)
    step, nodes = 1 + proved / 100, math.inf
    while proved < ceiling:
        target = ceiling if proved + 1.5 * step > ceiling else proved + int(step)
        limit = np.array([target])
        tree.counters[:], tree.choice[0] = (0, NEVER, 0), 0
        while tree.counters[0] >= 0:
            if clock.now() > deadline:
                return
            search(tree, limit, _NODES_BETWEEN_CLOCK_CHECKS)
            clock.spend(3e-6 * _NODES_BETWEEN_CLOCK_CHECKS)
        ceiling = int(limit[0]) if limit[0] < target else ceiling
        proved = min(int(tree.counters[1]), ceiling)
        periods = _periods(units, tree.best) if limit[0] < target else None
        yield Finding(math.inf if proved >= NEVER else proved, proved >= ceiling, periods)
        growth = max(1.01, tree.counters[2] / nodes)
        step = max(1, step * float(np.clip(np.log(4) / np.log(growth), 0.7, 2)))
        nodes = max(1, tree.counters[2])


def _periods(units: list[Unit], taken: Ints) -> Ints:
    """Return each exam group's period, from the bit mask of periods ``taken`` by each unit."""
    periods = np.zeros(sum(len(groups) for groups, _ in units), dtype=np.int64)
    for (groups, _), bits in zip(units, taken.tolist(), strict=True):
        periods[groups] = [p for p in range(bits.bit_length()) if bits >> p & 1]
    return periods


def _split_costs(problem: Presolved, sittings: sparse.csr_array) -> Cliques:
    """Write the pair costs as a weighted sum over cliques of the conflict graph, and return those.

    The cliques are the sets of exam groups that students sit, as ``sittings`` gives them by student
    × group, and then single pairs for what is left. The weights of the cliques that hold a pair sum
    to that pair's weight. Every conflict is in some clique, if only one of weight 0.
    """
    pairs, weights, _ = spacing_costs(problem)
    left = dict.fromkeys(map(tuple, problem.clashes.tolist()), 0)
    for pair, weight in zip(map(tuple, pairs.tolist()), weights.tolist(), strict=True):
        left[pair] += weight
    cliques, covered = {}, set()
    sets = Counter(tuple(row) for row in sittings.tolil().rows if len(row) > 1)
    for clique, students in sets.most_common():
        inside = list(combinations(clique, 2))
        if len(clique) <= problem.n_periods and all(pair in left for pair in inside):
            cliques[clique] = min(students, *(left[pair] for pair in inside))
            covered.update(inside)
            for pair in inside:
                left[pair] -= cliques[clique]
    for pair, weight in left.items():
        if weight or pair not in covered:
            cliques[pair] = cliques.get(pair, 0) + weight
    return cliques


def _ordered_units(problem: Presolved, cliques: Cliques) -> tuple[list[Unit], int]:
    """Divide the exam groups into *units* of interchangeable groups, and order those for branching.

    Returns the units, and how many of the first need branching. The others share no clique with
    each other, so each can simply take its cheapest periods. Among the first, the next unit is
    always the one whose cliques are heavy and hold the most units before it.
    """
    held: list[list[int]] = [[] for _ in range(problem.n_groups)]
    for k, clique in enumerate(cliques):
        for g in clique:
            held[g].append(k)
    alike: dict[object, list[int]] = {}
    for g, row in enumerate(np.where(problem.allowed, problem.period_cost, -1)):
        alike.setdefault((tuple(held[g]), row.tobytes()) if held[g] else g, []).append(g)
    head, tail, used = [], [], set[int]()
    for groups in sorted(alike.values(), key=lambda u: (-len(u), problem.weighted_degree[u[0]])):
        inside = set(held[groups[0]])
        if used.isdisjoint(inside):
            tail.append((groups, inside))
            used |= inside
        else:
            head.append((groups, inside))
    weight, placed, order = ints(cliques.values()), np.zeros(len(cliques)), []
    while head:
        pull = weight * (1 + placed) ** 2
        order.append(head.pop(int(np.argmax([pull[list(row)].sum() for _, row in head]))))
        placed[list(order[-1][1])] += 1
    return order + tail, len(order)


def _build_tree(problem: Presolved, cliques: Cliques, units: list[Unit], branched: int) -> Tree:
    """Build the tables of the branch and bound, with its search at the root node.

    ``units`` are the sets of interchangeable exam groups, in the order of placing. The search
    branches on the first ``branched`` of them.
    """
    sets = np.arange(2**problem.n_periods)
    member = (sets[:, None] >> np.arange(problem.n_periods)) & 1
    count, options, placement = member.sum(axis=1), list[list[int]](), []
    for groups, _ in units:
        fitting = sets[count == len(groups)]
        fitting = fitting[member[fitting] @ ~problem.allowed[groups[0]] == 0]
        for mirror in () if options else find_symmetries(problem).mirrors:
            fitting = fitting[member[fitting] @ (1 << mirror) >= fitting]
        options.append(fitting.tolist())
        placement.append(member[fitting] @ problem.period_cost[groups[0]])
    size, weight, depths = ints(map(len, cliques)), ints(cliques.values()), branched + 1
    finish = _finishing_costs(spacing_costs(problem)[2], member, int(size.max(initial=1)))
    listed = _lists(options)
    charged = _lists([some for depth in range(depths) for some in _charged(units, depth)])
    weighed = np.diff(charged.first).reshape(depths, -1) > 0
    weighed |= np.eye(*weighed.shape, dtype=np.bool_) | [costs.any() for costs in placement]
    weighed[[0, -1]] = True
    narrow = weight @ np.where(finish < NEVER, finish, 0).max(axis=1)[size] < 2**31
    ahead = np.zeros((finish.size, WIDTH), dtype=np.int32 if narrow else np.int64)
    for p in range(problem.n_periods):
        ahead[:, p] = (finish[:, sets | 1 << p] - finish).ravel()
    return Tree(
        finish=finish,
        ahead=ahead,
        sums=np.zeros_like(ahead[:1]),
        size=size,
        weight=weight,
        taken=np.zeros_like(size),
        options=listed,
        option_cost=np.concatenate(placement),
        cliques=_lists([sorted(held) for _, held in units]),
        charged=charged,
        weighed=weighed,
        single=np.array([len(groups) == 1 for groups, _ in units]),
        closed=np.zeros(weighed.shape, dtype=np.int64),
        meets=np.array([[not a.isdisjoint(b) for _, b in units] for _, a in units]),
        choice=np.zeros(branched, dtype=np.int64),
        live=np.tile(np.arange(len(listed.items)), (depths, 1)),
        regret=np.zeros((depths, len(listed.items)), dtype=np.int64),
        end=np.tile(listed.first[1:], (depths, 1)),
        paid=np.full(depths, weight @ finish[size, 0]),
        bound=np.zeros(depths, dtype=np.int64),
        best=np.zeros(len(units), dtype=np.int64),
        counters=np.zeros(3, dtype=np.int64),
    )


def _charged(units: list[Unit], depth: int) -> list[list[int]]:
    """Assign each clique to one of its units not yet placed at ``depth``. List the cliques by unit.

    A unit is a set of interchangeable exam groups. The lower bound lets each unit take the periods
    that are cheapest for its assigned cliques together, so it is strongest where those cliques want
    different periods. Hence large units are preferred, and then earlier ones, which have more
    cliques.
    """
    charged, taken = [list[int]() for _ in units], set[int]()
    for u in sorted(range(depth, len(units)), key=lambda u: -len(units[u][0])):
        charged[u] = sorted(units[u][1] - taken)
        taken |= units[u][1]
    return charged


def _lists(lists: list[list[int]]) -> Lists:
    """Flatten ``lists`` into one array of items, with the offset at which each list starts."""
    return Lists(np.cumsum([0, *map(len, lists)]), ints(chain.from_iterable(lists)))


def _finishing_costs(cost: Ints, member: Ints, largest: int) -> Ints:
    """Tabulate the least pair cost of a clique of exams, some of which have their periods already.

    The table is indexed by the clique's size, up to ``largest``, × the bit mask of the periods
    taken. ``cost`` is the cost of a pair, by period × period, and ``member`` has a row of 0s and 1s
    for each bit mask.
    """
    sets, count = np.arange(len(member)), member.sum(axis=1)
    by_missing = [((member @ cost) * member).sum(axis=1) // 2]
    for _ in range(largest):
        extended = [
            np.where(member[:, p], NEVER, by_missing[-1][sets | 1 << p]) for p in range(len(cost))
        ]
        by_missing.append(np.min(extended, axis=0))
    return np.array(by_missing)[(np.arange(largest + 1)[:, None] - count).clip(0), sets]
