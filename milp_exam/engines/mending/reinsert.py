"""One step of mending, in a worker: place the groups that have no place, by an elastic MIP."""

from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.lns.folding import folded
from milp_exam.engines.lns.periods_first import in_the_way, without_seating
from milp_exam.engines.lns.shortlist import shortlist
from milp_exam.engines.mip import elastic, strong
from milp_exam.engines.mip.decisions import weighted
from milp_exam.engines.mip.moves import move_count
from milp_exam.engines.mip.notices import notice_counts
from milp_exam.engines.mip.outcome import Solver
from milp_exam.engines.mip.size import MIP
from milp_exam.engines.mip.solver import QUICK, optimise
from milp_exam.problem.arrays import Bools, Floats, Ints, marked
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.published import Published
from milp_exam.problem.subproblem import Subproblem, clash_counts, set_free, with_room_mates
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.problem.user.settling import settle

_MOST_SEEDS = 80
_MOST_PLACES = 5000
_AWAY = 2
"""In a shortlist, what a time or a room costs that was not published."""
_WITH_ROOMS = 20, 100
"""Periods and rooms are chosen at once for up to a random number of exams in this range."""


def reinsert(
    problem: Presolved,
    partial: Timetable,
    published: Published,
    suspects: Bools,
    urgency: Floats,
    reach: int,
    seconds: float,
    solver: Solver,
    seed: int,
) -> Timetable:
    """Free the groups that are out or moved, the ``suspects``, and ``reach`` that block them.

    ``partial`` breaks no rule but that some groups are out. The result leaves out the least
    ``urgency``, then is nearest to what was published, then has low placement costs.
    """
    MIP.require(problem)
    random = np.random.default_rng(seed)
    period = partial.periods[problem.leader]
    out, moved = period == NOWHERE, problem.groups_of(published.moved(partial))
    claim = 2 * out * urgency + (moved | suspects) + random.random(len(out))
    seeds = np.zeros_like(out)
    seeds[np.argsort(-claim)[:_MOST_SEEDS]] = True
    seeds &= claim >= 1
    blocked = seeds & out if out.any() else seeds
    free = seeds | _blockers(problem, partial, blocked, seeds, reach, random)
    step = _ElasticStep(problem, partial, published, urgency, seconds, solver, random)
    # With many exams free, a choice of rooms in every period is too much for one MIP.
    if problem.seating.n_rooms > 1 and free[problem.group].sum() > random.integers(*_WITH_ROOMS):
        return step.seated(step.periods(free))
    return step.placed(free)


def seat_periods(
    problem: Presolved,
    partial: Timetable,
    published: Published,
    periods: Ints,
    seconds: float,
    solver: Solver,
    seed: int,
) -> Timetable:
    """Give exams these periods, and rooms that are nearest to what was published. Some may be
    out."""
    MIP.require(problem)
    partial = partial.without(problem.groups_of(partial.periods != periods)[problem.group])
    urgency, random = np.ones(problem.n_groups), np.random.default_rng(seed)
    return _ElasticStep(problem, partial, published, urgency, seconds, solver, random).seated(
        periods
    )


