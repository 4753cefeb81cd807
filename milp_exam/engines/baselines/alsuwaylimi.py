"""Alsuwaylimi and Fieldsend's published heuristics: six constructors and an evolutionary search."""

from collections.abc import Iterator

import numpy as np

from milp_exam.engines.baselines.builder import (
    CHEAPEST,
    FIRST,
    FREE_OF_COST,
    RANDOM,
    SMALLEST,
    Allowance,
    Builder,
)
from milp_exam.problem.arrays import Ints
from milp_exam.problem.timetable import Timetable

_POPULATION = 40


def largest_degree(builder: Builder) -> None:
    """Construct a timetable, placing first the exam groups with the most conflicts."""
    _in_order(builder, builder.sorted_by(builder.degree))


def largest_weighted_degree(builder: Builder) -> None:
    """Construct a timetable, placing first the exam groups with the most weight of conflicts."""
    _in_order(builder, builder.sorted_by(builder.problem.weighted_degree))


def largest_enrolment(builder: Builder) -> None:
    """Construct a timetable, placing first the exam groups with the most students."""
    _in_order(builder, builder.sorted_by(builder.size))


def random_order(builder: Builder) -> None:
    """Construct a timetable: exam groups go, in random order, in their first feasible periods."""
    builder.place(builder.sorted_by(), FIRST, SMALLEST)


def saturation_degree(builder: Builder) -> None:
    """Construct a timetable, placing next the exam group with the fewest feasible periods."""
    _in_order(builder, _most_saturated(builder, builder.sorted_by(builder.degree)))


def _in_order(builder: Builder, groups: Ints | Iterator[int]) -> None:
    """Place exam ``groups`` in turn, each in the first feasible period of one random period order.

    So periods that are in use are filled first, as in Alsuwaylimi and Fieldsend's Algorithm 3.
    """
    periods = builder.random.permutation(builder.every_period)
    for g in groups:
        builder.place([g], FIRST, SMALLEST, periods)


def _most_saturated(builder: Builder, order: Ints) -> Iterator[int]:
    """Yield the exam groups of ``order``, always the one that now has the fewest feasible periods.

    A tie goes to the first in ``order``.
    """
    while len(order):
        k = int(builder.open_periods()[order].sum(axis=1).argmin())
        yield int(order[k])
        order = np.delete(order, k)


def obsi(builder: Builder) -> None:
    """Construct a timetable with the most conflicting exam groups at the ends of the session.

    This is the published heuristic OBSI. Groups have fewer periods near them at the ends. A group
    goes there only if that adds no penalty, and the rest are placed by saturation degree.
    """
    problem, order = builder.problem, builder.sorted_by(builder.degree)
    near = [np.abs(np.subtract(*np.nonzero(term.cost))).max() for term in problem.pair_costs]
    spread = min(int(max(near, default=0)), problem.n_periods // 2)
    earlier, later = problem.order.T
    front, back = builder.every_period[:spread], builder.every_period[::-1][:spread]
    builder.place(order[~np.isin(order, later)], FREE_OF_COST, SMALLEST, front)
    rest = order[np.isin(order, builder.unplaced) & ~np.isin(order, earlier)]
    builder.place(rest, FREE_OF_COST, SMALLEST, back)
    _in_order(builder, _most_saturated(builder, builder.random.permutation(builder.unplaced)))


def evolution(builder: Builder, allowance: Allowance) -> Iterator[Timetable]:
    """Run the evolutionary algorithm, and yield the best timetable of each generation.

    It uses mutation alone, and selects by a roulette wheel over parents and children.
    """
    population = [(builder.penalty, builder.timetable())]
    for _ in allowance.shares(last=0.3):
        if len(population) == _POPULATION:
            break
        if allowance.construct():
            population.append((builder.penalty, builder.timetable()))
    for _ in allowance.shares():
        children = [
            (builder.penalty, child) for _, t in population if (child := _mutated(builder, t))
        ]
        pool = population + children
        penalties = np.array([penalty for penalty, _ in pool])
        yield pool[penalties.argmin()][1]
        fitness = penalties.max() - penalties + 1
        chosen = builder.random.choice(len(pool), _POPULATION, p=fitness / fitness.sum())
        population = [pool[k] for k in chosen]


def _mutated(builder: Builder, parent: Timetable) -> Timetable | None:
    """Return a child of ``parent`` after a light and a heavy mutation, or None if it is incomplete.

    The light mutation moves one exam group at random. The heavy one empties a period, drawn by its
    penalty, and puts each of its groups in the cheapest place.
    """
    random, count = builder.random, builder.problem.n_groups
    builder.load(parent, light := random.integers(count, size=1))
    if builder.place(light, RANDOM, CHEAPEST):
        builder.load(parent)
    period = builder.period
    paid = np.bincount(period, builder.state.cost[np.arange(count), period] + 1e-9)
    emptied = random.choice(len(paid), p=paid / paid.sum())
    heavy = random.permutation(np.flatnonzero(period == emptied))
    builder.load(builder.timetable(), heavy)
    periods = random.permutation(builder.every_period)
    return None if builder.place(heavy, CHEAPEST, CHEAPEST, periods) else builder.timetable()
