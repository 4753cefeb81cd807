"""Room sets, limits, priced clashes and pair costs: every engine agrees with brute force."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracle
from milp_exam import Timetable, add_surrogate, build_model, evaluate, solve_model
from milp_exam.engines.annealing.cooling import anneal, construct, load
from milp_exam.engines.annealing.kernels import lower_prices, sweep
from milp_exam.engines.annealing.state import standing
from milp_exam.engines.annealing.tables import build_tables
from milp_exam.engines.bounds import certifying
from milp_exam.engines.bounds.effort import Effort
from milp_exam.engines.lns.neighbourhoods import neighbourhoods_for, whole_periods
from milp_exam.engines.lns.step import search_neighbourhood
from milp_exam.engines.mip import strong
from milp_exam.engines.mip.solver import optimise
from milp_exam.problem.presolve import presolve
from milp_exam.problem.subproblem import set_free
from milp_exam.rules.tabulate import tabulate
from samples import (
    feasible_university,
    feasible_with_tables,
    random_feasible,
    random_timetable,
    seeds,
    university,
    with_students,
    with_tables,
)

every_sample = pytest.mark.parametrize("sample", [university, with_tables])
every_feasible_sample = pytest.mark.parametrize(
    "sample", [feasible_university, feasible_with_tables]
)


@every_sample
@given(seed=seeds)
def test_the_evaluator_agrees_with_the_oracle(sample, seed):
    instance = sample(seed)
    timetables = [random_timetable(instance, seed + k) for k in range(10)]
    timetables += [t for _, t in oracle.feasible_timetables(instance)[:: 1 + seed % 50][:10]]
    problem = with_students(instance)
    for timetable in timetables:
        score = evaluate(instance, timetable)
        assert (score.penalty if score.feasible else None) == oracle.score(instance, timetable)
        if score.feasible:
            own = oracle.student_penalties(instance, timetable.periods.tolist())
            assert (score.student_penalties.tolist(), problem.cost_of(timetable)) == (
                own,
                score.penalty,
            )
            by_class = problem.students.penalties(timetable.periods[problem.leader])
            assert by_class @ problem.students.count == sum(own)


@every_sample
@pytest.mark.parametrize("formulation", ["strong", "mccollum", "days"])
@given(seed=seeds)
def test_the_mip_has_the_optimum(sample, formulation, seed):
    instance = sample(seed)
    result, best = (
        solve_model(instance, build_model(instance, formulation)),
        oracle.optimum(instance),
    )
    assert (result.status, result.penalty) == ("infeasible" if best is None else "optimal", best)


@every_feasible_sample
@given(seed=seeds)
def test_the_mip_holds_each_students_own_penalty(sample, seed):
    instance = sample(seed)
    model = build_model(instance)
    model.penalty.expr = add_surrogate(instance, model, "cohort-deviation")
    assert round(optimise(model, 30).bound) == oracle.front(instance, ["cohort-deviation"])[0][0]


@every_feasible_sample
@given(seed=seeds, seat_price=st.sampled_from([0.0, 0.5]))
def test_the_annealers_running_totals_and_tables_stay_true(sample, seed, seat_price):
    instance = sample(seed)
    tables = build_tables(problem := presolve(tabulate(instance)))
    state = load(problem, tables, None, seed, 5, seat_price * (problem.seating.seats > 0))
    for _ in range(10):
        sweep(tables, state, np.arange(problem.n_groups, dtype=np.int32), 20.0, 1, False)
        score = evaluate(instance, timetable := standing(tables, state))
        # Presolve drops what a pair that may not share a period would pay for doing so.
        assert state.tally["penalty"][0] == problem.cost_of(timetable) <= score.penalty
        assert state.tally["penalty"][0] == score.penalty or not score.feasible
        assert (state.tally["violation"][0] == 0) == score.feasible
    fresh = load(problem, tables, timetable, seed, 1)
    lower_prices(tables, state, 0.0, 1.0)
    assert (state.cost == fresh.cost).all()


@every_feasible_sample
@given(seed=seeds)
def test_the_annealer_finds_a_feasible_timetable(sample, seed):
    instance = sample(seed)
    problem = presolve(tabulate(instance))
    chain = construct(problem, None, 20, seed)
    found = anneal(problem, chain, (0, 1), 0.01, seed).best or chain.best
    assert oracle.score(instance, found) >= oracle.optimum(instance)


@every_feasible_sample
@pytest.mark.slow
@given(seed=seeds)
def test_whole_periods_are_reordered_at_least_as_well_as_by_trying_every_order(sample, seed):
    """It may do better, as an exam in several rooms may give some of them up."""
    instance = sample(seed)
    problem, (_, start) = presolve(tabulate(instance)), random_feasible(instance, seed)
    orders = map(np.array, permutations(range(problem.n_periods)))
    tried = (Timetable(order[start.periods], start.rooms, start.splits) for order in orders)
    least = min(score.penalty for t in tried if (score := evaluate(instance, t)).feasible)
    found = search_neighbourhood(problem, start, whole_periods, 1000, None, 30, "highs", seed)
    assert oracle.score(instance, found.timetable) <= least


@every_feasible_sample
@given(seed=seeds)
def test_a_freed_part_is_solved_as_brute_force_does(sample, seed):
    instance, random = sample(seed), np.random.default_rng(seed)
    problem, (penalty, start) = presolve(tabulate(instance)), random_feasible(instance, seed)
    movers = random.random(problem.n_groups) < 0.5
    movers[random.integers(problem.n_groups)] = True
    part, fixed = set_free(problem, start, movers), np.flatnonzero(~movers[problem.group])
    optimise(model := strong.build(part.problem), 30)
    best = min(c for c, t in oracle.feasible_timetables(instance) if t.of(fixed) == start.of(fixed))
    assert oracle.score(instance, part.put_back(model.decisions.timetable())) == best
    chosen = random.choice(neighbourhoods_for(problem))
    step = search_neighbourhood(problem, start, chosen, 3, None, 30, "highs", seed)
    assert oracle.score(instance, step.timetable) <= penalty


@given(seed=seeds)
def test_no_certificate_is_above_the_optimum(seed):
    instance, notes = feasible_university(seed), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(certifying, "note", notes.append)
        certifying.certify(presolve(tabulate(instance)), 0.05, Effort(0.3, 0.3, lifted=True), 1)
    assert max(certificate.bound for certificate, _ in notes) <= oracle.optimum(instance)
