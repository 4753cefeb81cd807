"""Running a baseline, in a worker."""

from pkgutil import resolve_name

from milp_exam.baselines.board import Board, Spell
from milp_exam.baselines.catalogue import Constructor
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.worker import clock, note

_MOST_TRIES = 100
_REPORTING = 0.5
"""Seconds between notes."""


def construct(problem: Presolved, constructor: Constructor, seconds: float, seed: int) -> Timetable:
    """Try again until every group is placed, as the papers do. Else the fullest try is returned."""
    board, deadline = Board(problem, seed), clock.now() + seconds
    fewest, fullest = problem.n_groups + 1, board.timetable()
    for _ in range(_MOST_TRIES):
        _fill(board, constructor)
        if len(board.unplaced) < fewest:
            fewest, fullest = len(board.unplaced), board.timetable()
        if not fewest or clock.now() > deadline:
            break
    return fullest


def _fill(board: Board, constructor: Constructor) -> bool:
    board.load()
    resolve_name(f"milp_exam.baselines.{constructor.function}")(board, *constructor.parameters)
    return not len(board.unplaced)


def search(
    problem: Presolved,
    function: str,
    constructor: Constructor,
    start: Timetable,
    seconds: float,
    seed: int,
    every: bool,
) -> None:
    """Send what the search yields as notes: ``every`` timetable, or the best now and then."""
    board = Board(problem, seed)
    board.load(start)
    spell = Spell(clock.now(), seconds, lambda: _fill(board, constructor))
    best, least, due = start, problem.cost_of(start), 0.0
    for found in resolve_name(f"milp_exam.baselines.{function}")(board, spell):
        if every:
            note(found)
        elif (penalty := problem.cost_of(found)) < least:
            best, least = found, penalty
            if clock.now() > due:
                due = clock.now() + _REPORTING
                note(best)
    note(best)
