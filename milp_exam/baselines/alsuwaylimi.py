"""Alsuwaylimi and Fieldsend: five ordering heuristics, OBSI, and the evolutionary algorithm."""

from collections.abc import Iterator

import numpy as np

from milp_exam.baselines.board import (
    CHEAPEST,
    FIRST,
    FREE_OF_COST,
    RANDOM,
    SMALLEST,
    Board,
    Spell,
)
from milp_exam.problem.arrays import Ints
from milp_exam.problem.timetable import Timetable

_POPULATION = 40


def largest_degree(board: Board) -> None:
    _in_order(board, board.sorted_by(board.degree))


def largest_weighted_degree(board: Board) -> None:
    _in_order(board, board.sorted_by(board.problem.weighted_degree))


def largest_enrolment(board: Board) -> None:
    _in_order(board, board.sorted_by(board.size))


def random_order(board: Board) -> None:
    board.place(board.sorted_by(), FIRST, SMALLEST)


def saturation_degree(board: Board) -> None:
    _in_order(board, most_saturated(board, board.sorted_by(board.degree)))


def _in_order(board: Board, groups: Ints | Iterator[int]) -> None:
    """Periods that are in use are filled first, as in OBSI's Algorithm 3."""
    periods = board.random.permutation(board.every_period)
    for g in groups:
        board.place([g], FIRST, SMALLEST, periods)


def most_saturated(board: Board, order: Ints) -> Iterator[int]:
    """Each next group is the one with the fewest open periods, the first in ``order`` on a tie."""
    while len(order):
        k = int(board.open_periods()[order].sum(axis=1).argmin())
        yield int(order[k])
        order = np.delete(order, k)


def obsi(board: Board) -> None:
    """The most conflicting groups go to the two ends, where they have fewer periods near them."""
    problem, order = board.problem, board.sorted_by(board.degree)
    near = [np.abs(np.subtract(*np.nonzero(term.cost))).max() for term in problem.pair_terms]
    spread = min(int(max(near, default=0)), problem.n_periods // 2)
    earlier, later = problem.order.T
    front, back = board.every_period[:spread], board.every_period[::-1][:spread]
    board.place(order[~np.isin(order, later)], FREE_OF_COST, SMALLEST, front)
    rest = order[np.isin(order, board.unplaced) & ~np.isin(order, earlier)]
    board.place(rest, FREE_OF_COST, SMALLEST, back)
    _in_order(board, most_saturated(board, board.random.permutation(board.unplaced)))


def evolution(board: Board, spell: Spell) -> Iterator[Timetable]:
    """Mutation alone, with a roulette wheel over parents and children."""
    population = [(board.penalty, board.timetable())]
    for _ in spell.shares(last=0.3):
        if len(population) < _POPULATION and spell.construct():
            population.append((board.penalty, board.timetable()))
        elif len(population) == _POPULATION:
            break
    for _ in spell.shares():
        children = [(board.penalty, child) for _, t in population if (child := _mutated(board, t))]
        pool = population + children
        penalties = np.array([penalty for penalty, _ in pool])
        yield pool[penalties.argmin()][1]
        fitness = penalties.max() - penalties + 1
        chosen = board.random.choice(len(pool), _POPULATION, p=fitness / fitness.sum())
        population = [pool[k] for k in chosen]


def _mutated(board: Board, parent: Timetable) -> Timetable | None:
    """Light mutation moves a group at random. Heavy mutation places a period's afresh."""
    random, count = board.random, board.problem.n_groups
    board.load(parent, light := random.integers(count, size=1))
    if board.place(light, RANDOM, CHEAPEST):
        board.load(parent)
    period = board.period
    paid = np.bincount(period, board.state.cost[np.arange(count), period] + 1e-9)
    heavy = random.permutation(
        np.flatnonzero(period == random.choice(len(paid), p=paid / paid.sum()))
    )
    board.load(board.timetable(), heavy)
    periods = random.permutation(board.every_period)
    return None if board.place(heavy, CHEAPEST, CHEAPEST, periods) else board.timetable()
