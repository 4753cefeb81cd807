"""The worker jobs that restore feasibility by elastic MIPs, in which some rules may be broken.

`reinsert` and `seat_periods` complete a partial timetable, by a MIP that may leave exams unplaced.
`meet_user_rows` starts from a complete one, and its MIP may violate the user's own constraints.
"""

from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.lns.periods_first import in_the_way, without_seating
from milp_exam.engines.lns.restricting import folded
from milp_exam.engines.lns.shortlist import shortlist
from milp_exam.engines.mip import strong
from milp_exam.engines.mip.changes import move_count, notice_counts
from milp_exam.engines.mip.decisions import add_block, warm_start, weighted
from milp_exam.engines.mip.limits import user_rows
from milp_exam.engines.mip.outcome import Solver
from milp_exam.engines.mip.size import MIP
from milp_exam.engines.mip.solver import QUICK, optimise
from milp_exam.problem.arrays import Bools, Floats, Ints, marked
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.published import Published
from milp_exam.problem.subproblem import Subproblem, clash_counts, set_free, with_room_mates
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.problem.user_rows import settle
from milp_exam.runtime.worker import clock

_MOST_SEEDS = 80
"""The most unplaced, moved or rule-breaking exam groups that a step frees, before blockers."""
_MOST_PLACES = 5000
"""About the most candidate places (exam, period, room) in one step's MIP."""
_AWAY = 2
"""The extra cost, when candidates are ranked, of a period or room that was not published."""
_WITH_ROOMS = 20, 100
"""The range of a random count of free exams, above which periods are chosen before rooms."""
_SIZES = 15, 120
"""The range of the number of exam groups freed to meet a user's constraints in one step."""
_STEP_SECONDS = 2.0
"""The time limit of each MIP that is to meet a user's constraints, in seconds."""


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
    """Try to place the unplaced exam groups of ``partial`` by one MIP step, and return the result.

    ``partial`` breaks no rule, except that some groups have no place. The step frees those, the
    groups that have moved, any others marked in ``suspects``, and about ``reach`` groups that block
    them. It minimises the total weight ``urgency`` of the groups left out, then the distance from
    ``published``, and then the costs of periods and rooms.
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
    step = _ElasticStep(problem, partial, published, urgency, seconds, solver, random)
    free = seeds | step.blockers(blocked, seeds, reach)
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
    """Move the exams of ``partial`` to ``periods``, in rooms as near as possible to ``published``.

    An exam that cannot be seated there may take a published period, or be left with no place.
    """
    MIP.require(problem)
    partial = partial.without(problem.groups_of(partial.periods != periods)[problem.group])
    urgency, random = np.ones(problem.n_groups), np.random.default_rng(seed)
    step = _ElasticStep(problem, partial, published, urgency, seconds, solver, random)
    return step.seated(periods)


@dataclass(frozen=True)
class _ElasticStep:
    """One step of mending: MIPs that re-place some exams of ``partial``, or leave them out."""

    problem: Presolved
    partial: Timetable
    published: Published
    urgency: Floats
    seconds: float
    solver: Solver
    random: np.random.Generator

    def blockers(self, blocked: Bools, already: Bools, reach: int) -> Bools:
        """Mark about ``reach`` exam groups that keep the ``blocked`` ones from their best periods.

        A breadth-first search takes each group's least blocked periods, and goes on to the
        blockers' own blockers. Groups that are ``already`` free are left out.
        """
        problem, random = self.problem, self.random
        period = self.partial.periods[problem.leader]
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
            tied = self._in_a_limit_with(g, p)
            tied[problem.order[(problem.order == g).any(axis=1)]] = True
            tied |= there & (problem.adjacency[[g]].toarray()[0] > 0)
            blocking = tied & ~already & ~chosen
            if problem.seating.n_rooms:
                # Groups of about g's size hold the seats that g needs.
                unlike = np.abs(np.log(bulk / bulk[g])) + random.exponential(size=len(bulk))
                blocking[np.flatnonzero(there)[np.argsort(unlike[there])[:2]]] = True
            chosen |= blocking
            queue += [g, g] if blocked[g] else []
            queue += np.flatnonzero(blocking).tolist()
        return chosen

    def _in_a_limit_with(self, g: int, p: int) -> Bools:
        """Mark a few exam groups in the hard constraints that group g would break in period p.

        The constraints checked are bans on pairs of exams, hard limits and the user's own.
        """
        problem, partial, random = self.problem, self.partial, self.random
        involved, exams = np.zeros(problem.n_groups, dtype=bool), problem.members[g]
        trial = partial.changed(exams, Timetable([p] * len(exams), partial.rooms[exams]))
        for rule in problem.pair_bans:
            breaking = np.unique(rule.broken(trial.periods[problem.leader]))
            involved[random.permutation(breaking)[:6]] = True
        for limit in (limit for limit in problem.limits if limit.hard):
            entry, cell = limit.hits(trial)
            over = limit.excess(trial).ravel()[cell // (limit.run or 1)] > 0
            exams = np.unique(limit.entries[entry[over], 1])
            involved[problem.group[random.permutation(exams)[:6]]] = True
        if user := problem.user:
            for row in settle(user, trial).broken[:3]:
                exams = user.exams_behind(row, trial)
                involved[problem.group[random.permutation(exams)[:6]]] = True
        return involved

    def periods(self, free: Bools) -> Ints:
        """Choose periods for the ``free`` exam groups, and return the period of every exam.

        No exam is given a room. Instead, the exams in a period are capped by its number of rooms.
        """
        sub, part = self._set_free(free, free)
        published = self.published.among(sub.exams, sub.whole).on_periods()
        part, start = without_seating(part, sub.start), Timetable(sub.start.periods)
        return self._solved(sub, part, start, published).periods

    def seated(self, periods: Ints) -> Timetable:
        """Seat the exams in the proposed ``periods``, and return the new partial timetable.

        An exam group that is elsewhere or unplaced may stay so, or take a proposed or published
        period.
        """
        problem, partial = self.problem, self.partial
        movers = problem.groups_of((partial.periods != periods) | (partial.periods == NOWHERE))
        moving = movers[problem.group]
        touched = np.isin(periods, [*periods[moving], *partial.periods[moving]])
        reseated = problem.groups_of(touched & self.published.moved(partial))
        reseated |= in_the_way(problem, partial, periods, self.random)
        wanted = periods[problem.leader, None] == np.arange(problem.n_periods)
        return self.placed(movers, reseated, wanted | self.published.home_periods(problem.group))

    def placed(
        self, movers: Bools, reseated: Bools | None = None, periods: Bools | None = None
    ) -> Timetable:
        """Choose, in one MIP, places for the exam groups ``movers``, and rooms for ``reseated``.

        ``periods`` is a mask by group × period of where movers may go. Returns the whole timetable.
        """
        free = movers if reseated is None else movers | reseated
        if not free.any():
            return self.partial
        free = with_room_mates(self.problem, self.partial, free)
        sub, part = self._set_free(movers if reseated is not None else free, free, periods)
        published = self.published.among(sub.exams, sub.whole)
        # Costs only break ties in the shortlist, so they are made too small to outweigh a clash.
        scale, seating = _cost_scale(part), replace(part.seating, mixing_cost=0, company=None)
        # Prefer published rooms, and any period that starts at the published time.
        published_rooms = [published.anchor.rooms_of(e) for e in range(len(sub.exams))]
        period_cost = part.period_cost // scale + _AWAY * ~published.home_periods(part.group)
        room_cost = part.room_cost // scale + _AWAY * ~marked(published_rooms, seating.n_rooms)
        most_periods = max(4, _MOST_PLACES // (4 * len(sub.exams)))
        cheap = replace(part, seating=seating, period_cost=period_cost, room_cost=room_cost)
        listed = shortlist(cheap, [sub.start, published.anchor], most_periods, 4, self.random)
        part = replace(listed, period_cost=part.period_cost, room_cost=part.room_cost)
        return self._solved(sub, part, sub.start, published)

    def _set_free(
        self, movers: Bools, reseated: Bools, periods: Bools | None = None
    ) -> tuple[Subproblem, Presolved]:
        """Build the subproblem where ``movers`` may change period, and ``reseated`` their rooms.

        Both are masks of exam groups. Returns the subproblem, and its problem without pair costs.
        Soft limit constraints are dropped from both, which leaves the hard rules and the costs of
        places.
        """
        hard = tuple(limit for limit in self.problem.limits if limit.hard)
        sub = set_free(replace(self.problem, limits=hard), self.partial, movers, reseated)
        sub = sub if periods is None else sub.confined(self.problem, periods)
        return sub, folded(replace(sub.problem, pair_costs=()))

    def _solved(
        self, sub: Subproblem, part: Presolved, start: Timetable, published: Published
    ) -> Timetable:
        """Solve the MIP of ``part``, which may leave exams out, and return the whole timetable.

        ``part`` is a simplified form of the problem of ``sub``. If the solver finds nothing, its
        exams are placed as in the warm start ``start``.
        """
        model, count = strong.build_elastic(part), len(start)
        distance = move_count(model, published)
        # Among solutions with equally few moves, prefer those in which exams keep their times.
        homes = np.argwhere(published.home_periods(part.group) & part.allowed).tolist()
        distance += weighted((-0.2 / count, model.decisions.periods[g][p]) for g, p in homes)
        distance += model.penalty.expr / float(4 * _cost_scale(part) * count)
        farthest = count + 1.0
        if notices := published.notices:
            retimed, reseated = notice_counts(model, notices)
            weight = 1 + len(notices.rooms)
            distance = weight * retimed + reseated + distance / farthest
            farthest = weight * (1.0 + len(notices.times))
        prices = (farthest * self.urgency[self.problem.group[sub.exams[part.leader]]]).tolist()
        left_out = weighted(zip(prices, model.out.values(), strict=True))
        model.disruption = pyo.Objective(expr=left_out + distance)
        unplaced = zip(model.out.values(), start.periods[part.leader] == NOWHERE, strict=True)
        warm = model.decisions.assign(start) + warm_start(list(unplaced))
        options, seed = QUICK | {"mip_abs_gap": 0.3}, int(self.random.integers(2**31))
        outcome = optimise(
            model, self.seconds, solver=self.solver, start=warm, seed=seed, options=options
        )
        return sub.put_back(model.decisions.timetable() if outcome.found else start)


def _cost_scale(part: Presolved) -> int:
    """Return a number above what any one exam pays for its period, its room and being split."""
    splits = part.seating.split_cost * (part.seating.most.max() - 1)
    return int(1 + part.period_cost.max() + part.room_cost.max(initial=0) + splits)


def meet_user_rows(
    problem: Presolved, timetable: Timetable, seconds: float, seed: int
) -> Timetable:
    """Change ``timetable`` until it meets the user's constraints or time runs out, and return it.

    Each step frees exam groups involved in the broken constraints, and minimises the total
    violation.
    """
    deadline, random = clock.now() + seconds, np.random.default_rng(seed)
    problem = problem.costless()
    user = problem.user
    assert user is not None
    while (left := deadline - clock.now()) > 0 and len(broken := settle(user, timetable).broken):
        size, free = random.integers(*_SIZES), np.zeros(problem.n_groups, dtype=bool)
        for row in random.permutation(broken)[:size]:
            behind = random.permutation(user.exams_behind(row, timetable))
            free[problem.group[behind[: max(0, size - free.sum())]]] = True
        free[np.argsort(-(problem.adjacency @ free + 1) * random.random(len(free)))[:size]] = True
        sub = set_free(problem, timetable, free)
        part = shortlist(sub.problem, [sub.start], problem.n_periods, 2, random)
        model = strong.build(replace(part, user=None))
        user_rows(block := add_block(model, "user_rows"), part, model.decisions, elastic=True)
        model.penalty.expr = block.cost
        warm, limit = model.decisions.assign(sub.start), min(left, _STEP_SECONDS)
        options = QUICK | {"mip_heuristic_run_feasibility_jump": True}
        if optimise(model, limit, start=warm, seed=seed, options=options).found:
            timetable = sub.put_back(model.decisions.timetable())
    return timetable
