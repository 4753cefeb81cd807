"""The arrays and the compiled loops of the branch and bound in `branching`."""

from typing import NamedTuple

import numpy as np

from milp_exam.runtime.jit import inline, kernel, referenced
from milp_exam.runtime.simd import WIDTH, add_vector, lowest_bit

NEVER = 2**56


class Lists(NamedTuple):
    """A flattened list of lists, in which list k is ``items[first[k] : first[k + 1]]``."""

    first: np.ndarray
    items: np.ndarray


class Tree(NamedTuple):
    """The tables and the depth-first search state of the branch and bound.

    Unit d, a set of interchangeable exam groups, is placed at depth d. Sets of periods are bit
    masks.
    """

    finish: np.ndarray
    """The least cost of a whole clique, indexed by its size × the set of periods taken so far."""
    ahead: np.ndarray
    """The rise in a clique's least cost from one more period, by (size, periods taken) × period."""
    sums: np.ndarray
    """Scratch space for the weighted rise in some cliques' least costs, by period."""
    size: np.ndarray
    """The number of exam groups in each clique."""
    weight: np.ndarray
    """The weight of each clique."""
    taken: np.ndarray
    """The set of periods that the placed exam groups of each clique have taken."""
    options: Lists
    """The sets of periods that each unit (a set of interchangeable exam groups) may take."""
    option_cost: np.ndarray
    """The period cost of each candidate set of periods in ``options``."""
    cliques: Lists
    """The cliques that each unit (a set of interchangeable exam groups) is in."""
    charged: Lists
    """The cliques whose cost the bound counts with each set of interchangeable exams, by depth.

    That of set u is list depth · sets + u.
    """
    weighed: np.ndarray
    """Whether a set of interchangeable exams may add to the bound or is next, by depth × set."""
    single: np.ndarray
    """Whether each unit (a set of interchangeable exam groups) has only one group."""
    meets: np.ndarray
    """Whether two sets of interchangeable exam groups share a clique, indexed by set × set."""
    closed: np.ndarray
    """The periods that placed conflicts deny each set of interchangeable exams, by depth × set."""
    choice: np.ndarray
    """The position in ``live`` of the next candidate set of periods to try, at each depth."""
    live: np.ndarray
    """The candidate sets of periods still open at each depth, as indices into ``options``.

    Those of unit u (interchangeable exam groups) start at ``options.first[u]``.
    """
    regret: np.ndarray
    """What each candidate set of periods would add to the bound, indexed like ``live``."""
    end: np.ndarray
    """Where the candidates of each set of interchangeable exams end in ``live``, by depth × set."""
    paid: np.ndarray
    """The cost at each depth if every clique were completed in its own cheapest way."""
    bound: np.ndarray
    """The lower bound of the current node at each depth."""
    best: np.ndarray
    """The periods of each set of interchangeable exam groups in the last timetable found."""
    counters: np.ndarray
    """The current depth, the least bound of a pruned node, and the number of nodes visited."""


@kernel
def weigh_root(tree: Tree) -> int:
    """Compute and return the lower bound at the root node."""
    return _weigh(tree, 0, 0, NEVER)


@kernel
def search(tree: Tree, limit: np.ndarray, nodes: int) -> None:
    """Resume the depth-first search for up to ``nodes`` nodes, pruning at the cost ``limit[0]``.

    Each timetable found lowers ``limit[0]`` to its cost.
    """
    tree = referenced(tree)
    depth, stop = tree.counters[0], tree.counters[2] + nodes
    while depth >= 0 and tree.counters[2] < stop:
        at = tree.choice[depth]
        if at == tree.end[depth, depth]:
            depth -= 1
            if depth >= 0:
                _toggle(tree, depth, tree.options.items[tree.live[depth, tree.choice[depth] - 1]])
            continue
        tree.choice[depth] += 1
        if _is_cut_off(tree, tree.bound[depth] + tree.regret[depth, at], limit[0]):
            continue
        tree.counters[2] += 1
        option = tree.live[depth, at]
        periods, placement = tree.options.items[option], tree.option_cost[option]
        tree.paid[depth + 1] = tree.paid[depth] + placement + _toggle(tree, depth, periods)
        bound = _weigh(tree, depth + 1, periods, limit[0])
        if not _is_cut_off(tree, bound, limit[0]):
            if depth + 1 < len(tree.choice):
                depth += 1
                tree.choice[depth] = tree.options.first[depth]
                continue
            limit[0] = bound
            _remember(tree)
        _toggle(tree, depth, periods)
    tree.counters[0] = depth


