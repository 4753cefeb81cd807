"""The block that holds the clique and star cuts which a model's relaxation needs."""

import math

import pyomo.environ as pyo

from milp_exam.engines.bounds.cuts import Cuts
from milp_exam.engines.bounds.estimate import Estimate
from milp_exam.engines.bounds.linear import cutting_planes
from milp_exam.engines.bounds.relaxation import SPACING
from milp_exam.engines.mip.decisions import Block, Decisions, weighted
from milp_exam.problem.presolve import Presolved
from milp_exam.proof.certificate import UNIT
from milp_exam.runtime.worker import clock

_STALL, _LEAST_RISE = 15, 1e-4
"""Separation ends once so many rounds raise the bound by less than this share."""


def clique_cuts(block: Block, problem: Presolved, decisions: Decisions, seconds: float) -> None:
    """Σ c[g,h] + Σ price[p] x[g,p] ≥ the least that any distinct periods cost, over a clique.

    They are separated against the bounding LP, and only those with a multiplier at its optimum
    are added: they give the same root bound as all of them would, from a few rows.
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
        groups, period_price = (
            cut["members"][: cut["size"]].tolist(),
            cuts.cliques.period_prices[cut["detail"]],
        )
        terms = [
            (period_price[p] / UNIT, x) for g in groups for p, x in decisions.periods[g].items()
        ]
        pairs = [(g, h) for i, g in enumerate(groups[: cut["centres"]]) for h in groups[i + 1 :]]
        # A clash that no student shares has no cost variable, and counts at its worst.
        unpriced = 0
        for g, h in pairs:
            steps = decisions.pair_costs.get((0, g, h)) or decisions.pair_costs.get((0, h, g))
            terms += steps or []
            unpriced += 0 if steps else int(cuts.relaxation.pair_cost.max())
        if terms and cut["rhs"] > unpriced:
            rows[k] = weighted(terms) >= float(cut["rhs"]) - unpriced
    block.clique = pyo.Constraint(list(rows), rule=rows)