@dataclass(frozen=True)
class _ElasticStep:
    problem: Presolved
    partial: Timetable
    published: Published
    urgency: Floats
    seconds: float
    solver: Solver
    random: np.random.Generator

    def periods(self, free: Bools) -> Ints:
        """By exam: its period, if rooms are only counted."""
        sub, part = self._set_free(free, free)
        published = self.published.among(sub.exams, sub.whole).on_periods()
        part, start = without_seating(part, sub.start), Timetable(sub.start.periods)
        found = self._solved(part, start, published, free)
        return sub.put_back(found).periods

    def seated(self, periods: Ints) -> Timetable:
        """Each group that is elsewhere may stay, or go to its period among these."""
        problem, partial = self.problem, self.partial
        movers = problem.groups_of((partial.periods != periods) | (partial.periods == NOWHERE))
        touched = np.isin(
            periods, [*periods[movers[problem.group]], *partial.periods[movers[problem.group]]]
        )
        reseated = problem.groups_of(touched & self.published.moved(partial))
        reseated |= in_the_way(problem, partial, periods, self.random)
        wanted = periods[problem.leader, None] == np.arange(problem.n_periods)
        return self.placed(movers, reseated, wanted | self.published.home_periods(problem.group))

    def placed(
        self, movers: Bools, reseated: Bools | None = None, periods: Bools | None = None
    ) -> Timetable:
        free = movers if reseated is None else movers | reseated
        if not free.any():
            return self.partial
        free = with_room_mates(self.problem, self.partial, free)
        sub, part = self._set_free(movers if reseated is not None else free, free, periods)
        published = self.published.among(sub.exams, sub.whole)
        # Costs only break ties here, so they are made too small to outweigh an open place.
        scale, seating = _cost_scale(part), replace(part.seating, mixing_cost=0)
        # A published time or room is preferred, also in a period that starts with its own.
        own_rooms = [published.anchor.rooms_of(e) for e in range(len(sub.exams))]
        period_cost = part.period_cost // scale + _AWAY * ~published.home_periods(part.group)
        room_cost = part.room_cost // scale + _AWAY * ~marked(own_rooms, seating.n_rooms)
        most_periods = max(4, _MOST_PLACES // (4 * len(sub.exams)))
        cheap = replace(part, seating=seating, period_cost=period_cost, room_cost=room_cost)
        listed = shortlist(cheap, sub.start, most_periods, 4, self.random, published.anchor)
        part = replace(listed, period_cost=part.period_cost, room_cost=part.room_cost)
        groups = np.zeros_like(free)
        groups[self.problem.group[sub.exams]] = True
        return sub.put_back(self._solved(part, sub.start, published, groups))

    def _set_free(
        self, movers: Bools, reseated: Bools, periods: Bools | None = None
    ) -> tuple[Subproblem, Presolved]:
        """With its hard rules and placement costs alone."""
        hard = tuple(limit for limit in self.problem.limits if limit.hard)
        sub = set_free(replace(self.problem, limits=hard), self.partial, movers, reseated)
        sub = sub if periods is None else sub.confined(self.problem, periods)
        return sub, folded(replace(sub.problem, pair_costs=()))

    def _solved(
        self, part: Presolved, start: Timetable, published: Published, groups: Bools
    ) -> Timetable:
        model, count = elastic.build_elastic(part), len(start)
        distance = move_count(strong.add_block(model, "moves"), published, model.decisions)
        # Among equally few moves, exams keep their times.
        homes = np.argwhere(published.home_periods(part.group) & part.allowed).tolist()
        distance += weighted((-0.2 / count, model.decisions.periods[g][p]) for g, p in homes)
        distance += model.penalty.expr / float(4 * _cost_scale(part) * count)
        farthest = count + 1.0
        if notices := published.notices:
            block = strong.add_block(model, "notices")
            retimed, reseated = notice_counts(block, notices, model.decisions)
            weight = 1 + len(notices.rooms)
            distance = weight * retimed + reseated + distance / farthest
            farthest = weight * (1.0 + len(notices.times))
        prices = (farthest * self.urgency[groups]).tolist()
        left_out = weighted(zip(prices, model.out.values(), strict=True))
        model.disruption = pyo.Objective(expr=left_out + distance)
        warm = [*model.decisions.assign(start), *model.out.values()]
        for variable, p in zip(
            model.out.values(), start.periods[part.leader].tolist(), strict=True
        ):
            variable.set_value(int(p == NOWHERE))
        options, seed = QUICK | {"mip_abs_gap": 0.3}, int(self.random.integers(2**31))
        outcome = optimise(
            model, self.seconds, solver=self.solver, start=warm, seed=seed, options=options
        )
        return model.decisions.timetable() if outcome.found else start


def _cost_scale(part: Presolved) -> int:
    """More than any one exam pays for its place."""
    splits = part.seating.split_cost * (part.seating.most.max() - 1)
    return int(1 + part.period_cost.max() + part.room_cost.max(initial=0) + splits)


def _blockers(
    problem: Presolved,
    partial: Timetable,
    blocked: Bools,
    already: Bools,
    reach: int,
    random: np.random.Generator,
) -> Bools:
    """Groups in the way of the blocked ones, in their least blocked periods, and then of those."""
    period = partial.periods[problem.leader]
    crowd = clash_counts(problem, np.where(already, NOWHERE, period), np.arange(len(period)))
    crowd = np.where(problem.allowed, crowd + 1.5 * random.random(crowd.shape), np.inf)
    bulk = np.bincount(problem.group, problem.seating.size + 1)
    chosen, queue = np.zeros_like(blocked), random.permutation(np.flatnonzero(blocked)).tolist()
    for _ in range(4 * reach):
        if not queue or chosen.sum() >= reach:
            break
        g = queue.pop(0)
        p = int(crowd[g].argmin())
        if crowd[g, p] == np.inf:
            continue
        crowd[g, p] = np.inf
        there = (period == p) & ~already & ~chosen
        found = there & (problem.adjacency[[g]].toarray()[0] > 0)
        for earlier, later in problem.order[(problem.order == g).any(axis=1)].tolist():
            found[[earlier, later]] |= ~(already | chosen)[[earlier, later]]
        found |= _in_a_limit_with(problem, g, p, partial, random) & ~already & ~chosen
        if problem.seating.n_rooms:
            # Those of about its own size hold the seats that it needs.
            unlike = np.abs(np.log(bulk / bulk[g])) + random.exponential(size=len(bulk))
            found[np.flatnonzero(there)[np.argsort(unlike[there])[:2]]] = True
        chosen |= found
        queue += (
            [g, g, *np.flatnonzero(found).tolist()]
            if blocked[g]
            else np.flatnonzero(found).tolist()
        )
    return chosen


def _in_a_limit_with(
    problem: Presolved, g: int, p: int, partial: Timetable, random: np.random.Generator
) -> Bools:
    """A few of the groups that would be over a hard limit or a ban with g, if it were in p."""
    found, exams = np.zeros(problem.n_groups, dtype=bool), problem.members[g]
    trial = partial.changed(exams, Timetable([p] * len(exams), partial.rooms[exams]))
    for rule in problem.pair_bans:
        found[random.permutation(np.unique(rule.broken(trial.periods[problem.leader])))[:6]] = True
    for limit in (limit for limit in problem.limits if limit.hard):
        entry, cell = limit.hits(trial)
        over = limit.excess(trial).ravel()[cell // (limit.run or 1)] > 0
        exams = np.unique(limit.entries[entry[over], 1])
        found[problem.group[random.permutation(exams)[:6]]] = True
    if own := problem.user:
        for row in settle(own, trial).broken[:3]:
            found[problem.group[random.permutation(own.exams_behind(row, trial))[:6]]] = True
    return found
