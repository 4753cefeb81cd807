"""Exact solving of a whole problem or subproblem as a MIP, in a worker process."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from milp_exam.engines.mip import days, mccollum, strong
from milp_exam.engines.mip.changes import move_cap
from milp_exam.engines.mip.cuts import clique_cuts
from milp_exam.engines.mip.decisions import Model, add_block
from milp_exam.engines.mip.goals import aim
from milp_exam.engines.mip.outcome import INFEASIBLE, Formulation, Outcome, Solver, whole_bound
from milp_exam.engines.mip.periods import break_symmetry
from milp_exam.engines.mip.solver import BRANCHING, optimise
from milp_exam.problem.graph import component_labels
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.subproblem import Subproblem, set_free
from milp_exam.problem.symmetry import find_symmetries
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.rules.restrictions import MoveCap
from milp_exam.runtime.worker import clock, note
from milp_exam.scoring.goals import Goal

OnFound = Callable[[Timetable], None]
"""A callback that is given each timetable that the solver finds."""

_UNCUT_SHARE = 0.4
"""The share of the time for which the solver runs before clique cuts are added."""
_POOLED = 3
"""The most exam groups in a conflict-graph component that is too small for its own model."""


def solve_whole(
    problem: Presolved,
    formulation: Formulation,
    paper: Problem | None,
    start: Timetable | None,
    cap: MoveCap | None,
    seconds: float,
    solver: Solver,
    seed: int,
) -> Outcome:
    """Solve the whole problem as a MIP, from the warm start ``start``, for up to ``seconds``.

    With a ``cap`` on moves, the model is always `strong`. ``paper`` is the tables before presolve,
    and is given only to choose `mccollum`. Each timetable found is sent to the parent process at
    once.
    """
    deadline = clock.now() + seconds
    if cap is not None:
        move_cap(model := strong.build(problem), cap)
    elif formulation == "days":
        model = days.build(problem)
    elif paper is not None:
        model = mccollum.build(paper)
    else:
        return _by_components(problem, start, deadline, solver, seed)
    return _branch(model, start, deadline, solver, seed, note)


def _by_components(
    problem: Presolved, start: Timetable | None, deadline: float, solver: Solver, seed: int
) -> Outcome:
    """Solve each component of the conflict graph as a MIP of its own, and add up their bounds.

    If there are rooms, or extra rules such as linear limit constraints, all components share one
    model.
    """
    label = component_labels(problem.n_groups, problem.clashes)
    sizes = np.bincount(label)
    label[(sizes[label] <= _POOLED) | bool(problem.seating.n_rooms) | bool(problem.features)] = -1
    parts = sorted((label == k for k in np.unique(label)), key=np.count_nonzero)
    whole, bound, proved = start or Timetable([NOWHERE] * len(problem.group)), 0, True
    for k, groups in enumerate(parts):
        part = set_free(problem, whole, groups)

        def take(found: Timetable, part: Subproblem = part) -> None:
            nonlocal whole
            note(whole := part.put_back(found))

        seconds = (deadline - clock.now()) / (len(parts) - k)
        outcome = solve_strong(part.problem, start and part.start, seconds, solver, seed, take)
        if outcome == INFEASIBLE:
            return INFEASIBLE
        bound, proved = bound + whole_bound(outcome.bound), proved and outcome.proved
    return Outcome(NOWHERE not in whole.periods, bound, proved, proved)


def solve_strong(
    problem: Presolved,
    start: Timetable | None,
    seconds: float,
    solver: Solver,
    seed: int,
    take: OnFound,
) -> Outcome:
    """Solve the `strong` MIP with symmetry breaking, passing each timetable to ``take``.

    Clique cuts raise the bound but slow every node, so they are added only if the first part of the
    time passes without a proof.
    """
    began = clock.now()
    model, symmetries = strong.build(problem, ordered=True), find_symmetries(problem)
    break_symmetry(add_block(model, "symmetry"), symmetries, model.decisions)
    start = None if start is None else symmetries.canonical(problem, start)
    uncut = _branch(model, start, began + _UNCUT_SHARE * seconds, solver, seed, take)
    if uncut.finished:
        return uncut
    start = model.decisions.timetable() if uncut.found else start
    clique_cuts(add_block(model, "cuts"), problem, model.decisions, min(seconds / 20, 1))
    cut = _branch(model, start, began + seconds, solver, seed, take)
    return replace(cut, found=uncut.found or cut.found, bound=max(uncut.bound, cut.bound))


def solve_part(
    part: Presolved, start: Timetable | None, seconds: float, solver: Solver
) -> tuple[Outcome, Timetable | None]:
    """Solve the subproblem ``part``, and return the outcome and the best timetable, if any."""
    if part.contradictory:
        return INFEASIBLE, None
    timetables: list[Timetable] = []
    outcome = solve_strong(part, start, seconds, solver, 0, timetables.append)
    return outcome, min(reversed(timetables), key=part.cost_of, default=None)


def solve_goal(
    problem: Presolved,
    goal: Goal,
    start: Timetable | None,
    seconds: float,
    solver: Solver,
    seed: int,
) -> tuple[Outcome, Timetable | None]:
    """Solve the whole MIP for the scalarised objective ``goal``; return outcome and timetable."""
    deadline = clock.now() + seconds
    aim(model := strong.build(problem), problem, goal)
    warm, left = model.decisions.assign(start), deadline - clock.now()
    outcome = optimise(model, left, solver=solver, start=warm, seed=seed, options=BRANCHING)
    return outcome, model.decisions.timetable() if outcome.found else None


def _branch(
    model: Model, start: Timetable | None, deadline: float, solver: Solver, seed: int, take: OnFound
) -> Outcome:
    """Run the solver on ``model`` until ``deadline``, passing each timetable found to ``take``."""

    def report() -> None:
        take(model.decisions.timetable())

    warm, left = model.decisions.assign(start), deadline - clock.now()
    outcome = optimise(
        model, left, solver=solver, start=warm, seed=seed, options=BRANCHING, on_solution=report
    )
    if outcome.found:
        report()
    return outcome
