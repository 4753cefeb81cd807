"""The worker job that walks through timetables of periods, by fusion moves with perturbed costs.

Each step prices every Kempe chain, and adds Gumbel noise. Each exam group then proposes its best
chain, and a MIP chooses among the proposals. The noise falls as the walk goes on, so that it first
leaves the local optimum where it began, and then descends into a better one.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from milp_exam.engines.lns.fusion import build_fusion
from milp_exam.engines.lns.kempe import Moves, kempe_chains
from milp_exam.engines.lns.landscape import Landscape, landscape_of
from milp_exam.engines.lns.outcome import Step
from milp_exam.engines.mip.outcome import Solver
from milp_exam.engines.mip.solver import QUICK, UnsolvableError, optimise
from milp_exam.engines.params import LnsParams
from milp_exam.problem.arrays import Floats, Ints
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.worker import clock

_QUENCH = 0.97
"""The point of the schedule from which there is next to no noise."""
_HEAVY, _LEAST_WEIGHT = 4, 0.04
"""The cost variation, in units of the noise, that gives a proposal full weight, and the least."""
_GAIN_WEIGHT = 3
"""The extra weight of a proposal for each unit of the noise by which it lowers the true cost."""
_OPTIONS = QUICK | {"mip_rel_gap": 0.05}
_MOST_SECONDS = 0.2
"""The time limit of one fusion's MIP. Most take a hundredth of that."""


def walk(
    problem: Presolved,
    start: Timetable,
    span: tuple[float, float],
    seconds: float,
    params: LnsParams,
    solver: Solver,
    seed: int,
) -> Step:
    """Walk from the periods of ``start`` for ``seconds``, and return new periods with no rooms.

    ``span`` is the part of the schedule to cover, as two fractions from 0 (noisy) to 1 (quiet).
    """
    began, landscape = clock.now(), landscape_of(problem)
    period, random = start.periods[problem.leader], np.random.default_rng(seed)
    tally, loudest = Step(start), params.walk_noise * landscape.scale
    most = round(params.proposals * (problem.n_groups / 500) ** 0.5)
    while (done := (clock.now() - began) / seconds) < 1:
        position = span[0] + done * (span[1] - span[0])
        noise = loudest / params.walk_range ** (position if position < _QUENCH else 2)
        clock.spend(1e-3 + 1e-7 * (len(landscape.conflicts) + problem.allowed.size))
        moves, gain = _proposals(landscape, period, noise, most, random)
        if moves.count:
            made = _fused(landscape, period, moves, gain, solver, tally)
            period[made.group] = made.target
    building = clock.now() - began - tally.solving
    return replace(tally, timetable=Timetable(period[problem.group]), building=building)


def _proposals(
    landscape: Landscape, period: Ints, noise: float, most: int, random: Generator
) -> tuple[Moves, Floats]:
    """Draw up to ``most`` Kempe chains that gain once costs are perturbed, each with that gain.

    A chain is proposed by its heaviest group. If there are too many, those that gain the most, and
    the heavy ones, which will soon be unable to move, are the likeliest to be kept.
    """
    chains, delta = kempe_chains(landscape, period)
    limited = _soft_deltas(landscape, period, chains)
    perturbed = delta + limited - noise * random.gumbel(size=chains.count)
    options = chains.move.reshape(len(period), -1)
    best = options[np.arange(len(period)), perturbed[options].argmin(axis=1)]
    gain = -perturbed[best] - noise * random.gumbel(size=len(best))
    heaviest = np.zeros(chains.count)
    np.maximum.at(heaviest, chains.move, landscape.variation[chains.group])
    groups = np.flatnonzero((gain > 0) & (landscape.variation == heaviest[best]))
    best, first = np.unique(best[groups], return_index=True)
    weight = np.clip(heaviest[best] / (_HEAVY * noise), _LEAST_WEIGHT, 1)
    weight *= 1 + _GAIN_WEIGHT * (-delta[best] - limited[best]).clip(0) / noise
    kept = np.argsort(random.exponential(size=len(best)) / weight)[:most]
    return chains.only(best[kept]), gain[groups[first[kept]]] + limited[best[kept]]


def _soft_deltas(landscape: Landscape, period: Ints, moves: Moves) -> Floats:
    """Return what each of ``moves`` alone adds to the cost of the soft linear constraints."""
    if not len((soft := landscape.soft).cap):
        return np.zeros(moves.count)
    shifts = moves.shifts(soft, period).tocoo()
    move, row = shifts.coords
    over = -soft.slack(period)[row]
    rise = (over + shifts.data).clip(0) - over.clip(0)
    return np.bincount(move, soft.price[row] * rise, moves.count).astype(float)


def _fused(
    landscape: Landscape, period: Ints, moves: Moves, gain: Floats, solver: Solver, tally: Step
) -> Moves:
    """Return those of ``moves`` that the MIP chooses, and add its size and time to ``tally``."""
    model, began = build_fusion(landscape, period, moves, gain), clock.now()
    try:
        outcome = optimise(model, _MOST_SECONDS, solver=solver, options=_OPTIONS)
    except UnsolvableError:
        return moves.only(moves.move[:0])
    made = moves.only(np.flatnonzero([outcome.found and z.value for z in model.z.values()]))
    tally.solving += clock.now() - began
    tally.variables += outcome.statistics.get("variables", 0)
    tally.rows += outcome.statistics.get("rows", 0)
    return made
