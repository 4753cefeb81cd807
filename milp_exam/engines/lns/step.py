"""The jobs that run one LNS step in a worker: free a neighbourhood, build its MIP, and solve it."""

import math
from dataclasses import replace

import numpy as np

from milp_exam.engines.lns.neighbourhoods import Chooser, Freed, Scene, with_moved
from milp_exam.engines.lns.outcome import Step
from milp_exam.engines.lns.periods_first import in_the_way, without_seating
from milp_exam.engines.lns.restricting import (
    as_whole_periods,
    folded,
    perturbed,
    without_new_clashes,
)
from milp_exam.engines.lns.shortlist import likely_periods, shortlist
from milp_exam.engines.mip import strong
from milp_exam.engines.mip.changes import move_cap
from milp_exam.engines.mip.goals import aim
from milp_exam.engines.mip.outcome import Solver
from milp_exam.engines.mip.solver import QUICK, UnsolvableError, optimise
from milp_exam.problem.arrays import Bools
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.subproblem import Subproblem, set_free, with_room_mates
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.restrictions import MoveCap, shortened
from milp_exam.runtime.worker import clock
from milp_exam.scoring.goals import Goal

_MOST_ROUNDS = 3
"""The most times that a step solves for periods, each time adding the constraints last broken."""
_LEAST_SHARE = 0.25
"""The least share of a step's seconds that each of its MIPs gets.

Periods that took all the time to choose can then still be given rooms.
"""


