"""The block of clique and star cuts, which tighten a model's linear relaxation."""

import math

import pyomo.environ as pyo

from milp_exam.engines.bounds.cuts import Cuts, Estimate, cutting_planes
from milp_exam.engines.bounds.relaxation import SPACING
from milp_exam.engines.mip.decisions import Block, Decisions, weighted
from milp_exam.problem.presolved import Presolved
from milp_exam.proof.certificate import UNIT
from milp_exam.runtime.worker import clock

_STALL, _LEAST_RISE = 15, 1e-4
"""Cut separation stops once this many rounds raise the bound by no more than this fraction."""


def clique_cuts(block: Block, problem: Presolved, decisions: Decisions, seconds: float) -> None:
    """Add cuts that charge each clique of conflicting exam groups its least spacing cost.

        Σ_{g,h} c[g,h] + Σ_{g,p} price[p]·x[g,p] ≥ the least such sum over distinct periods

    c[g,h] is a pair's cost for each unit of weight, x[g,p] is 1 if group g is in period p, and
    price[p] is the cut's multiplier for p. A star cut has only the pairs that include one of a few
    central groups.

    Cuts are separated against the bounding LP for up to ``seconds``. Only those with a positive
    multiplier at its optimum are added, as these few give the same root bound as all would.
    """
    if not all(map(problem.is_on_clashes, problem.pair_costs[:1])):
        return
    cuts, rows = Cuts(problem.base(), seed=0), {}
    estimates: list[Estimate] = []
    for estimate in cutting_planes(cuts, clock.now() + seconds):
        estimates.append(estimate)
        earlier = estimates[-_STALL - 1].value if len(estimates) > _STALL else -math.inf
        if estimate.value <= earlier * (1 + _LEAST_RISE):
            break
    for k, cut in enumerate(estimates[-1].records if estimates else ()):
        if cut["family"] != SPACING or cut["multiplier"] <= 0:
            continue
        groups = cut["members"][: cut["size"]].tolist()
        price = cuts.cliques.period_prices[cut["detail"]]
        terms = [(price[p] / UNIT, x) for g in groups for p, x in decisions.periods[g].items()]
        pairs = [(g, h) for i, g in enumerate(groups[: cut["centres"]]) for h in groups[i + 1 :]]
        # A conflicting pair with no common student has no cost variable: assume the highest cost.
        unpriced = 0
        for g, h in pairs:
            steps = decisions.pair_costs.get((0, g, h)) or decisions.pair_costs.get((0, h, g))
            terms += steps or []
            unpriced += 0 if steps else int(cuts.relaxation.pair_cost.max())
        if terms and cut["rhs"] > unpriced:
            rows[k] = weighted(terms) >= float(cut["rhs"]) - unpriced
    block.clique = pyo.Constraint(list(rows), rule=rows)
