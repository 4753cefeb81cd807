"""The arrays and the compiled loops of the branch and bound in `branching`.

The search places one *unit* at each depth. A unit is a set of interchangeable exam groups, and each
of its *options* is a set of periods that those groups could take together.
"""

from typing import NamedTuple

import numpy as np

from milp_exam.runtime.jit import inline, kernel, referenced
from milp_exam.runtime.simd import WIDTH, add_vector, lowest_bit

NEVER = 2**56
"""The cost that stands for infinity: that of something which has no feasible timetable."""


class Lists(NamedTuple):
    """A flattened list of lists, in which list k is ``items[first[k] : first[k + 1]]``."""

    first: np.ndarray
    items: np.ndarray


class Tree(NamedTuple):
    """The tables and the depth-first search state of the branch and bound.

    The pair costs are split among weighted cliques of the conflict graph. A *unit* is a set of exam
    groups that are in the same cliques, and so are interchangeable. Unit d is placed at depth d, by
    choosing one of its *options*: a bit mask with one period for each of its groups.
    """

    finish: np.ndarray
    """The least pair cost of a clique of weight 1, by its size × the bit mask of periods taken.

    The clique's remaining exam groups are assumed to take the cheapest of the other periods.
    """
    ahead: np.ndarray
    """The rise in a clique's least cost if it takes one more period, with a column for each period.

    There is a row for each clique size and bit mask of periods taken, in the order of ``finish``.
    """
    sums: np.ndarray
    """Scratch space for what each period would add to the lower bound, for one exam group."""
    size: np.ndarray
    """The number of exam groups in each clique."""
    weight: np.ndarray
    """The factor on each clique's pair costs, which is about the number of students who sit it."""
    taken: np.ndarray
    """The bit mask of the periods that the placed exam groups of each clique have taken."""
    options: Lists
    """For each unit (interchangeable exam groups), the bit masks of periods that it may take."""
    option_cost: np.ndarray
    """The sum of the period costs of each bit mask of periods in ``options``."""
    cliques: Lists
    """For each unit (interchangeable exam groups), the indices of the cliques that hold it."""
    charged: Lists
    """The cliques whose rise in cost the lower bound counts under each unplaced unit, by depth.

    A unit is a set of interchangeable exam groups. Each clique is counted under only one, so that
    the rises may be summed. The list of unit u at depth d has the index d × units + u.
    """
    weighed: np.ndarray
    """Whether a unit (interchangeable exam groups) has its options costed, by depth × unit.

    It is skipped where it can add nothing to the lower bound, unless it is the next to be placed.
    """
    single: np.ndarray
    """Whether each unit (interchangeable exam groups) has only one group, so takes one period."""
    meets: np.ndarray
    """Whether two units (sets of interchangeable exam groups) share a clique, and so conflict."""
    closed: np.ndarray
    """The bit mask of the periods that placed, conflicting exams have taken, by depth × unit."""
    choice: np.ndarray
    """For each depth, the position in ``live`` of the next branch to try."""
    live: np.ndarray
    """The branches that are not yet pruned, as a row of indices into ``options`` for each depth.

    Those of unit u (interchangeable exam groups) run from ``options.first[u]`` to ``end[depth,
    u]``.
    """
    regret: np.ndarray
    """The rise in a node's lower bound if a branch is taken, for each branch in ``live``."""
    end: np.ndarray
    """The position in ``live`` after a unit's last branch that is not pruned, by depth × unit."""
    paid: np.ndarray
    """At each depth, the period costs of the placed exams plus the least cost of every clique."""
    bound: np.ndarray
    """The lower bound of the current node at each depth."""
    best: np.ndarray
    """The bit mask of periods of each unit (interchangeable exam groups) in the best timetable."""
    counters: np.ndarray
    """Three numbers: the depth, the least lower bound of a pruned node, and the nodes visited.

    The depth is −1 once the whole tree has been searched.
    """


@kernel
def weigh_root(tree: Tree) -> int:
    """Return the lower bound of the root node, where no exam is placed, and set up its branches."""
    return _weigh(tree, 0, 0, NEVER)


@kernel
def search(tree: Tree, limit: np.ndarray, nodes: int) -> None:
    """Resume the depth-first search for up to ``nodes`` nodes, seeking a cost below ``limit[0]``.

    A node whose lower bound reaches that limit is pruned. Each timetable found is stored in
    ``tree.best``, and lowers ``limit[0]`` to its cost.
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
    """Store the timetable of the current leaf of the search in ``tree.best``.

    The exam groups that are not branched on are independent, so each takes its cheapest periods.
    """
    last = len(tree.choice)
    for unit in range(len(tree.best)):
        depth = min(unit, last)
        at = tree.choice[unit] - 1 if unit < last else tree.options.first[unit]
        while unit >= last and tree.regret[last, at]:
            at += 1
        tree.best[unit] = tree.options.items[tree.live[depth, at]]


@inline
def _is_cut_off(tree: Tree, bound: int, limit: int) -> bool:
    """Tell whether a node with this lower ``bound`` is pruned, because it reaches ``limit``.

    The least bound of any pruned node is recorded, as it bounds the cost of all that was pruned.
    """
    if bound >= limit:
        tree.counters[1] = min(tree.counters[1], bound)
    return bound >= limit


@inline
def _toggle(tree: Tree, unit: int, periods: int) -> int:
    """Place the exam groups of ``unit`` in the bit mask ``periods``, or unplace them if placed.

    Returns the change in the sum of the cliques' least costs.
    """
    change = 0
    for k in range(tree.cliques.first[unit], tree.cliques.first[unit + 1]):
        clique = np.uint32(tree.cliques.items[k])
        row, before = np.uint32(tree.size[clique]), np.uint32(tree.taken[clique])
        after = tree.taken[clique] = np.uint32(before ^ periods)
        change += tree.weight[clique] * (tree.finish[row, after] - tree.finish[row, before])
    return change


@inline
def _weigh(tree: Tree, depth: int, periods: int, limit: int) -> int:
    """Return the lower bound of the node at ``depth``, and list its branches that are not pruned.

    ``periods`` is the bit mask taken by the exam groups that were placed last. Each unplaced unit
    (interchangeable exam groups) adds the cost of its cheapest remaining periods. The sum stops
    early if it reaches ``limit``, the cost at which nodes are pruned.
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
    """Return how much the least cost of some cliques rises if each also takes ``periods``.

    ``periods`` is a bit mask, and the cliques are list number ``charge`` of ``tree.charged``.
    """
    total = 0
    for k in range(tree.charged.first[charge], tree.charged.first[charge + 1]):
        clique = np.uint32(tree.charged.items[np.uint32(k)])
        row, taken = np.uint32(tree.size[clique]), np.uint32(tree.taken[clique])
        rise = tree.finish[row, np.uint32(taken | periods)] - tree.finish[row, taken]
        total += tree.weight[clique] * rise
    return total


@inline
def _sum_ahead(tree: Tree, charge: int) -> None:
    """Write to ``tree.sums`` how much the least cost of some cliques rises with one more period.

    The cliques are list number ``charge`` of ``tree.charged``.
    """
    for p in range(WIDTH):
        tree.sums[0, p] = 0
    for k in range(tree.charged.first[charge], tree.charged.first[charge + 1]):
        clique = np.uint32(tree.charged.items[np.uint32(k)])
        row = tree.size[clique] * tree.finish.shape[1] + tree.taken[clique]
        add_vector(tree.sums, 0, tree.weight[clique], tree.ahead, row, 0)