@inline
def _remember(tree: Tree) -> None:
    """Store the current leaf in ``tree.best``, with unbranched exams in their cheapest periods."""
    last = len(tree.choice)
    for unit in range(len(tree.best)):
        depth = min(unit, last)
        at = tree.choice[unit] - 1 if unit < last else tree.options.first[unit]
        while unit >= last and tree.regret[last, at]:
            at += 1
        tree.best[unit] = tree.options.items[tree.live[depth, at]]


@inline
def _is_cut_off(tree: Tree, bound: int, limit: int) -> bool:
    """Return whether ``bound`` reaches ``limit``, and keep track of the least bound that does."""
    if bound >= limit:
        tree.counters[1] = min(tree.counters[1], bound)
    return bound >= limit


@inline
def _toggle(tree: Tree, unit: int, periods: int) -> int:
    """Give the exam set ``unit`` the bit mask ``periods``, or undo it. Return the cost delta."""
    change = 0
    for k in range(tree.cliques.first[unit], tree.cliques.first[unit + 1]):
        clique = np.uint32(tree.cliques.items[k])
        row, before = np.uint32(tree.size[clique]), np.uint32(tree.taken[clique])
        after = tree.taken[clique] = np.uint32(before ^ periods)
        change += tree.weight[clique] * (tree.finish[row, after] - tree.finish[row, before])
    return change


@inline
def _weigh(tree: Tree, depth: int, periods: int, limit: int) -> int:
    """Return the lower bound of the node at ``depth``, and prune unplaced exams' candidate periods.

    ``periods`` is the bit mask that the exams placed last have taken. Stop early if the bound
    reaches ``limit``.
    """
    last, n_units, bound = max(depth - 1, 0), len(tree.meets), tree.paid[depth]
    for unit in range(depth, n_units):
        if bound >= limit:
            break
        closed = tree.closed[last, unit] | periods * tree.meets[last, unit]
        tree.closed[depth, unit] = closed
        if not tree.weighed[depth, unit]:
            continue
        above, charge = last * tree.weighed[last, unit], depth * n_units + unit
        first = end = tree.options.first[unit]
        single, least = tree.single[unit], NEVER
        if single:
            _sum_ahead(tree, charge)
        for at in range(first, tree.end[above, unit]):
            option = np.uint32(tree.live[above, at])
            wanted = tree.options.items[option]
            if wanted & closed:
                continue
            if depth and _is_cut_off(tree, tree.bound[above] + tree.regret[above, at], limit):
                continue
            rise = tree.sums[0, lowest_bit(wanted)] if single else _rise(tree, charge, wanted)
            cost = rise + tree.option_cost[option]
            tree.live[depth, end], tree.regret[depth, end] = option, cost
            least, end = min(least, cost), end + 1
        for at in range(first, end):
            tree.regret[depth, at] -= least
        tree.end[depth, unit], bound = end, bound + least
    tree.bound[depth] = bound
    return bound


@inline
def _rise(tree: Tree, charge: int, periods: int) -> int:
    """Return the cost delta of the cliques in list ``charge`` if they also take ``periods``."""
    total = 0
    for k in range(tree.charged.first[charge], tree.charged.first[charge + 1]):
        clique = np.uint32(tree.charged.items[np.uint32(k)])
        row, taken = np.uint32(tree.size[clique]), np.uint32(tree.taken[clique])
        rise = tree.finish[row, np.uint32(taken | periods)] - tree.finish[row, taken]
        total += tree.weight[clique] * rise
    return total


@inline
def _sum_ahead(tree: Tree, charge: int) -> None:
    """Fill ``tree.sums`` with the cost delta of each period for the cliques in list ``charge``."""
    for p in range(WIDTH):
        tree.sums[0, p] = 0
    for k in range(tree.charged.first[charge], tree.charged.first[charge + 1]):
        clique = np.uint32(tree.charged.items[np.uint32(k)])
        row = tree.size[clique] * tree.finish.shape[1] + tree.taken[clique]
        add_vector(tree.sums, 0, tree.weight[clique], tree.ahead, row, 0)
