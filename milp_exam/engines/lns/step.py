"""One step, in a worker: free a neighbourhood, build its MIP, and solve it."""

import math
from dataclasses import replace

import numpy as np

from milp_exam.engines.lns.neighbourhoods import Freed, Neighbourhood, Scene, with_moved
from milp_exam.engines.lns.outcome import Step
from milp_exam.engines.lns.reordering import as_whole_periods
from milp_exam.engines.lns.shortlist import shortlist
from milp_exam.engines.mip import strong
from milp_exam.engines.mip.goals import aim
from milp_exam.engines.mip.moves import move_cap
from milp_exam.engines.mip.solver import QUICK, UnsolvableError, optimise
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.restrictions import MoveCap, shortened
from milp_exam.problem.subproblem import set_free, with_room_mates
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.worker import clock
from milp_exam.scoring.goals import Goal


def search_neighbourhood(
    problem: Presolved,
    timetable: Timetable,
    neighbourhood: Neighbourhood,
    size: int,
    cap: MoveCap | None,
    seconds: float,
    solver: str,
    seed: int,
) -> Step:
    began = clock.now()
    scene = Scene(problem, timetable, np.random.default_rng(seed))
    freed = neighbourhood(scene, size)
    if cap is not None:
        freed = with_moved(scene, freed, cap.anchor, size // 2)
    return _reoptimise(scene, freed, cap, began, seconds, solver)


def approach_goal(
    problem: Presolved,
    timetable: Timetable,
    neighbourhood: Neighbourhood,
    size: int,
    goal: Goal,
    seconds: float,
    solver: str,
    seed: int,
) -> Step:
    began = clock.now()
    problem = shortened(problem, goal.caps.get("periods", math.inf))
    scene = Scene(problem, timetable, np.random.default_rng(seed))
    return _reoptimise(scene, neighbourhood(scene, size), None, began, seconds, solver, goal)


def recombine(
    problem: Presolved,
    timetable: Timetable,
    other: Timetable,
    cap: MoveCap | None,
    seconds: float,
    solver: str,
    seed: int,
) -> Step:
    """The best mix of two timetables: where they differ, a group takes either's period."""
    began = clock.now()
    scene = Scene(problem, timetable, np.random.default_rng(seed))
    movers = problem.groups_of(timetable.differs(other))
    periods = other.periods[problem.leader, None] == np.arange(problem.n_periods)
    return _reoptimise(
        scene, Freed(movers, periods=periods, most_rooms=4), cap, began, seconds, solver
    )


def _reoptimise(
    scene: Scene,
    freed: Freed,
    cap: MoveCap | None,
    began: float,
    seconds: float,
    solver: str,
    goal: Goal | None = None,
) -> Step:
    clock.spend(2e-3 + 2e-7 * len(scene.problem.clashes))
    if not freed.movers.any():
        return Step(scene.timetable, True, clock.now() - began, 0.0)
    reseated = freed.movers if freed.reseated is None else freed.movers | freed.reseated
    reseated = with_room_mates(scene.problem, scene.timetable, reseated)
    sub = set_free(scene.problem, scene.timetable, freed.movers, reseated)
    part, start = sub.problem, sub.start
    if freed.periods is not None:
        groups = scene.problem.group[sub.exams[part.leader]]
        present = scene.period[groups, None] == np.arange(part.n_periods)
        part = replace(part, allowed=part.allowed & (freed.periods[groups] | present))
    cap = cap and cap.within(scene.timetable, sub.exams)
    home = cap.anchor if cap else None
    model = strong.build(
        as_whole_periods(part, start)
        if freed.whole
        else shortlist(part, start, freed.most_periods, freed.most_rooms, scene.random, home)
    )
    if cap:
        move_cap(strong.add_block(model, "moves"), cap, model.decisions)
    if goal:
        aim(model, scene.problem, goal, sub)
    # A warm start wins ties. Without one, the search also drifts across timetables of equal cost.
    warm = model.decisions.assign(start) if scene.random.random() < 0.5 else []
    built = clock.now()
    seed = int(scene.random.integers(2**31))
    try:
        outcome = optimise(model, seconds, solver=solver, start=warm, seed=seed, options=QUICK)
    except UnsolvableError:  # Squares of huge weights. The annealer can still steer by them.
        return Step(scene.timetable, True, built - began, 0.0)
    found = sub.put_back(model.decisions.timetable()) if outcome.found else scene.timetable
    return Step(found, outcome.finished, built - began, clock.now() - built)
