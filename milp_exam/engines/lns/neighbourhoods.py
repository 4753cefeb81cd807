"""Which groups to set free. Each neighbourhood takes the number of groups that it should aim at."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from milp_exam.problem.arrays import Bools, Floats, Ints
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.subproblem import clash_counts, period_costs
from milp_exam.problem.timetable import Timetable


@dataclass(frozen=True, eq=False)
class Scene:
    """The timetable to improve, and what is known of where it could be better."""

    problem: Presolved
    timetable: Timetable
    random: np.random.Generator

    @cached_property
    def period(self) -> Ints:
        return self.timetable.periods[self.problem.leader]

    @cached_property
    def cost(self) -> Floats:
        """By group × period: its cost there, limits, forbidden clashes and rooms aside."""
        problem = self.problem
        cost = period_costs(problem, self.period, np.arange(problem.n_groups))
        if len(problem.priced_clashes):
            cost += problem.clash_prices @ (self.period[:, None] == np.arange(problem.n_periods))
        return np.where(problem.allowed, cost, np.inf)

    @cached_property
    def regret(self) -> Floats:
        """By group: what it would save in its ideal period and rooms."""
        problem = self.problem
        regret = self.cost[np.arange(problem.n_groups), self.period] - self.cost.min(axis=1)
        if problem.seating.n_rooms:
            paid = problem.room_cost[np.arange(len(problem.group)), self.timetable.rooms]
            regret += np.bincount(problem.group, paid - problem.room_cost.min(axis=1))
        for limit in (
            limit for limit in problem.limits if limit.price and not limit.counts_clashes
        ):
            regret += np.bincount(problem.group, limit.blame(self.timetable)) / 2
        return np.asarray(regret)

    def by_regret(self, power: float = 0.5) -> list[int]:
        """All groups in a random order that favours those with much to gain."""
        weight = (self.regret + 0.1 * self.regret.mean() + 1e-9) ** power
        return list(np.argsort(self.random.exponential(size=len(weight)) / weight).tolist())

    def neighbours(self, g: int) -> Ints:
        adjacency = self.problem.neighbours
        return np.asarray(adjacency.indices[adjacency.indptr[g] : adjacency.indptr[g + 1]])

    def nobody(self) -> Bools:
        return np.zeros(self.problem.n_groups, dtype=bool)


@dataclass(frozen=True, eq=False)
class Freed:
    movers: Bools
    """By group: it may change period and rooms."""
    reseated: Bools | None = None
    """By group: it may change rooms."""
    periods: Bools | None = None
    """By group × period: where movers may go, if not everywhere."""
    most_periods: int = 4
    most_rooms: int = 3
    periods_first: bool = True
    """Periods are chosen by one MIP, and rooms by a second."""
    whole: bool = False
    """The movers of a period go together, and keep their rooms."""


Chooser = Callable[[Scene, int], Freed]


def adjacent_windows(scene: Scene, size: int) -> Freed:
    """The groups of a run of periods, among those periods."""
    return _windows(scene, size, [scene.period[scene.by_regret()[0]]])


def distant_windows(scene: Scene, size: int) -> Freed:
    """The groups of two runs of periods, anywhere in the session, among those periods."""
    elsewhere = int(scene.random.integers(scene.problem.n_periods))
    return _windows(scene, size, [scene.period[scene.by_regret()[0]], elsewhere])


def _windows(scene: Scene, size: int, centres: list[int]) -> Freed:
    n_periods = scene.problem.n_periods
    nearest = _nearest_periods(scene, centres)
    held = np.cumsum(np.bincount(scene.period, minlength=n_periods)[nearest])
    inside = np.isin(np.arange(n_periods), nearest[: max(2, np.searchsorted(held, size) + 1)])
    movers = _sample(scene, inside[scene.period], max(size, 2) * 3 // 2)
    return Freed(movers, periods=np.broadcast_to(inside, scene.problem.allowed.shape))


def _nearest_periods(scene: Scene, centres: list[int]) -> Ints:
    """All periods, by their distance from a centre. Ties fall at random."""
    distance = np.abs(np.arange(scene.problem.n_periods)[:, None] - centres).min(axis=1)
    return np.argsort(distance + scene.random.random(len(distance)))


def paired_periods(scene: Scene, size: int) -> Freed:
    """Pairs of periods, whose groups each stay or cross over: many Kempe chains, chosen at once."""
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
    """A few periods in any order: those nearest to a costly group, or to it and to any other."""
    n_periods, centre = scene.problem.n_periods, scene.period[scene.by_regret()[0]]
    centres = [centre, *scene.random.integers(n_periods, size=scene.random.integers(3))]
    nearest = _nearest_periods(scene, centres)
    inside = np.isin(np.arange(n_periods), nearest[: round(2 + size**0.5 / 2)])
    periods = np.broadcast_to(inside, scene.problem.allowed.shape)
    return Freed(inside[scene.period], periods=periods, whole=True)


def independent_set(scene: Scene, size: int) -> Freed:
    """Groups with no clash among them, and so no pair terms: hundreds solve in a moment."""
    return Freed(_loosely_linked(scene, size, links=0), most_periods=5)


def sparse_set(scene: Scene, size: int) -> Freed:
    """Groups that each clash with few of those chosen before them."""
    return Freed(_loosely_linked(scene, size, links=int(scene.random.integers(1, 5))))


def _loosely_linked(scene: Scene, size: int, links: int) -> Bools:
    chosen, linked = scene.nobody(), np.zeros(scene.problem.n_groups, dtype=np.int64)
    for g in scene.by_regret():
        if linked[g] <= links and size > 0:
            chosen[g] = True
            linked[scene.neighbours(g)] += 1
            size -= 1
    return chosen


def conflicts(scene: Scene, size: int) -> Freed:
    """A costly group, those that block its best periods, those that block theirs, and so on."""
    problem, chosen = scene.problem, scene.nobody()
    blockers = clash_counts(problem, scene.period, np.arange(problem.n_groups))
    blocking_cost = 1 + scene.regret.mean() * scene.random.uniform(0.1, 1)
    waiting, seeds = list[int](), iter(scene.by_regret())
    while chosen.sum() < min(size, problem.n_groups):
        g = waiting.pop(0) if waiting else next(seeds)
        if not chosen[g]:
            chosen[g] = True
            appeal = scene.cost[g] + blocking_cost * (
                blockers[g] + scene.random.random(problem.n_periods)
            )
            appeal[scene.period[g]] = np.inf
            near = scene.neighbours(g)
            for q in np.argsort(appeal)[:2]:
                waiting += near[scene.period[near] == q].tolist()
    return Freed(chosen)


def ejections(scene: Scene, size: int) -> Freed:
    """The costliest groups, with their neighbours in the periods where they have the fewest."""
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
    """Every room of some periods afresh, while a few unrelated groups may come or go."""
    movers = _loosely_linked(scene, max(1, size // 4), links=0)
    inside = np.zeros(scene.problem.n_periods, dtype=bool)
    for g in scene.by_regret():
        inside[scene.period[g]] = True
        if inside[scene.period].sum() >= size:
            break
    return Freed(
        movers,
        reseated=_sample(scene, inside[scene.period], 2 * size),
        most_rooms=6,
        periods_first=False,
    )


def reseating(scene: Scene, size: int) -> Freed:
    """Every room of one period afresh, with a wide choice. Periods with costly rooms come first."""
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
    """A neighbourhood that was drawn in the parent."""

    exams: Ints
    periods: Ints | None = None

    def __call__(self, scene: Scene, size: int) -> Freed:
        problem, movers = scene.problem, scene.nobody()
        movers[problem.group[self.exams]] = True
        if self.periods is None:
            return Freed(movers)
        inside = np.isin(np.arange(problem.n_periods), self.periods)
        periods = np.broadcast_to(inside, problem.allowed.shape)
        return Freed(movers, periods=periods, most_periods=min(len(self.periods) + 1, 9))


def with_moved(scene: Scene, freed: Freed, sittings: Bools, most: int) -> Freed:
    """Also free some groups of these moved sittings: going back, they leave a move to others."""
    moved = _sample(scene, scene.problem.groups_of(sittings), most)
    periods = None if freed.periods is None else freed.periods | moved[:, None]
    return replace(freed, movers=freed.movers | moved, periods=periods)


def _sample(scene: Scene, groups: Bools, most: int) -> Bools:
    chosen = scene.nobody()
    chosen[scene.random.permutation(np.flatnonzero(groups))[:most]] = True
    return chosen


def neighbourhoods_for(problem: Presolved) -> list[Chooser]:
    common = [
        adjacent_windows,
        distant_windows,
        paired_periods,
        independent_set,
        sparse_set,
        conflicts,
        ejections,
    ]
    if problem.seating.n_rooms < 2:
        return [*common]
    return [*common, room_repacking, *([reseating] if problem.seating.splittable.any() else [])]
