"""Bounds that see features, searches that the checker repeats, and counts of people."""

import contextlib
import datetime as dt
import random
from dataclasses import replace
from itertools import combinations

import pyomo.environ as pyo
import pytest
from hypothesis import given

import oracle
from inline import inline_workers
from milp_exam import Certificate, CertificateError, Period, Room, bound, generate, solve, verify
from milp_exam.engines.bounds import certifying
from milp_exam.engines.bounds.effort import Effort
from milp_exam.engines.tree import dolls
from milp_exam.problem.presolve import presolve
from milp_exam.proof.certificate import fingerprint
from milp_exam.proof.relaxing import relaxed
from milp_exam.rules.tabulate import tabulate
from samples import feasible_university, mutated, plain, random_feasible, seeds


def by_cuts(instance):
    notes = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(certifying, "note", notes.append)
        effort = Effort(0.3, 0.3, lifted=True, slots=0.2)
        certifying.certify(relaxed(presolve(tabulate(instance))), 0.1, effort, 1)
    stamp = {"fingerprint": fingerprint(tabulate(instance)), "relaxed": 1}
    return [replace(certificate, **stamp) for certificate, _ in notes]


def by_search(instance, seed):
    problem = presolve(tabulate(instance))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dolls, "note", lambda _: None)
        patch.setattr(dolls, "_LEAST_SECONDS", 60)
        proof = dolls.doll_search(problem, random_feasible(instance, seed)[1], 60)
    proof = dolls.repeat_search(problem, proof)
    return Certificate(fingerprint(tabulate(instance)), proof.below, search=[proof])


def crowded(seed):
    """Cliques that hardly fit, so that a cheap clash is often the best way out."""
    rng = random.Random(seed)
    sittings = ["ABCDE"[: rng.randint(2, 5)], *("".join(rng.sample("ABCDE", 3)) for _ in range(5))]
    instance = plain(sittings, rng.randint(3, 5))
    periods = tuple(replace(p, penalty=rng.choice([0, 0, 30])) for p in instance.periods)
    return replace(instance, periods=periods).with_weights(clash=rng.choice([3, 10, 40, 100, 900]))


@pytest.mark.parametrize("draw", [feasible_university, crowded])
@given(seed=seeds)
def test_no_bound_is_above_the_optimum_however_its_certificate_is_changed(draw, seed):
    instance, rng = draw(seed), random.Random(seed)
    found, best = [by_cuts(instance)[-1], by_search(instance, seed)], oracle.optimum(instance)
    for certificate in found:
        assert certificate.bound == verify(instance, certificate) <= best
        for _ in range(6):
            name = rng.choice(["spacing", "packing", "seats", "spectral", "squares", "search"])
            forged = replace(
                certificate, bound=0, **{name: mutated(getattr(certificate, name), rng)}
            )
            with contextlib.suppress(CertificateError):
                assert verify(instance, forged) <= best
    if not any(limit.sees_rooms for limit in tabulate(instance).limits):
        assert found[1].bound == best


@given(seeds)
def test_cuts_that_assume_no_clash_stay_valid_where_one_is_cheap(seed):
    instance = crowded(seed)
    for certificate in by_cuts(instance.with_weights(clash=10**5)):
        reused = replace(certificate, fingerprint=fingerprint(tabulate(instance)), bound=0)
        assert verify(instance, reused) <= oracle.optimum(instance)


def test_a_costly_clash_bounds_as_a_forbidden_one_does():
    instance = plain(["ABCD", "ABC"], 6)
    assert by_cuts(instance.with_weights(clash=900))[-1].bound == by_cuts(instance)[-1].bound > 0


def test_splits_and_hard_prices_on_pairs_are_seen():
    split = plain(["A"] * 5, 1, rooms=(Room("x", 2), Room("y", 2), Room("z", 2)))
    assert by_cuts(split.with_weights(max_rooms=3, room_split=7))[-1].bound == 14
    spaced = plain(["ABC"], 5).with_weights(period_spread=("hard", 3))
    assert by_cuts(spaced)[-1].bound == oracle.optimum(spaced) == 6


def test_a_rule_that_forbids_periods_is_a_domain():
    def early(model, _):
        model.early = pyo.Constraint(
            model.exams, rule=lambda m, e: sum(m.in_period[e, p] for p in range(3)) == 1
        )

    instance = plain(["ABC"], 8)
    confined = replace(
        instance,
        exams=tuple(replace(x, allowed_periods=frozenset(range(3))) for x in instance.exams),
    )
    domains = [
        relaxed(presolve(tabulate(each))).allowed for each in (instance.extended(early), confined)
    ]
    assert (domains[0] == domains[1]).all()


def test_a_search_is_refused_if_it_understates_its_work():
    instance = feasible_university(1)
    certificate = by_search(instance, 1)
    [proof] = certificate.search
    with pytest.raises(CertificateError, match="more work than it says"):
        verify(instance, replace(certificate, search=[proof._replace(work=proof.work - 1)]))


def test_exams_in_a_row_that_a_clique_forces_are_counted_and_certified(cli):
    one_day = tuple(Period(str(h), dt.date(2027, 5, 10), dt.time(h)) for h in range(9, 13))
    sittings = ["".join(pair) for pair in combinations("ABC", 2)] * 2
    instance = replace(plain(sittings, 4), periods=one_day).with_weights(
        period_spread=(), two_in_a_row=1
    )
    with inline_workers():
        found = bound(instance, workers=1, time_limit=2)
    assert found.unavoidable["two_in_a_row"] == oracle.optimum(instance) == 2
    assert "two exams in a row at least 2 times" in found.summary()
    with pytest.raises(CertificateError, match="share a pair"):
        verify(instance, replace(found.certificate, cliques=2 * found.certificate.cliques))


def test_the_gap_is_split_by_kind_and_rules_that_are_left_out_are_named():
    instance = generate(70, office=True).with_weights(three_in_a_day=50)
    with inline_workers():
        result = solve(instance, work_limit=1, workers=1)
    paid, least = map(sum, zip(*result.gap_by_kind.values(), strict=True))
    assert (paid, least, result.proved_by) == (result.penalty, result.certified_bound, None)
    assert "only in part or not at all: three in a day" in result.summary()
