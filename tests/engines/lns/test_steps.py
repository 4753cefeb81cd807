import numpy as np
import pytest
from hypothesis import given

import oracle
from milp_exam import evaluate, generate
from milp_exam.engines.annealing.cooling import construct
from milp_exam.engines.lns.neighbourhoods import neighbourhoods_for
from milp_exam.engines.lns.step import search_neighbourhood
from milp_exam.engines.mip import strong
from milp_exam.engines.mip.solver import optimise
from milp_exam.problem.presolve import presolve
from milp_exam.problem.subproblem import set_free
from milp_exam.rules.tabulate import tabulate
from samples import feasible_tiny, random_feasible, seeds

INSTANCE = generate(60, office=True)
PROBLEM = presolve(tabulate(INSTANCE))


@given(seeds)
def test_a_subproblem_finds_the_best_timetable_that_leaves_the_others_alone(seed):
    instance = feasible_tiny(seed)
    problem, start = presolve(tabulate(instance)), random_feasible(instance, seed)[1]
    movers = np.random.default_rng(seed).random(problem.n_groups) < 0.5
    movers[seed % len(movers)] = True
    part = set_free(problem, start, movers)
    model = strong.build(part.problem)
    optimise(model, 30)
    best = min(
        penalty
        for penalty, timetable in oracle.feasible_timetables(instance)
        if not timetable.differs(start)[~movers[problem.group]].any()
    )
    assert oracle.score(instance, part.put_back(model.decisions.timetable())) == best


@pytest.mark.parametrize("neighbourhood", neighbourhoods_for(PROBLEM))
def test_each_neighbourhood_improves_a_first_timetable(neighbourhood):
    timetable = construct(PROBLEM, None, 20, 1).best
    penalties = [evaluate(INSTANCE, timetable).penalty]
    for seed in range(8):
        if penalties[-1] < penalties[0] and seed > 1:
            break
        step = search_neighbourhood(PROBLEM, timetable, neighbourhood, 20, None, 30, "highs", seed)
        score = evaluate(INSTANCE, timetable := step.timetable)
        assert score.feasible
        assert score.penalty <= penalties[-1]
        penalties.append(score.penalty)
    assert penalties[-1] < penalties[0]
