"""Russian doll search in integers for the best selection of options: exact pricing of one day.

Each *item* offers some options, of which at most one is taken. An option has a gain, and each pair
of options has a non-negative cost. *Doll* k is the most that the items from k on can gain alone.
The dolls are solved from the last to the first, and each bounds the searches that follow it.
"""

from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.proof.compiled import compiled

FORBIDDEN = 2**60


class Options(NamedTuple):
    """The pricing subproblem of one day: which exams to hold in which of its periods.

    An *item* is an exam group, or several that must be on the same day. An *option*, or placement,
    gives each group of an item a period. The aim is to take at most one option for each item, for
    the most gains minus pair costs, within the seats.
    """

    item: Ints
    """The item (one or more exam groups) that each placement is for, in ascending order."""
    gain: Ints
    """The gain from choosing each candidate placement of exams in the day."""
    cost: Ints
    """The cost of choosing both of two exam placements, as a matrix; FORBIDDEN if they conflict."""
    load: Ints
    """The seats that each candidate placement of exams takes, indexed by placement × period."""
    seats: Ints
    """The seats available in each period."""
    leads: Bools
    """Whether a search may start with each exam placement. One of two mirror images suffices."""
    compulsory: bool
    """Whether every exam group must be placed, or some may be left out of the day."""


@compiled
def search_doll(options: Options, dolls: Ints, k: int, budget: int, taken: Ints) -> int:
    """Raise ``dolls[k]`` to the best gain of a way to fill a day whose first item is ``k``.

    This is one stage of a Russian doll search. An item is one or more exam groups. ``dolls[j]``,
    for j > k, must bound the gain of the items from j on. Return what is left of the ``budget`` of
    steps, which is negative if the search is unfinished. Each selection that raises ``dolls[k]`` is
    written to ``taken``, padded with −1.
    """
    item, gain, cost, load, seats, leads, compulsory = options
    n_items, width = len(dolls) - 1, len(item) + 1
    # At each depth, open_ lists the options still of use, and worth is what each would now gain.
    # hope bounds the gain of the items from that option's on, and rest that of the later items.
    open_ = np.empty((n_items + 2, width), dtype=np.int64)
    worth, hope, rest = np.empty_like(open_), np.empty_like(open_), np.empty_like(open_)
    at, end = np.zeros(n_items + 2, dtype=np.int64), np.zeros(n_items + 2, dtype=np.int64)
    total, seated = np.zeros_like(at), np.zeros((n_items + 2, len(seats)), dtype=np.int64)
    for o in range(len(item)):
        if item[o] >= k and (gain[o] > 0 or compulsory):
            open_[0, end[0]], worth[0, end[0]] = o, gain[o]
            hope[0, end[0]] = rest[0, end[0]] = FORBIDDEN
            end[0] += 1
    depth, floor = 0, -FORBIDDEN // 2 if compulsory else 0
    while depth >= 0 and budget >= 0:
        i = at[depth]
        if i == end[depth] or total[depth] + hope[depth, i] <= dolls[k]:
            depth -= 1
            continue
        o = open_[depth, i]
        if (compulsory or depth == 0) and item[o] != k + depth:
            depth -= 1
            continue
        at[depth] += 1
        gained = total[depth] + worth[depth, i]
        useful = gained + rest[depth, i] > dolls[k] and (depth > 0 or leads[o])
        for p in range(len(seats) if useful else 0):
            seated[depth + 1, p] = seated[depth, p] + load[o, p]
            useful &= seated[depth + 1, p] <= seats[p]
        if not useful:
            continue
        if gained > dolls[k] and (item[o] == n_items - 1 or not compulsory):
            dolls[k], taken[:] = gained, -1
            for d in range(depth + 1):
                taken[d] = open_[d, at[d] - 1]
        count, row = 0, cost[o]
        before, was, after, now = open_[depth], worth[depth], open_[depth + 1], worth[depth + 1]
        for j in range(i + 1, end[depth]):
            after[count], now[count] = before[j], was[j] - row[before[j]]
            count += now[count] > floor
        budget -= 20 + end[depth] - i + 3 * count
        depth += 1
        at[depth], end[depth], total[depth] = 0, count, gained
        later, lost, last, missing = 0, 0, count, n_items - 1 - item[o]
        while last:
            first, best, least_loss = last, floor, FORBIDDEN
            while first and item[after[first - 1]] == item[after[last - 1]]:
                first -= 1
                best = max(best, now[first])
                least_loss = min(least_loss, gain[after[first]] - now[first])
            # A compulsory item pays at least this to the options taken, which its doll omits.
            lost += least_loss if compulsory else 0
            most = min(best + later, dolls[item[after[first]]] - lost)
            for j in range(first, last):
                hope[depth, j], rest[depth, j] = most, later
            later, last, missing = most, first, missing - 1
        depth -= compulsory and missing > 0
    return budget


def solve_dolls(options: Options, dolls: Ints, budget: int) -> tuple[int, Ints]:
    """Find the best way to fill a day by Russian doll search over items (sets of exam groups).

    Each ``dolls[k]`` is raised in place to at least the best gain of the items from k on; an extra
    last entry is 0. Return what is left of the ``budget`` of steps, which is negative if it ran
    out, and the last selection of placements that raised an entry.
    """
    taken = np.full(len(dolls), -1)
    for k in reversed(range(len(dolls) - 1)):
        if not options.compulsory:
            dolls[k] = max(dolls[k], dolls[k + 1])
        if budget >= 0:
            budget = search_doll(options, dolls, k, budget, taken)
    return budget, taken[taken >= 0]
