"""The block of `strong` that breaks symmetry, to keep one of each set of equivalent timetables."""

import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, total
from milp_exam.problem.symmetry import Symmetries

_DEPTH = 8
"""The number of top-ranked groups that get mirror constraints. More would hardly ever bind."""


def break_symmetry(block: Block, symmetries: Symmetries, decisions: Decisions) -> None:
    """Forbid timetables that a symmetry would make lexicographically smaller.

    A timetable is read as the periods of its groups in ranked order. For each mirror σ (a symmetric
    permutation of the periods), and for twins g, h (groups that can trade periods):

        Σ_{p: σ(p) < p} x[g,p] ≤ Σ_{h ranked before g} Σ_{p: σ(p) ≠ p} x[h,p]
        Σ_{q ≤ p} x[h,q] ≤ Σ_{q ≤ p} x[g,q]

    x[g,p] is 1 if group g is in period p.
    """
    x = decisions.periods
    mirrored, ordered = {}, {}
    for k, mirror in enumerate(symmetries.mirrors):
        moved: list[object] = []
        for g in symmetries.ranking[:_DEPTH].tolist():
            if lowered := [x[g][p] for p in x[g] if mirror[p] < p]:
                mirrored[k, g] = total(lowered + moved) <= 0
            moved += [-x[g][p] for p in x[g] if mirror[p] != p]
    for g, h in symmetries.twins:
        for p in list(x[g])[:-1]:
            ordered[g, h, p] = total(t for q in x[g] if q <= p for t in (x[h][q], -x[g][q])) <= 0
    block.mirror = pyo.Constraint(list(mirrored), rule=mirrored)
    block.twins = pyo.Constraint(list(ordered), rule=ordered)
