"""The MIP of a fusion move, which makes the best compatible subset of some proposed moves.

It has one binary for each move, so a hundred exams can move in a MIP that takes milliseconds. See
Lempitsky et al., "Fusion moves for Markov random field optimization" (2010).
"""

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from milp_exam.engines.lns.kempe import Moves
from milp_exam.engines.lns.landscape import Landscape, Rows
from milp_exam.engines.mip.decisions import Model, Terms, total, weighted
from milp_exam.problem.arrays import Floats, Ints
from milp_exam.problem.graph import clique_cover

_SPOILING_SHARE = 0.5
"""The share of the smaller of two moves' gains that they may lose by being made together."""


def build_fusion(landscape: Landscape, period: Ints, moves: Moves, gain: Floats) -> Model:
    """Build the MIP that chooses among ``moves``, from each exam group's ``period``.

        maximise Σ gain[m]·z[m] − Σ price[k]·over[k]
        Σ_{m ∈ K} z[m] ≤ 1, for each clique K of moves that spoil each other
        Σ_m shift[m,k]·z[m] ≤ slack[k] + over[k], for each linear constraint k

    z[m] is 1 if move m is made. Its ``gain`` is without the linear constraints, and a hard one has
    no ``over``. Lesser interactions are left out, so that the model needs no products of binaries.
    """
    model = pyo.ConcreteModel(name="fusion")
    model.z = pyo.Var(range(moves.count), domain=pyo.Binary)
    model.over = pyo.VarList(bounds=(0, None))
    z = list(model.z.values())
    costs: Terms = list(zip((-gain).tolist(), z, strict=True))
    tolerated = _SPOILING_SHARE * np.minimum(gain[:, None], gain).clip(0)
    spoiling = np.argwhere(np.triu(_interactions(landscape, period, moves) > tolerated, 1))
    rows = [total([z[m] for m in clique]) <= 1 for clique in clique_cover(moves.count, spoiling)]
    for terms, slack, price in _at_risk(landscape.soft, period, moves):
        costs.append((price, over := model.over.add()))
        rows.append(weighted([*((a, z[m]) for a, m in terms), (-1, over)]) <= slack)
    for terms, slack, _ in _at_risk(landscape.hard, period, moves):
        rows.append(weighted((a, z[m]) for a, m in terms) <= max(slack, 0))
    model.rows = pyo.Constraint(range(len(rows)), rule=dict(enumerate(rows)))
    model.penalty = pyo.Objective(expr=weighted(costs))
    return model


def _interactions(landscape: Landscape, period: Ints, moves: Moves) -> Floats:
    """Return what each two ``moves`` cost together, beyond their own deltas, by move × move.

    ``period`` has each exam group's period. The cost is infinite for two moves of one group.
    """
    both, old, new = np.zeros(moves.count**2), period[moves.group], moves.target
    row = moves.move * moves.count
    for weight, cost, _ in landscape.arcs:
        among = weight[moves.group][:, moves.group].tocoo()
        a, b = among.coords
        extra = cost[new[a], new[b]] - cost[new[a], old[b]]
        extra -= cost[old[a], new[b]] - cost[old[a], old[b]]
        both += np.bincount(row[a] + moves.move[b], among.data * extra, len(both))
    a, b = np.nonzero(moves.group[:, None] == moves.group)
    both[row[a] + moves.move[b]] = np.inf
    return both.reshape(moves.count, moves.count)


def _at_risk(
    rows: Rows, period: Ints, moves: Moves
) -> list[tuple[list[tuple[float, int]], float, float]]:
    """List the constraints that the ``moves`` touch, and that some of them together would exceed.

    Each is given as its (coefficient, move) terms, its slack and its price.
    """
    if not len(rows.cap):
        return []
    shifts, slack = sparse.csc_array(moves.shifts(rows, period)), rows.slack(period)
    at_risk = (shifts.maximum(0).sum(axis=0) > slack) & (np.diff(shifts.indptr) > 0)
    terms = list(zip(shifts.data.tolist(), shifts.indices.tolist(), strict=True))
    return [
        (terms[shifts.indptr[k] : shifts.indptr[k + 1]], float(slack[k]), float(rows.price[k]))
        for k in np.flatnonzero(at_risk)
    ]
