"""The jobs that run one LNS step in a worker: free a neighbourhood, build its MIP, and solve it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from milp_exam.engines.lns import restricting
from milp_exam.engines.lns.neighbourhoods import Chooser, Freed, Scene, with_moved
from milp_exam.engines.lns.outcome import Step
from milp_exam.engines.lns.periods_first import in_the_way, without_seating
from milp_exam.engines.lns.restricting import folded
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
    freed = neighbourhood(scene := Scene(problem, timetable, seed), size)
    if cap is not None:
        freed = with_moved(scene, freed, cap.published.moved(timetable), size // 2)
    return _Search(scene, freed, seconds, solver, noise=noise).step(cap)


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
    scene = Scene(shortened(problem, goal.caps.get("periods", math.inf)), timetable, seed)
    return _Search(scene, neighbourhood(scene, size), seconds, solver, goal).step(cap=None)


def recombine(
    problem: Presolved,
    timetable: Timetable,
    others: Sequence[Timetable],
    cap: MoveCap | None,
    seconds: float,
    solver: Solver,
    seed: int,
) -> Step:
    """Find the best mix of ``timetable`` and the ``others`` by a MIP.

    Each exam group on which they differ takes its period from any of them. Under a ``cap`` on
    moves, a group may also go back to its published period.
    """
    movers = problem.groups_of(np.any([timetable.differs(other) for other in others], axis=0))
    periods = np.zeros(problem.allowed.shape, dtype=bool)
    for other in others:
        periods |= other.periods[problem.leader, None] == np.arange(problem.n_periods)
    if cap:  # A group that goes back to its published period lets another move instead.
        movers |= problem.groups_of(cap.published.moved(timetable))
        periods |= cap.published.home_periods(problem.group)
    periods_first = bool(problem.seating.splittable.any()) and problem.seating.detail is None
    freed = Freed(movers, periods=periods, most_rooms=4, periods_first=periods_first)
    return _Search(Scene(problem, timetable, seed), freed, seconds, solver).step(cap)


@dataclass
class _Search:
    """One LNS step in progress: its settings, and the time and size of its MIPs so far.

    In its methods, ``part`` is a subproblem, ``start`` is the current timetable of its exams, and
    ``cap`` is the cap on moves that is left for them.
    """

    scene: Scene
    freed: Freed
    seconds: float
    solver: Solver
    goal: Goal | None = None
    """The objective to minimise in place of the penalty, if any."""
    noise: float = 0.0
    """The scale of a random perturbation of the period costs."""

    def __post_init__(self) -> None:
        self._random, self._tally = self.scene.random, Step(self.scene.timetable)

    def step(self, cap: MoveCap | None) -> Step:
        """Re-optimise the freed exam groups, and return the whole timetable with statistics."""
        problem, timetable = self.scene.problem, self.scene.timetable
        freed, tally = self.freed, self._tally
        clock.spend(2e-3 + 2e-7 * len(problem.clashes))
        if freed.movers.any() or freed.reseated is not None:
            reseated = freed.movers if freed.reseated is None else freed.movers | freed.reseated
            sub = _set_free(problem, timetable, freed.movers, reseated, freed.periods)
            found = self._improved(sub, cap and cap.within(timetable, sub.exams))
            tally.timetable, tally.exams = sub.put_back(found), len(sub.exams)
        tally.building = clock.now() - self.scene.began - tally.solving
        return tally

    def _improved(self, sub: Subproblem, cap: MoveCap | None) -> Timetable:
        """Solve the subproblem by the method that ``freed`` asks for; return its timetable."""
        part, start = sub.problem, sub.start
        if not self.goal:  # A goal's objective needs the subproblem's costs unchanged.
            part = restricting.without_new_clashes(part, start)
        if self.freed.whole:
            whole = restricting.as_whole_periods(part if self.goal else folded(part), start)
            return self._solved(whole, start, cap, sub)
        if self.noise:
            part = restricting.perturbed(part, self.noise, self._random)
        if self.freed.periods_first and part.seating.n_rooms and not self.goal:
            return self._in_two_mips(part, start, cap)
        return self._in_one_mip(part, sub, cap)

    def _in_two_mips(self, part: Presolved, start: Timetable, cap: MoveCap | None) -> Timetable:
        """Choose periods by one MIP, then rooms by a second, which may send exams back."""
        proposed = self._periods(part, start, cap).periods
        movers = part.groups_of(proposed != start.periods)
        if not movers.any():
            return start
        periods = proposed[part.leader, None] == np.arange(part.n_periods)
        reseated = movers if cap else movers | in_the_way(part, start, proposed, self._random)
        sub = _set_free(part, start, movers, reseated, periods)
        cap = cap and cap.within(start, sub.exams)
        return sub.put_back(self._in_one_mip(sub.problem, sub, cap))

    def _periods(self, part: Presolved, start: Timetable, cap: MoveCap | None) -> Timetable:
        """Propose a timetable of periods alone for ``part``, with rooms only counted.

        The constraints of soft limits are added lazily, once a proposal has broken them.
        """
        kept, seen = [start, cap.anchor] if cap else [start], [Timetable(start.periods)]
        loose, most = folded(part, seen), self.freed.most_periods
        # Seating is estimated for only the likeliest periods, as that takes a while.
        rough = without_seating(likely_periods(loose, kept, 2 * most, self._random), start)
        rough = likely_periods(rough, kept, most, self._random)
        seating_cost = rough.period_cost - loose.period_cost
        counting = rough.limits[sum(not limit.sees_rooms for limit in loose.limits) :]
        for _ in range(_MOST_ROUNDS):
            seen.append(self._solved(rough, seen[0], cap and cap.on_periods(start)))
            if seen[-1] == seen[0] or not self._tally.finished:
                break
            if _undercharge(part, loose, seen[-1]) <= _undercharge(part, loose, seen[0]):
                break
            loose = folded(part, seen)
            limits = *(limit for limit in loose.limits if not limit.sees_rooms), *counting
            rough = replace(rough, period_cost=loose.period_cost + seating_cost, limits=limits)
        return seen[-1]

    def _in_one_mip(self, part: Presolved, sub: Subproblem, cap: MoveCap | None) -> Timetable:
        """Choose periods and rooms in one MIP, from a shortlist of places for each exam.

        ``part`` is the problem of ``sub``, perhaps restricted or with perturbed costs.
        """
        part, start = part if self.goal else folded(part), sub.start
        kept = [start, cap.anchor] if cap else [start]
        part = shortlist(part, kept, self.freed.most_periods, self.freed.most_rooms, self._random)
        return self._solved(part, start, cap, sub)

    def _solved(
        self, part: Presolved, start: Timetable, cap: MoveCap | None, sub: Subproblem | None = None
    ) -> Timetable:
        """Build and solve the MIP of ``part``. Return its timetable, or else ``start``."""
        model = strong.build(part)
        if cap:
            move_cap(model, cap)
        if self.goal:
            aim(model, self.scene.problem, self.goal, sub)
        # A warm start wins ties. Without one, the search also drifts across timetables of equal
        # cost.
        warm = model.decisions.assign(start) if self._random.random() < 0.5 else []
        began, seed = clock.now(), int(self._random.integers(2**31))
        left = max(self.seconds - self._tally.solving, _LEAST_SHARE * self.seconds)
        try:
            outcome = optimise(
                model, left, solver=self.solver, start=warm, seed=seed, options=QUICK
            )
        except UnsolvableError:  # Squares of huge weights defeat the solver, but not the annealer.
            return start
        self._tally.solving += clock.now() - began
        self._tally.finished &= outcome.finished
        self._tally.variables += outcome.statistics.get("variables", 0)
        self._tally.rows += outcome.statistics.get("rows", 0)
        return model.decisions.timetable() if outcome.found else start


def _undercharge(part: Presolved, loose: Presolved, timetable: Timetable) -> int:
    """Return how much less ``timetable`` pays for periods and soft limits in ``loose``.

    ``loose`` is ``part`` with some of its soft limit constraints replaced by period costs.
    """
    period = timetable.periods[part.leader]
    placing = (part.period_cost - loose.period_cost)[np.arange(part.n_groups), period].sum()
    exact, relaxed = (sum(limit.cost(timetable) for limit in x.limits) for x in (part, loose))
    return int(placing) + exact - relaxed


def _set_free(
    problem: Presolved, timetable: Timetable, movers: Bools, reseated: Bools, periods: Bools | None
) -> Subproblem:
    """Build the subproblem where exam groups ``movers`` may change period, and ``reseated`` rooms.

    Each mover may stay, or go to one of its ``periods`` (a mask by group × period; None for any).
    """
    sub = set_free(problem, timetable, movers, with_room_mates(problem, timetable, reseated))
    return sub if periods is None else sub.confined(problem, periods)
