"""The LNS's neighbourhoods, which choose the groups (exams that share a period) to set free.

Each takes the current timetable and the number of groups to aim at, and returns what may change.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from milp_exam.problem.arrays import Bools, Floats, Ints
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.subproblem import clash_counts, period_costs
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.worker import clock


class Scene:
    """The timetable that an LNS step is to improve, with estimates of where it could be better.

    A scene also has the step's random generator, made from ``seed``, and the time that it began.
    """

    def __init__(self, problem: Presolved, timetable: Timetable, seed: int) -> None:
        self.problem, self.timetable = problem, timetable
        self.began, self.random = clock.now(), np.random.default_rng(seed)

    @cached_property
    def period(self) -> Ints:
        """Return the current period of each exam group."""
        return self.timetable.periods[self.problem.leader]

    @cached_property
    def cost(self) -> Floats:
        """Return each exam group's cost in each period, if no other moves, by group × period.

        Limit constraints, forbidden clashes and rooms are ignored. A closed period costs infinity.
        """
        problem = self.problem
        cost = period_costs(problem, self.period, np.arange(problem.n_groups))
        if len(problem.priced_clashes):
            cost += problem.clash_prices @ (self.period[:, None] == np.arange(problem.n_periods))
        return np.where(problem.allowed, cost, np.inf)

    @cached_property
    def regret(self) -> Floats:
        """Estimate what each exam group would save in its ideal period and rooms."""
        problem = self.problem
        regret = self.cost[np.arange(problem.n_groups), self.period] - self.cost.min(axis=1)
        if problem.seating.n_rooms:
            paid = problem.room_cost[np.arange(len(problem.group)), self.timetable.rooms]
            regret += np.bincount(problem.group, paid - problem.room_cost.min(axis=1))
        for limit in problem.limits:
            if limit.price and not limit.counts_clashes:
                regret += np.bincount(problem.group, limit.blame(self.timetable)) / 2
        return np.asarray(regret)

    def by_regret(self, power: float = 0.5) -> list[int]:
        """List all exam groups in a random order, weighted by possible saving to this ``power``."""
        weight = (self.regret + 0.1 * self.regret.mean() + 1e-9) ** power
        return list(np.argsort(self.random.exponential(size=len(weight)) / weight).tolist())

    def neighbours(self, g: int) -> Ints:
        """List the exam groups that a clash or another pair rule ties to group g."""
        adjacency = self.problem.neighbours
        return np.asarray(adjacency.indices[adjacency.indptr[g] : adjacency.indptr[g + 1]])

    def nobody(self) -> Bools:
        """Return a new mask over the exam groups with none marked."""
        return np.zeros(self.problem.n_groups, dtype=bool)

    def opening(self, periods: Ints) -> Bools:
        """Return a mask by exam group × period that opens ``periods`` to every group."""
        inside = np.isin(np.arange(self.problem.n_periods), periods)
        return np.broadcast_to(inside, self.problem.allowed.shape)


@dataclass(frozen=True, eq=False)
class Freed:
    """What one LNS step may change, and how its subproblem is to be solved."""

    movers: Bools
    """A mask of the exam groups that may change both period and rooms."""
    reseated: Bools | None = None
    """A mask of further exam groups that may change rooms, but not period."""
    periods: Bools | None = None
    """A mask by exam group × period of where the freed groups may go, or None for anywhere."""
    most_periods: int = 4
    """The number of candidate periods that each freed exam group keeps."""
    most_rooms: int = 3
    """The number of candidate rooms that each exam keeps in each period."""
    periods_first: bool = True
    """Whether one MIP chooses the periods and a second the rooms, in place of one MIP for both."""
    whole: bool = False
    """Whether the freed exams of each period move as one block, and keep their rooms."""


Chooser = Callable[[Scene, int], Freed]
"""A function from the current timetable and a target number of exam groups to what is freed."""


def adjacent_windows(scene: Scene, size: int) -> Freed:
    """Free the exam groups of consecutive periods around a costly one, to move among them."""
    return _windows(scene, size, [scene.period[scene.by_regret()[0]]])


def distant_windows(scene: Scene, size: int) -> Freed:
    """Free the exam groups of two windows of consecutive periods, to move among those periods.

    One window is around a costly group, and the other is anywhere in the session.
    """
    elsewhere = int(scene.random.integers(scene.problem.n_periods))
    return _windows(scene, size, [scene.period[scene.by_regret()[0]], elsewhere])


def _windows(scene: Scene, size: int, centres: list[int]) -> Freed:
    """Free enough periods nearest to the periods ``centres`` to hold about ``size`` exam groups."""
    nearest = _nearest_periods(scene, centres)
    held = np.cumsum(np.bincount(scene.period, minlength=len(nearest))[nearest])
    window = nearest[: max(2, np.searchsorted(held, size) + 1)]
    movers = _sample(scene, np.isin(scene.period, window), max(size, 2) * 3 // 2)
    return Freed(movers, periods=scene.opening(window))


def _nearest_periods(scene: Scene, centres: list[int]) -> Ints:
    """Sort all periods by distance from the nearest of ``centres``, breaking ties at random."""
    distance = np.abs(np.arange(scene.problem.n_periods)[:, None] - centres).min(axis=1)
    return np.argsort(distance + scene.random.random(len(distance)))


def paired_periods(scene: Scene, size: int) -> Freed:
    """Pair up some periods, and let each of their exam groups stay or cross to the paired period.

    The MIP thus chooses among many Kempe chains at once.
    """
    n_periods = scene.problem.n_periods
    partner = np.arange(n_periods)
    for g in scene.by_regret():
        p, single = scene.period[g], partner == np.arange(n_periods)
        if (~single[scene.period]).sum() >= size or single.sum() < 2:
            break
        if single[p]:
            single[p] = False
            appeal = scene.cost[g] * scene.random.lognormal(0, 0.5, n_periods)
            q = np.flatnonzero(single)[np.argmin((appeal + scene.random.random(n_periods))[single])]
            partner[[p, q]] = q, p
    target = partner[scene.period]
    movers = _sample(scene, target != scene.period, 2 * size)
    return Freed(movers, periods=target[:, None] == np.arange(n_periods))


def whole_periods(scene: Scene, size: int) -> Freed:
    """Free a few whole periods to be permuted, with their exam groups kept together.

    They are the periods nearest to a costly group's, and to up to two random periods.
    """
    n_periods, centre = scene.problem.n_periods, scene.period[scene.by_regret()[0]]
    centres = [centre, *scene.random.integers(n_periods, size=scene.random.integers(3))]
    window = _nearest_periods(scene, centres)[: round(2 + size**0.5 / 2)]
    return Freed(np.isin(scene.period, window), periods=scene.opening(window), whole=True)


def independent_set(scene: Scene, size: int) -> Freed:
    """Free an independent set of the conflict graph. With no pair costs, hundreds solve quickly."""
    return Freed(_loosely_linked(scene, size, links=0), most_periods=5)


def sparse_set(scene: Scene, size: int) -> Freed:
    """Free exam groups that each conflict with at most a few of those chosen before them."""
    return Freed(_loosely_linked(scene, size, links=int(scene.random.integers(1, 5))))


def _loosely_linked(scene: Scene, size: int, links: int) -> Bools:
    """Mark up to ``size`` exam groups, each adjacent to at most ``links`` of those marked earlier.

    Groups with much to gain tend to be tried first.
    """
    chosen, linked = scene.nobody(), np.zeros(scene.problem.n_groups, dtype=np.int64)
    for g in scene.by_regret():
        if linked[g] <= links and size > 0:
            chosen[g] = True
            linked[scene.neighbours(g)] += 1
            size -= 1
    return chosen


def conflicts(scene: Scene, size: int) -> Freed:
    """Free a costly exam group, those that block its best periods, their blockers, and so on."""
    problem, chosen = scene.problem, scene.nobody()
    blockers = clash_counts(problem, scene.period, np.arange(problem.n_groups))
    blocking_cost = 1 + scene.regret.mean() * scene.random.uniform(0.1, 1)
    waiting, seeds = list[int](), iter(scene.by_regret())
    while chosen.sum() < min(size, problem.n_groups):
        g = waiting.pop(0) if waiting else next(seeds)
        if not chosen[g]:
            chosen[g] = True
            noise = scene.random.random(problem.n_periods)
            appeal = scene.cost[g] + blocking_cost * (blockers[g] + noise)
            appeal[scene.period[g]] = np.inf
            near = scene.neighbours(g)
            for q in np.argsort(appeal)[:2]:
                waiting += near[scene.period[near] == q].tolist()
    return Freed(chosen)


def ejections(scene: Scene, size: int) -> Freed:
    """Free the costliest exam groups, and each one's neighbours in periods where it has fewest."""
    problem, chosen = scene.problem, scene.nobody()
    for g in scene.by_regret(power=2):
        if chosen.sum() >= size:
            break
        near = scene.neighbours(g)
        crowd = np.bincount(scene.period[near], minlength=problem.n_periods).astype(float)
        crowd += 2 * scene.random.random(problem.n_periods)
        crowd[~problem.allowed[g]] = crowd[scene.period[g]] = np.inf
        ejected = near[np.isin(scene.period[near], np.argsort(crowd)[:3])]
        chosen[[g, *ejected[:size]]] = True
    return Freed(chosen, most_periods=7)


