"""The model on the order of exams has the optimum of brute force, and is used only where exact."""

import numpy as np
import pytest
from hypothesis import given

import oracle
from milp_exam import Timetable, Weights, build_model, evaluate, solve, solve_model
from milp_exam.engines.mip.strong import is_ordered
from samples import needs_data, plain, public, seeds

SPREADS = {(16, 8, 4, 2, 1): True, (3, 2, 1): True, (1, 1, 1): False, (9, 8, 2): False}


@pytest.mark.parametrize(("spread", "is_convex"), SPREADS.items())
@given(seed=seeds)
def test_the_optimum_is_that_of_brute_force(spread, is_convex, seed):
    random = np.random.default_rng(seed)
    sittings = [
        "".join(random.choice(list("ABCD"), random.integers(2, 4), False)) for _ in range(4)
    ]
    instance = plain(sittings, 6, weights=Weights(period_spread=spread))
    model = build_model(instance, cuts=bool(seed % 2), symmetry=bool(seed % 3))
    result = solve_model(instance, model)
    assert is_ordered(model) == is_convex
    assert (result.status, result.penalty) == ("optimal", oracle.optimum(instance))


@given(seeds)
def test_exams_that_may_share_a_period_pay_for_a_distance_of_nothing(seed):
    random, distance = np.random.default_rng(seed), abs(np.arange(4)[:, None] - np.arange(4))
    pairs = [(0, 1), (2, 1), (0, 2), (3, 0), (1, 3)]
    weights = random.integers(1, 9, len(pairs)).tolist()
    instance = plain(["AB", "C", "D"], 4).with_pair_costs(
        "marking", pairs, (3 - distance).clip(0) ** 2, weights
    )
    scores = (evaluate(instance, Timetable(periods)) for periods in np.ndindex(4, 4, 4, 4))
    result = solve_model(instance, model := build_model(instance))
    assert len(model.spacing.ordering.before) == len(pairs)
    assert (result.status, result.penalty) == (
        "optimal",
        min(x.penalty for x in scores if x.feasible),
    )


@pytest.mark.slow
@needs_data
def test_highs_and_the_tree_search_agree_on_the_largest_exams_of_hec():
    whole = public("hec-s-92")
    ranked = sorted(range(len(whole.exams)), key=lambda e: -len(whole.exams[e].students))
    instance = whole.part(sorted(ranked[:8]))
    by_highs = solve_model(instance, build_model(instance, cuts=True), time_limit=600)
    by_search = solve(instance, method="exact", time_limit=600, workers=1)
    assert (by_highs.status, by_search.status) == ("optimal", "optimal")
    assert by_highs.penalty == by_search.penalty
