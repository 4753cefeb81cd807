"""Solving the whole MIP, in a worker."""

from milp_exam.mip import mccollum, strong
from milp_exam.mip.outcome import Outcome
from milp_exam.mip.solver import optimise
from milp_exam.mip.symmetry import break_symmetry
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.symmetry import find_symmetries
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime import worker

PROVING = {"threads": 1, "mip_abs_gap": 0.5}


def solve_whole(
    problem: Presolved,
    paper: Problem | None,
    start: Timetable | None,
    seconds: float,
    solver: str,
    seed: int,
) -> Outcome:
    """Solve `strong`, or `mccollum` on the tables ``paper``. Each timetable found is sent as a note."""
    deadline = worker.clock.now() + seconds
    if paper is not None:
        model = mccollum.build(paper)
    else:
        model, symmetries = strong.build(problem), find_symmetries(problem)
        break_symmetry(strong.add_block(model, "symmetry"), symmetries, model.decisions)
        start = None if start is None else symmetries.canonical(problem, start)

    def report() -> None:
        worker.note(model.decisions.timetable())

    warm = [] if start is None else model.decisions.assign(start)
    left = deadline - worker.clock.now()
    outcome = optimise(
        model, left, solver=solver, start=warm, seed=seed, options=PROVING, on_solution=report
    )
    if outcome.found:
        report()
    return outcome
