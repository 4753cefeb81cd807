"""All the Kempe chains of a timetable, found and priced at once.

A Kempe chain is a connected set of conflicting exam groups in two periods. Exchanging its two
periods creates no clash. A group that can move alone is a chain of one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from milp_exam.engines.lns.landscape import Arcs, Landscape, Rows
from milp_exam.problem.arrays import Floats, Ints, positions_in


@dataclass(frozen=True, eq=False)
class Moves:
    """Some moves, each of which sends one or more exam groups to new periods.

    The three arrays are parallel, with an entry for each group of each move.
    """

    move: Ints
    group: Ints
    target: Ints
    count: int

    def only(self, kept: Ints) -> "Moves":
        """Return the ``kept`` moves, renumbered in that order."""
        move = positions_in(kept, self.count)[self.move]
        return Moves(move[move >= 0], self.group[move >= 0], self.target[move >= 0], len(kept))

    def shifts(self, rows: Rows, period: Ints) -> sparse.csr_array:
        """Return what each move adds to the load of each of ``rows``, given each group's period."""
        n_places = rows.loads.shape[0]
        first = self.group * (n_places // len(period))
        places = np.append(first + self.target, first + period[self.group])
        signs = np.repeat([1.0, -1.0], len(first)), (np.tile(self.move, 2), places)
        return sparse.csr_array(signs, (self.count, n_places)) @ rows.loads


def kempe_chains(landscape: Landscape, period: Ints) -> tuple[Moves, Floats]:
    """Return every Kempe chain, and its delta without the linear constraints.

    ``period`` has each exam group's period. Take a graph whose nodes are the places. If groups g
    and h conflict, then g in h's period is joined to h in g's. The chains are its components. A
    group's present place has an infinite delta.
    """
    costs = landscape.costs(period)
    n_groups, n_periods = costs.shape
    g, h = landscape.conflicts.T
    ends = g * n_periods + period[h], h * n_periods + period[g]
    graph = sparse.csr_array((np.ones(len(g)), ends), (costs.size, costs.size))
    count, chain = connected_components(graph, directed=False)
    here = np.arange(n_groups), period
    alone = costs - costs[here][:, None]
    alone[here] = np.inf
    delta = np.bincount(chain, alone.ravel(), count).astype(float)
    for arcs in landscape.arcs:
        delta += _within_chains(arcs, period, chain.reshape(costs.shape), count)
    group, target = np.divmod(np.arange(n_groups * n_periods), n_periods)
    return Moves(chain, group, target, count), delta


def _within_chains(arcs: Arcs, period: Ints, chain: Ints, count: int) -> Floats:
    """Return the error in each chain's delta if each of its groups is priced as if the rest stay.

    ``chain`` numbers the ``count`` chains, by exam group × period. Two groups of one chain either
    trade their periods, or go together from one period to another.
    """
    (weight, cost, g), h = arcs, arcs.weight.indices.astype(np.int64)
    traded = cost + cost.T - cost.diagonal() - cost.diagonal()[:, None]
    p, q, n_periods = period[g], period[h], len(cost)
    own, other = chain.take(g * n_periods + q), chain.take(h * n_periods + p)
    error = np.bincount(own, weight.data * traded.take(p * n_periods + q) * (own == other), count)
    k = np.flatnonzero(p == q)
    together = weight.data[k, None] * traded[p[k]] * (chain[g[k]] == chain[h[k]])
    return (error - np.bincount(chain[g[k]].ravel(), together.ravel(), count)) / 2
