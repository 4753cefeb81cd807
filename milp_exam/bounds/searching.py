"""Searching one piece, in a worker."""

import math

from milp_exam.bounds.branching import deepening
from milp_exam.bounds.pieces import MAX_PERIODS, Piece
from milp_exam.mip.outcome import HIGHS, whole_bound
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.worker import clock, note


def search(
    problem: Presolved, piece: Piece, best: Timetable | None, seconds: float, seed: int
) -> None:
    """Send rising bounds as notes, each with whether it is the last. Infinity is infeasibility."""
    if problem.n_periods <= MAX_PERIODS:
        ceiling = None if best is None else piece.cost(problem, best)
        for news in deepening(piece.problem, piece.sittings, ceiling, clock.now() + seconds):
            note(news)
    elif best is None or piece.cost(problem, best):
        from milp_exam.mip.exact import solve_strong

        outcome = solve_strong(piece.problem, None, seconds, HIGHS, seed, lambda _: None)
        note(
            (math.inf if outcome.bound == math.inf else whole_bound(outcome.bound), outcome.proved)
        )