def search_neighbourhood(
    problem: Presolved,
    timetable: Timetable,
    neighbourhood: Chooser,
    size: int,
    cap: MoveCap | None,
    seconds: float,
    solver: Solver,
    seed: int,
    noise: float = 0.0,
) -> Step:
    """Run one LNS step that re-optimises the penalty over about ``size`` exam groups.

    ``cap`` limits the moves from a published timetable. ``noise`` is the scale of a random
    perturbation of the costs.
    """
    search = _Search(problem, timetable, cap, seconds, solver, seed, noise=noise)
    freed = neighbourhood(search.scene, size)
    if cap is not None:
        freed = with_moved(search.scene, freed, cap.published.moved(timetable), size // 2)
    return search.step(freed)


def approach_goal(
    problem: Presolved,
    timetable: Timetable,
    neighbourhood: Chooser,
    size: int,
    goal: Goal,
    seconds: float,
    solver: Solver,
    seed: int,
) -> Step:
    """Run one LNS step on about ``size`` exam groups, for the scalarised objective ``goal``."""
    problem = shortened(problem, goal.caps.get("periods", math.inf))
    search = _Search(problem, timetable, None, seconds, solver, seed, goal)
    return search.step(neighbourhood(search.scene, size))


def recombine(
    problem: Presolved,
    timetable: Timetable,
    other: Timetable,
    cap: MoveCap | None,
    seconds: float,
    solver: Solver,
    seed: int,
) -> Step:
    """Find the best mix of ``timetable`` and ``other`` by a MIP.

    Each exam group on which they differ takes its period from either. Under a ``cap`` on moves, a
    group may also go back to its published period.
    """
    movers = problem.groups_of(timetable.differs(other))
    periods = other.periods[problem.leader, None] == np.arange(problem.n_periods)
    search = _Search(problem, timetable, cap, seconds, solver, seed)
    if cap:  # A group that goes back to its published period lets another move instead.
        movers |= problem.groups_of(cap.published.moved(timetable))
        periods |= cap.published.home_periods(problem.group)
    periods_first = bool(problem.seating.splittable.any()) and problem.seating.detail is None
    return search.step(Freed(movers, periods=periods, most_rooms=4, periods_first=periods_first))


class _Search:
    """One LNS step in progress: its settings, and the time and size of its MIPs so far."""

    def __init__(
        self,
        problem: Presolved,
        timetable: Timetable,
        cap: MoveCap | None,
        seconds: float,
        solver: Solver,
        seed: int,
        goal: Goal | None = None,
        noise: float = 0.0,
    ) -> None:
        self._began, self._random = clock.now(), np.random.default_rng(seed)
        self.scene = Scene(problem, timetable, self._random)
        self._cap, self._seconds, self._solver, self._goal = cap, seconds, solver, goal
        self._noise, self._finished, self._solving = noise, True, 0.0
        self._variables = self._rows = self._exams = 0

    def step(self, freed: Freed) -> Step:
        """Re-optimise the ``freed`` exam groups, and return the whole timetable with statistics."""
        problem, timetable = self.scene.problem, self.scene.timetable
        clock.spend(2e-3 + 2e-7 * len(problem.clashes))
        if freed.movers.any() or freed.reseated is not None:
            reseated = freed.movers if freed.reseated is None else freed.movers | freed.reseated
            sub = _set_free(problem, timetable, freed.movers, reseated, freed.periods)
            self._exams = len(sub.exams)
            timetable = sub.put_back(self._improved(sub, freed))
        building = clock.now() - self._began - self._solving
        size = self._exams, self._variables, self._rows
        return Step(timetable, self._finished, building, self._solving, *size)

    def _improved(self, sub: Subproblem, freed: Freed) -> Timetable:
        """Solve the subproblem by the method that ``freed`` asks for, and return its timetable."""
        part, start = sub.problem, sub.start
        cap = self._cap and self._cap.within(sub.whole, sub.exams)
        if not self._goal:  # A goal's objective needs the subproblem's costs unchanged.
            part = without_new_clashes(part, start)
        if self._noise and not freed.whole:
            part = perturbed(part, self._noise, self._random)
        if freed.whole:
            whole = as_whole_periods(part if self._goal else folded(part), start)
            return self._solved(whole, start, cap, sub)
        if freed.periods_first and part.seating.n_rooms and not self._goal:
            return self._periods_then_rooms(part, start, cap, freed)
        return self._with_rooms(part, start, cap, freed, sub)

    def _periods_then_rooms(
        self, part: Presolved, start: Timetable, cap: MoveCap | None, freed: Freed
    ) -> Timetable:
        """Choose periods by one MIP, then rooms by a second, which may send exams back."""
        proposal = self._periods(part, start, cap, freed)
        movers = part.groups_of(proposal.periods != start.periods)
        if not movers.any():
            return start
        periods = proposal.periods[part.leader, None] == np.arange(part.n_periods)
        reseated = (
            movers if cap else movers | in_the_way(part, start, proposal.periods, self._random)
        )
        sub = _set_free(part, start, movers, reseated, periods)
        cap = cap and cap.within(start, sub.exams)
        return sub.put_back(self._with_rooms(sub.problem, sub.start, cap, freed, sub))

    def _periods(
        self, part: Presolved, start: Timetable, cap: MoveCap | None, freed: Freed
    ) -> Timetable:
        """Propose a timetable of periods alone for ``part``, with rooms only counted.

        The constraints of soft limits are added lazily, once a proposal has broken them.
        """
        home, seen = cap.anchor if cap else None, [Timetable(start.periods)]
        loose = folded(part, seen)
        # Seating is estimated for only the likeliest periods, as that takes a while.
        rough = likely_periods(loose, start, 2 * freed.most_periods, self._random, home)
        rough = without_seating(rough, start)
        rough = likely_periods(rough, start, freed.most_periods, self._random, home)
        seating_cost = rough.period_cost - loose.period_cost
        counting = rough.limits[sum(not limit.sees_rooms for limit in loose.limits) :]
        for _ in range(_MOST_ROUNDS):
            seen.append(self._solved(rough, seen[0], cap and cap.on_periods(start)))
            if seen[-1] == seen[0] or not self._finished:
                break
            before, after = (
                _on_periods(part, proposal) - _on_periods(loose, proposal)
                for proposal in (seen[0], seen[-1])
            )
            if after <= before:
                break
            loose = folded(part, seen)
            limits = *(limit for limit in loose.limits if not limit.sees_rooms), *counting
            rough = replace(rough, period_cost=loose.period_cost + seating_cost, limits=limits)
        return seen[-1]

    def _with_rooms(
        self, part: Presolved, start: Timetable, cap: MoveCap | None, freed: Freed, sub: Subproblem
    ) -> Timetable:
        """Choose periods and rooms in one MIP, from a shortlist of places for each exam."""
        part = part if self._goal else folded(part)
        home = cap.anchor if cap else None
        part = shortlist(part, start, freed.most_periods, freed.most_rooms, self._random, home)
        return self._solved(part, start, cap, sub)

    def _solved(
        self, part: Presolved, start: Timetable, cap: MoveCap | None, sub: Subproblem | None = None
    ) -> Timetable:
        """Build and solve the MIP of ``part``. Return its timetable, or else ``start``."""
        model = strong.build(part)
        if cap:
            move_cap(strong.add_block(model, "moves"), cap, model.decisions)
        if self._goal:
            aim(model, self.scene.problem, self._goal, sub)
        # A warm start wins ties. Without one, the search also drifts across timetables of equal
        # cost.
        warm = model.decisions.assign(start) if self._random.random() < 0.5 else []
        began, seed = clock.now(), int(self._random.integers(2**31))
        seconds = max(self._seconds - self._solving, _LEAST_SHARE * self._seconds)
        try:
            outcome = optimise(
                model, seconds, solver=self._solver, start=warm, seed=seed, options=QUICK
            )
        except UnsolvableError:  # Squares of huge weights defeat the solver, but not the annealer.
            return start
        self._solving += clock.now() - began
        self._finished &= outcome.finished
        self._variables += outcome.statistics.get("variables", 0)
        self._rows += outcome.statistics.get("rows", 0)
        return model.decisions.timetable() if outcome.found else start


def _on_periods(part: Presolved, timetable: Timetable) -> int:
    """Return a timetable's period costs plus the cost of its soft limit constraints."""
    period = timetable.periods[part.leader]
    placing = part.period_cost[np.arange(part.n_groups), period].sum()
    return int(placing) + sum(limit.cost(timetable) for limit in part.limits)


def _set_free(
    problem: Presolved, timetable: Timetable, movers: Bools, reseated: Bools, periods: Bools | None
) -> Subproblem:
    """Build the subproblem where exam groups ``movers`` may change period, and ``reseated`` rooms.

    Each mover may stay, or go to one of its ``periods`` (a mask by group × period; None for any).
    """
    sub = set_free(problem, timetable, movers, with_room_mates(problem, timetable, reseated))
    return sub if periods is None else sub.confined(problem, periods)
