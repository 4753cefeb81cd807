"""The block of `strong` that keeps one of each set of equivalent timetables."""

import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, total
from milp_exam.problem.symmetry import Symmetries

_DEPTH = 8
"""How many groups of the ranking are looked at. Later rows would hardly ever bind."""


def break_symmetry(block: Block, symmetries: Symmetries, decisions: Decisions) -> None:
    """No mirror σ, and no exchange of twins, may make the timetable smaller in dictionary order.

    Σ_{p: σ(p) < p} x[g,p] ≤ Σ_{h ranked before g} Σ_{p: σ(p) ≠ p} x[h,p], and for twins g, h:
    Σ_{q ≤ p} x[h,q] ≤ Σ_{q ≤ p} x[g,q].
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
