"""Branch and bound for instances with few periods, rooms and precedences aside.

The pair costs are split among cliques, one for each set of exams that students sit. With at most
16 periods, a table holds the cheapest way to finish a clique from any set of taken periods.

Groups that are in just the same cliques form a *unit*, which takes a set of periods. Units are
placed in a fixed order, and each clique is charged to its last unit. The bound at a node lets each
unit take the periods that are best for all the cliques charged to it. The units at the end of the
order share no clique, so the bound is exact before they are reached, and they need no branching.
"""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Ints, ints
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.symmetry import find_symmetries
from milp_exam.proof.verify import spacing_costs
from milp_exam.runtime.jit import inline, kernel
from milp_exam.runtime.worker import clock

_NEVER = 2**56
_NODES_BETWEEN_LOOKS = 5000

Cliques = dict[tuple[int, ...], int]


class Lists(NamedTuple):
    """A list for each unit: ``items[first[unit] : first[unit + 1]]``."""

    first: np.ndarray
    items: np.ndarray


class Tree(NamedTuple):
    finish: np.ndarray
    """By size of clique × set of taken periods: the least that the whole clique can cost."""
    size: np.ndarray
    weight: np.ndarray
    taken: np.ndarray
    """This, ``size`` and ``weight`` are by clique."""
    options: Lists
    """The sets of periods that the unit may take."""
    own: np.ndarray
    """By option: its placement cost."""
    cliques: Lists
    charged: Lists
    later: Lists
    """The units after it with which it shares a clique."""
    choice: np.ndarray
    """By depth: the next option to try. Its length is the number of units to branch on."""
    value: np.ndarray
    """By depth × unit: the unit's share of the bound."""
    closed: np.ndarray
    """By depth × unit: the periods that its neighbours have taken."""
    counters: np.ndarray
    """The depth, the least bound that was cut off, and the nodes visited."""


def deepening(
    problem: Presolved, sittings: sparse.csr_array, known: int | None, deadline: float
) -> Iterator[tuple[float, bool]]:
    """Yield rising bounds, and whether each is the last. ``sittings`` is by student × group.

    Each pass proves that no timetable costs less than a limit, which the next raises so as to
    take about three times as long. It ends at the first timetable met, or at the ``known`` one.
    """
    tree = _plant(problem, _split_costs(problem, sittings))
    _weigh_root(tree)
    proved = sum(tree.value[0].tolist())
    ceiling = proved if not len(tree.choice) else _NEVER if known is None else known
    yield math.inf if proved >= _NEVER else proved, proved >= ceiling
    step, nodes = 1 + proved / 200, math.inf
    while proved < ceiling:
        target = min(proved + int(step), ceiling)
        limit = np.array([target])
        tree.counters[:], tree.choice[0] = (0, _NEVER, 0), 0
        while tree.counters[0] >= 0:
            if clock.now() > deadline:
                return
            _search(tree, limit, _NODES_BETWEEN_LOOKS)
        ceiling = int(limit[0]) if limit[0] < target else ceiling
        proved = min(int(tree.counters[1]), ceiling)
        yield math.inf if proved >= _NEVER else proved, proved >= ceiling
        growth = max(1.01, tree.counters[2] / nodes)
        step = max(1, step * float(np.clip(np.log(3) / np.log(growth), 0.7, 2)))
        nodes = max(1, tree.counters[2])


def _split_costs(problem: Presolved, sittings: sparse.csr_array) -> Cliques:
    """Cliques whose weights add up to each pair's. Every clash is in one, if only at weight 0."""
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


def _ordered_units(
    problem: Presolved, cliques: Cliques
) -> tuple[list[tuple[list[int], set[int]]], int]:
    """Each unit's groups and cliques, heaviest first, and how many must be branched on."""
    held: list[list[int]] = [[] for _ in range(problem.n_groups)]
    for k, clique in enumerate(cliques):
        for g in clique:
            held[g].append(k)
    alike: dict[object, list[int]] = {}
    for g, own in enumerate(np.where(problem.allowed, problem.period_cost, -1)):
        alike.setdefault((tuple(held[g]), own.tobytes()) if held[g] else g, []).append(g)
    head, tail, used = [], [], set[int]()
    for groups in sorted(alike.values(), key=lambda u: (-len(u), problem.weighted_degree[u[0]])):
        own_cliques = set(held[groups[0]])
        if used.isdisjoint(own_cliques):
            tail.append((groups, own_cliques))
            used |= own_cliques
        else:
            head.append((groups, own_cliques))
    return sorted(head, key=lambda unit: -problem.weighted_degree[unit[0][0]]) + tail, len(head)


