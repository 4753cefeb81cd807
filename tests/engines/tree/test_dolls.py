import random
from dataclasses import replace

import pytest
from hypothesis import given, settings

import oracle
from edges import mirrored
from milp_exam import Room, bound, build_model, generate, solve, solve_model, verify
from milp_exam.engines.tree import dolls
from milp_exam.problem.presolve import presolve
from milp_exam.rules.tabulate import tabulate
from milp_exam.tasks.generate import generate_planted
from samples import feasible_tiny, plain, random_feasible, seeds


def assert_reaches(optimum, instance, start):
    """The search claims the optimum, and its last timetable has it."""
    found = [start]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dolls, "note", found.append)
        patch.setattr(dolls, "_LEAST_SECONDS", 60)
        assert dolls.doll_search(presolve(tabulate(instance)), start, 60).below == optimum
    assert oracle.score(instance, found[-1]) == optimum


@settings(max_examples=2 * settings().max_examples)
@given(seeds)
def test_the_optimum_is_that_of_brute_force(seed):
    instance = feasible_tiny(seed)
    assert_reaches(oracle.optimum(instance), instance, random_feasible(instance, seed)[1])


@given(seeds)
def test_a_period_that_is_its_own_mirror_image_stays_open(seed):
    instance = mirrored(seed)
    assert_reaches(oracle.optimum(instance), instance, random_feasible(instance, seed)[1])


@settings(max_examples=settings().max_examples // 2)
@given(seeds)
def test_twins_and_mirrors_keep_the_optimum(seed):
    rng = random.Random(seed)
    sittings = ["".join(rng.sample(["AB", "C", "DE"], rng.randint(1, 2))) for _ in range(3)]
    instance = plain(sittings, 5, rooms=(Room("hall", rng.randint(3, 5)),) * (seed % 2))
    assert_reaches(oracle.optimum(instance), instance, random_feasible(instance, seed)[1])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_the_mip_beyond_brute_force(seed):
    instance, planted = generate_planted(10, None, 5, seed)
    instance = instance.with_weights(mixed_durations=100)
    instance = replace(instance, rules=instance.rules[: seed + 1])
    result = solve_model(instance, build_model(instance))
    assert result.status == "optimal"
    assert_reaches(result.penalty, instance, planted)


def test_it_claims_nothing_where_it_gives_up():
    instance, planted = generate_planted(60, None, 12, 1)
    assert dolls.doll_search(presolve(tabulate(instance)), planted, 0.2) is None


def test_solve_and_bound_close_an_instance_beyond_the_mip():
    instance = generate(16, periods=9)
    result = solve(instance, workers=1)
    assert result.status == "optimal"
    assert result.proved_by == "certificate"
    assert (
        result.penalty
        == verify(instance, result.certificate)
        == bound(instance, workers=2).lower_bound
    )
