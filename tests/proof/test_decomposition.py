"""A dual decomposition never proves more than the optimum, whatever its numbers are."""

import random
from dataclasses import replace
from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given

import milp_exam
import oracle
from inline import inline_workers
from milp_exam import CertificateError, Exam, Instance, Period, Rule, Weights, verify
from milp_exam.engines.decomposition import ascent
from milp_exam.problem.presolve import presolve
from milp_exam.proof.certificate import CliquePart, Decomposition, PairPart
from milp_exam.proof.decomposition import SCALE, prove_decomposition
from milp_exam.proof.windows import least_costs, window_of
from milp_exam.rules.tabulate import tabulate
from samples import feasible_with_tables, seeds


@pytest.fixture(autouse=True)
def _inline():
    with inline_workers():
        yield


def found(instance, seconds=0.3):
    notes = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ascent, "note", notes.append)
        ascent.decompose(presolve(tabulate(instance)), True, seconds)
    return notes[-1] if notes else (Decomposition(1, [], []), 0)


def spread(n_exams, n_periods, students=(), **fields):
    exams = [Exam(f"e{k}", students) for k in range(n_exams)]
    return Instance(exams, [Period(str(p)) for p in range(n_periods)], ["s"], **fields)


@given(seeds)
def test_the_dynamic_program_is_a_bound_and_is_exact_with_enough_memory(seed):
    rng, size = np.random.default_rng(seed), 4
    cost = np.triu(np.tril(rng.integers(0, 9, (7, 7)), rng.integers(0, 7)))
    cost, prices, may_share = cost + cost.T, rng.integers(-9, 9, 7), bool(seed % 2)
    placings = (combinations_with_replacement if may_share else combinations)(range(7), size)
    truth = min(
        3 * sum(cost[x] for x in combinations(ps, 2)) + prices[[*ps]].sum() for ps in placings
    )
    bounds = [
        least_costs(window_of(cost, memory, may_share), np.array([3]), prices[None], size)[0, size]
        for memory in (1, 2, 3)
    ]
    assert bounds[0] <= bounds[1] <= bounds[2] == truth


@given(seeds)
def test_neither_the_search_nor_any_change_to_its_result_passes_the_optimum(seed):
    instance, rng = feasible_with_tables(seed), random.Random(seed)
    problem, best = presolve(tabulate(instance)), oracle.optimum(instance)
    proof, bound = found(instance)
    assert bound <= best

    def prices():
        return [rng.randint(-2 * SCALE, 2 * SCALE) for _ in instance.periods]

    for _ in range(10 if problem.n_groups > 1 else 0):
        exams = rng.sample(problem.leader.tolist(), rng.randint(2, problem.n_groups))
        rule, multiplier = rng.randint(0, len(problem.pair_costs)), rng.randrange(3 * SCALE)
        clique = CliquePart(exams, rule, multiplier, rng.randint(1, 3), prices())
        pairs = proof.pairs or [PairPart(sorted(exams[:2]), [prices(), prices()])]
        changed = Decomposition(1, [*proof.cliques, clique], pairs)
        assert prove_decomposition(problem, changed) <= best


def test_a_long_spread_is_bounded_exactly():
    """Ten gaps add up to at most 155, so they cost at least 2 · (300 − 155)."""
    instance = spread(11, 156, (0,), weights=Weights(period_spread=tuple(range(58, 0, -2))))
    proof = milp_exam.bound(instance, work_limit=5, workers=1)
    assert verify(instance, proof.certificate) == proof.lower_bound == 290


def test_the_model_of_a_long_spread_is_small():
    instance = spread(18, 156, (0,), weights=Weights(period_spread=tuple(range(58, 0, -2))))
    assert milp_exam.build_model(instance).nconstraints() < 25_000


def test_period_prices_and_precedences_are_seen_beside_distances():
    """Each exam's free period is at the wrong end for their order, so both must pay."""
    instance = spread(2, 30).with_rules(Rule(1, "after", 0), Rule(0, "apart", 1, 2, at_least=2))
    instance = instance.with_preference("e1", 5, periods=map(str, range(1, 30)))
    instance = instance.with_preference("e0", 3, periods=map(str, range(29)))
    assert 7 < found(instance, seconds=1)[1] <= 8


def test_cuts_on_students_and_a_decomposition_of_other_rules_add_up():
    """A student of 36 exams in 40 periods has 31 gaps of 1. Three more cannot all be 30 apart."""
    instance = spread(36, 40, (0,), weights=Weights(period_spread=(1,)))
    instance = replace(instance, exams=(*instance.exams, *map(Exam, "ABC")))
    rules = (Rule(e, "apart", f, 1, at_least=30) for e, f in combinations("ABC", 2))
    instance = instance.with_rules(*rules)
    proof = milp_exam.bound(instance, work_limit=4, workers=1)
    assert verify(instance, proof.certificate) == proof.certified_bound == 31 + 21


@pytest.mark.parametrize(
    ("cliques", "pairs", "cause"),
    [
        ([([0, 0], 0, 1, 1, [0] * 4)], [], "exams are amiss"),
        ([([0, 1], 2, 1, 1, [0] * 4)], [], "rule 2 is out of range"),
        ([([0, 1], 0, -1, 1, [0] * 4)], [], "multiplier"),
        ([([0, 1], 0, 1, 0, [0] * 4)], [], "memory"),
        ([([0, 1], 0, 1, 1, [0] * 3)], [], "every period"),
        ([([0, 1], 0, 1, 1, [2**62] * 4)], [], "price"),
        ([], [([0, 1], [[0] * 4] * 2)] * 2, "twice"),
        ([], [([1, 0], [[0] * 4] * 2)], "malformed"),
    ],
)
def test_a_malformed_decomposition_is_refused(cliques, pairs, cause):
    problem = presolve(tabulate(spread(2, 4).with_rules(Rule(0, "apart", 1, 1, at_least=9))))
    proof = Decomposition(1, [CliquePart(*x) for x in cliques], [PairPart(*x) for x in pairs])
    with pytest.raises(CertificateError, match=cause):
        prove_decomposition(problem, proof)