def _plant(problem: Presolved, cliques: Cliques) -> Tree:
    units, branched = _ordered_units(problem, cliques)
    sets = np.arange(2**problem.n_periods)
    member = (sets[:, None] >> np.arange(problem.n_periods)) & 1
    count, options, own = member.sum(axis=1), list[list[int]](), []
    for groups, _ in units:
        fitting = sets[count == len(groups)]
        fitting = fitting[member[fitting] @ ~problem.allowed[groups[0]] == 0]
        for mirror in () if options else find_symmetries(problem).mirrors:
            fitting = fitting[member[fitting] @ (1 << mirror) >= fitting]
        options.append(fitting.tolist())
        own.append(member[fitting] @ problem.period_cost[groups[0]])
    last = {k: u for u, (_, held) in enumerate(units) for k in held}
    size = ints(map(len, cliques))
    return Tree(
        finish=_finishing_costs(spacing_costs(problem)[2], member, int(size.max(initial=1))),
        size=size,
        weight=ints(cliques.values()),
        taken=np.zeros_like(size),
        options=_lists(options),
        own=np.concatenate(own),
        cliques=_lists([sorted(held) for _, held in units]),
        charged=_lists(
            [sorted(k for k in held if last[k] == u) for u, (_, held) in enumerate(units)]
        ),
        later=_lists(
            [
                [v for v in range(u + 1, len(units)) if not held.isdisjoint(units[v][1])]
                for u, (_, held) in enumerate(units)
            ]
        ),
        choice=np.zeros(branched, dtype=np.int64),
        value=np.zeros((branched + 1, len(units)), dtype=np.int64),
        closed=np.zeros((branched + 1, len(units)), dtype=np.int64),
        counters=np.zeros(3, dtype=np.int64),
    )


def _lists(lists: list[list[int]]) -> Lists:
    return Lists(np.cumsum([0, *map(len, lists)]), ints(chain.from_iterable(lists)))


def _finishing_costs(cost: Ints, member: Ints, largest: int) -> Ints:
    sets, count = np.arange(len(member)), member.sum(axis=1)
    by_missing = [((member @ cost) * member).sum(axis=1) // 2]
    for _ in range(largest):
        extended = [
            np.where(member[:, p], _NEVER, by_missing[-1][sets | 1 << p]) for p in range(len(cost))
        ]
        by_missing.append(np.min(extended, axis=0))
    return np.array(by_missing)[(np.arange(largest + 1)[:, None] - count).clip(0), sets]


@kernel
def _weigh_root(tree: Tree) -> None:
    for unit in range(tree.value.shape[1]):
        tree.value[0, unit] = _cheapest(tree, unit, 0, 0)


@kernel
def _search(tree: Tree, limit: np.ndarray, nodes: int) -> None:
    """Go on depth first through the nodes below the limit, and lower it to each timetable met."""
    depth, stop = tree.counters[0], tree.counters[2] + nodes
    while depth >= 0 and tree.counters[2] < stop:
        option = tree.choice[depth]
        if option == tree.options.first[depth + 1]:
            depth -= 1
            if depth >= 0:
                _toggle(tree, depth, tree.options.items[tree.choice[depth] - 1])
            continue
        tree.choice[depth] += 1
        periods = tree.options.items[option]
        if periods & tree.closed[depth, depth]:
            continue
        tree.counters[2] += 1
        _toggle(tree, depth, periods)
        bound = _weigh(tree, depth, option, limit[0])
        if bound >= limit[0]:
            tree.counters[1] = min(tree.counters[1], bound)
        elif depth + 1 == len(tree.choice):
            limit[0] = bound
        else:
            depth += 1
            tree.choice[depth] = tree.options.first[depth]
            continue
        _toggle(tree, depth, periods)
    tree.counters[0] = depth


@inline
def _toggle(tree: Tree, unit: int, periods: int) -> None:
    for k in range(tree.cliques.first[unit], tree.cliques.first[unit + 1]):
        tree.taken[tree.cliques.items[k]] ^= periods


@inline
def _weigh(tree: Tree, unit: int, option: int, limit: int) -> int:
    """Fill in the next depth's shares. Returns the bound, or as much as reaches the limit."""
    value, closed, bound = tree.value[unit + 1], tree.closed[unit + 1], 0
    for other in range(len(value)):
        value[other], closed[other] = tree.value[unit, other], tree.closed[unit, other]
        value[other] = _cost(tree, unit, option) if other == unit else value[other]
        bound += value[other]
    for k in range(tree.later.first[unit], tree.later.first[unit + 1]):
        if bound >= limit:
            break
        other = tree.later.items[k]
        closed[other] |= tree.options.items[option]
        before = value[other]
        value[other] = _cheapest(tree, other, closed[other], before)
        bound += value[other] - before
    return bound


@inline
def _cheapest(tree: Tree, unit: int, closed: int, known_floor: int) -> int:
    least = _NEVER
    for option in range(tree.options.first[unit], tree.options.first[unit + 1]):
        if not tree.options.items[option] & closed:
            least = min(least, _cost(tree, unit, option))
            if least <= known_floor:
                break
    return least


@inline
def _cost(tree: Tree, unit: int, option: int) -> int:
    periods, total = tree.options.items[option], tree.own[option]
    for k in range(tree.charged.first[unit], tree.charged.first[unit + 1]):
        clique = np.uint32(tree.charged.items[k])
        row, taken = np.uint32(tree.size[clique]), np.uint32(tree.taken[clique] | periods)
        total += tree.weight[clique] * tree.finish[row, taken]
    return int(total)
