"""Squares, slots and days: what the engines find, and what a forger could make of it."""

import contextlib
import random
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import assume, given, settings

import oracle
from milp_exam import CertificateError, Room, Weights, verify
from milp_exam.engines.bounds import slots as pricing
from milp_exam.engines.bounds.cuts import Cuts
from milp_exam.engines.bounds.slots import by_the_seat
from milp_exam.engines.bounds.splitting import by_splitting
from milp_exam.engines.days import proving
from milp_exam.problem.presolve import presolve
from milp_exam.proof import semidefinite, slots
from milp_exam.proof.certificate import UNIT, Certificate, DayLeaf, DayProof, fingerprint
from milp_exam.proof.selection import FORBIDDEN, Options, solve_dolls
from milp_exam.rules.tabulate import tabulate
from milp_exam.runtime.worker import clock
from samples import feasible_tiny, mutated, needs_data, plain, public, seeds

few = settings(max_examples=max(10, settings().max_examples // 3))


def proved(instance, certificate, **changes):
    digest = fingerprint(tabulate(instance))
    return verify(instance, replace(certificate, fingerprint=digest, bound=0, **changes))


def by_days(problem, known, seconds):
    notes = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(proving, "note", notes.append)
        proving.prove_by_days(problem, known, seconds, seconds, False, 1)
    return [Certificate(days=[proof]) for _, proof in notes]


def as_one_day(problem):
    """Stored certificates may search all periods as one day. This one gives the search no hints."""
    zeros = [0] * problem.n_groups
    return Certificate(
        days=[DayProof(1, 0, [[]], [DayLeaf(problem.leader.tolist(), zeros, [zeros])])]
    )


def lifted(instance):
    problem = presolve(tabulate(instance))
    cuts, size = Cuts(problem, 1), problem.n_groups * problem.n_periods
    *_, estimate = by_splitting(cuts, 0, clock.now() + 0.05, size)
    return cuts.certificate(estimate)


@pytest.mark.slow
@few
@given(seeds)
def test_no_certificate_proves_more_than_the_optimum_however_it_is_changed(seed):
    instance, rng = feasible_tiny(seed), random.Random(seed)
    problem, best = presolve(tabulate(instance)), oracle.optimum(instance)
    assume(problem.pair_costs)
    found = [lifted(instance), *by_days(problem, None, 0.1)[-1:]]
    found.append(pricing.with_slots(problem, found[0], clock.now() + 0.05))
    found.append(as_one_day(problem))
    for certificate in filter(None, found):
        assert proved(instance, certificate) <= best
        for name in [x for x in ("squares", "slots", "days") if getattr(certificate, x)] * 12:
            with contextlib.suppress(CertificateError):
                change = {name: mutated(getattr(certificate, name), rng)}
                assert proved(instance, certificate, **change) <= best


@given(seeds)
def test_the_forms_of_squares_add_up_to_their_tables(seed):
    rng, mirrored = np.random.default_rng(seed), bool(seed % 2)
    n, periods = rng.integers(1, 5), rng.integers(1, 6)
    (g, h), at = np.triu_indices(n), rng.integers(periods, size=n)
    tables = semidefinite.whole_tables(
        rng.integers(-99, 99, (len(g), periods**2)), periods, mirrored
    )
    (first, *odd), times = semidefinite.forms(tables, n, mirrored)
    x, rows = np.eye(periods)[at], (periods + 1) // 2 if mirrored else periods
    shares = np.eye(rows)[np.minimum(at, periods - 1 - at) if mirrored else at]
    moves = np.append((shares[:, 1:] - 1 / rows) / semidefinite._STRETCH, 1)
    sides = (x - x[:, ::-1])[:, : periods // 2].ravel()
    total = moves @ first @ moves + sum(sides @ matrix @ sides for matrix in odd)
    assert total == pytest.approx(times * tables[np.arange(len(g)), at[g], at[h]].sum(), abs=1e-6)


def test_squares_with_a_higher_floor_are_rejected():
    instance = plain(["ABC", "CDE", "AE", "BD"], 6)
    [found] = (certificate := lifted(instance)).squares
    assert proved(instance, certificate) > 0
    with pytest.raises(CertificateError, match="not semidefinite"):
        proved(instance, certificate, squares=[found._replace(rhs=found.rhs + 2**26)])


@given(seeds)
def test_any_tree_with_any_prices_is_a_bound(seed):
    instance, rng = feasible_tiny(seed), random.Random(seed)
    problem = presolve(tabulate(instance))
    exams, best = problem.leader.tolist(), oracle.optimum(instance)
    assume(len(exams) > 1)
    pair, kinds = rng.sample(exams, 2), len(proving.Days(problem, False, True).kinds)
    leaves = [
        DayLeaf(exams, [rng.randint(0, UNIT * best // 2) for _ in exams], [[0] * items] * kinds)
        for items in (len(exams) - 1, len(exams))
    ]
    assert proved(instance, Certificate(days=[DayProof(0, 1, [pair, [], []], leaves)])) <= best
    with pytest.raises(CertificateError, match="leaves a case out"):
        proved(instance, Certificate(days=[DayProof(0, 1, [pair, []], leaves[:1])]))


@given(seeds)
def test_the_search_of_a_day_finds_the_best_selection(seed):
    rng, item = np.random.default_rng(seed), np.arange(10) // 2
    cost = np.triu(rng.integers(0, 6, (10, 10)), 1)
    cost = np.where(item[:, None] == item, FORBIDDEN, cost + cost.T)
    gain, load, seats = rng.integers(-3, 12, 10), rng.integers(0, 4, (10, 2)), np.array([5, 6])
    ways = (
        [o for o in way if o >= 0] for way in product(*([-1, k, k + 1] for k in range(0, 10, 2)))
    )
    best = max(
        gain[way].sum() - sum(cost[pair] for pair in combinations(way, 2))
        for way in ways
        if (load[way].sum(axis=0) <= seats).all()
    )
    options = Options(item, gain, cost, load, seats, np.ones(10, dtype=bool), False)
    solve_dolls(options, dolls := np.zeros(6, dtype=np.int64), 10**9)
    assert dolls[0] == best


@given(seeds)
def test_a_slot_takes_its_best_exams(seed):
    rng, one = np.random.default_rng(seed), np.ones(1, dtype=np.int64)
    size, duration, alone = rng.integers(0, 5, 7), rng.integers(0, 3, 7), rng.random(7) < 0.2
    cost, prices, mixing = rng.integers(0, 6, (1, 7)), rng.integers(0, 12, 7), seed % 7
    best = max(
        (prices - cost[0])[own].sum() - mixing * max(0, len(set(duration[own])) - 1)
        for own in map(np.array, product([False, True], repeat=7))
        if size[own].sum() <= 8 and (own.sum() < 2 or not alone[own].any())
    )
    slot = slots.Slots(one, 8 * one, cost, size, duration, alone, mixing)
    assert slots.least_cost(slot, prices.tolist()) == prices.sum() - best


def test_slots_see_that_durations_must_mix():
    weights = Weights(mixed_durations=10)
    instance = plain(list("ABCD"), 2, rooms=(Room("r", 9),), weights=weights)
    instance = replace(
        instance,
        exams=tuple(replace(exam, duration=1 + e) for e, exam in enumerate(instance.exams)),
        periods=tuple(replace(period, duration=9) for period in instance.periods),
    )
    found = pricing.with_slots(presolve(tabulate(instance)), Certificate(), clock.now() + 30)
    assert proved(instance, found) == oracle.optimum(instance) == 20


def test_a_price_for_each_seat_sees_that_free_rooms_run_out():
    """There are 200 free seats for 250 exams. The 5 that sit alone pay, and 45 of the others."""
    rooms = Room("free", 10), Room("costly", 10, 3)
    instance = plain([chr(0x100 + e) for e in range(250)], 20, rooms=rooms)
    exams = tuple(replace(exam, exclusive=e < 5) for e, exam in enumerate(instance.exams))
    problem = presolve(tabulate(replace(instance, exams=exams)))
    slot = slots.slots_of(problem, UNIT * problem.period_cost, UNIT * problem.room_cost)
    value, prices = by_the_seat(slot, 30)
    assert value == pytest.approx(3 * 50)
    assert slots.least_cost(slot, np.rint(prices).astype(int).tolist()) == UNIT * 3 * 50


@needs_data
def test_days_certify_the_optimum_of_a_real_instance():
    instance = public("yue20011")
    assert proved(instance, by_days(presolve(tabulate(instance)), 47, 300)[-1]) == 47