def room_repacking(scene: Scene, size: int) -> Freed:
    """Free the rooms of the exam groups in some periods, and the periods of a few others.

    No pair rule ties any two of those others.
    """
    movers = _loosely_linked(scene, max(1, size // 4), links=0)
    inside = np.zeros(scene.problem.n_periods, dtype=bool)
    for g in scene.by_regret():
        inside[scene.period[g]] = True
        if inside[scene.period].sum() >= size:
            break
    reseated = _sample(scene, inside[scene.period], 2 * size)
    return Freed(movers, reseated=reseated, most_rooms=6, periods_first=False)


def reseating(scene: Scene, size: int) -> Freed:
    """Free the rooms of up to ``size`` exam groups in one period, with a wide choice of rooms.

    The period is drawn in proportion to what its split exams pay for being split.
    """
    problem, timetable = scene.problem, scene.timetable
    seating, paid = problem.seating, np.full(problem.n_periods, 1e-3)
    for e in timetable.splits:
        paid[timetable.periods[e]] += sum(seating.splitting(timetable.of(np.array([e]))))
    paid *= np.bincount(scene.period, minlength=problem.n_periods) > 0
    inside = scene.period == scene.random.choice(problem.n_periods, p=paid / paid.sum())
    reseated = _sample(scene, inside, size)
    return Freed(scene.nobody(), reseated=reseated, most_rooms=12, periods_first=False)


@dataclass(frozen=True, eq=False)
class Chosen:
    """A neighbourhood whose exams were already chosen in the parent process."""

    exams: Ints
    """The exams that are set free, each with all that must share its period."""
    periods: Ints | None = None
    """The periods to which the freed exam groups may go, or None for any."""

    def __call__(self, scene: Scene, size: int) -> Freed:
        movers = scene.nobody()
        movers[scene.problem.group[self.exams]] = True
        if self.periods is None:
            return Freed(movers)
        most_periods = min(len(self.periods) + 1, 9)
        return Freed(movers, periods=scene.opening(self.periods), most_periods=most_periods)


def with_moved(scene: Scene, freed: Freed, sittings: Bools, most: int) -> Freed:
    """Add to ``freed`` up to ``most`` exam groups that have left their published places.

    ``sittings`` marks the exams that have. Under a cap on moves, one that goes back lets another
    exam move in its stead.
    """
    moved = _sample(scene, scene.problem.groups_of(sittings), most)
    periods = None if freed.periods is None else freed.periods | moved[:, None]
    return replace(freed, movers=freed.movers | moved, periods=periods)


def _sample(scene: Scene, groups: Bools, most: int) -> Bools:
    """Return a mask of at most ``most`` of the marked ``groups``, drawn at random."""
    chosen = scene.nobody()
    chosen[scene.random.permutation(np.flatnonzero(groups))[:most]] = True
    return chosen


def neighbourhoods_for(problem: Presolved) -> list[Chooser]:
    """List the standard neighbourhoods for a problem, with those on rooms if it has several."""
    by_periods = adjacent_windows, distant_windows, paired_periods
    by_conflicts = independent_set, sparse_set, conflicts, ejections
    by_rooms = [room_repacking, *([reseating] if problem.seating.splittable.any() else [])]
    return [*by_periods, *by_conflicts, *(by_rooms if problem.seating.n_rooms > 1 else [])]
