from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given

import oracle
from edges import directed, mirrored
from milp_exam import Certificate, Timetable, bound, verify
from milp_exam.engines.bounds import certifying
from milp_exam.engines.bounds.effort import Effort
from milp_exam.engines.tree.branching import deepening
from milp_exam.engines.tree.components import combined_bound, find_components
from milp_exam.problem.presolve import presolve
from milp_exam.proof import right_hand_sides
from milp_exam.rules.tabulate import tabulate
from milp_exam.runtime.worker import clock
from samples import ROOT, feasible_tiny, needs_data, plain, public, scored_timetables, seeds


def certificates(problem, seconds=0.1):
    notes = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(certifying, "note", notes.append)
        certifying.certify(problem, seconds, Effort(0.3, 0.3, lifted=True, slots=0.2), 1)
    return [certificate for certificate, _ in notes]


@pytest.mark.parametrize("sample", [feasible_tiny, directed, mirrored])
@given(seed=seeds)
def test_no_bound_exceeds_the_optimum(sample, seed):
    instance = sample(seed)
    tables, best = tabulate(instance), oracle.optimum(instance)
    problem = presolve(tables)
    found, components = certificates(problem), find_components(tables, problem)
    assert max(certificate.bound for certificate in found) <= best
    for component in components:
        *_, (component.bound, component.solved, _) = deepening(
            component.problem, component.sittings, 0, None, clock.now() + 30
        )
    cuts = replace(found[-1], squares=[], slots=[])
    assert combined_bound(problem, cuts, components) <= best


@given(seeds)
def test_branching_reaches_the_optimum_where_there_are_no_rooms(seed):
    random = np.random.default_rng(seed)
    sittings = ["ABC", "CDE", *("".join(random.choice(list("ABCDE"), 2, False)) for _ in range(4))]
    instance = plain(sittings, 5)
    tables = tabulate(instance)
    [component] = find_components(tables, presolve(tables))
    news = list(deepening(component.problem, component.sittings, 0, None, clock.now() + 30))
    assert news[-1][:2] == (oracle.optimum(instance), True)
    *_, periods = (finding.periods for finding in news if finding.periods is not None)
    assert oracle.score(instance, Timetable(periods)) == news[-1].bound


@given(seeds)
def test_a_component_with_priced_and_closed_periods_is_bounded_exactly(seed):
    """Exams A and B have the same students, and so do D and E, but each has its own periods."""
    random = np.random.default_rng(seed)
    instance = plain(["ABC", "CDE"], 5)
    exams = tuple(
        replace(exam, allowed_periods=frozenset(random.choice(5, 3, replace=False).tolist()))
        for exam in instance.exams
    )
    periods = tuple(replace(p, penalty=int(random.integers(1, 20))) for p in instance.periods)
    instance = replace(instance, exams=exams, periods=periods)
    problem = presolve(tables := tabulate(instance))
    [component] = find_components(tables, problem)
    *_, (component.bound, component.solved, _) = deepening(
        component.problem, component.sittings, 0, None, clock.now() + 30
    )
    assert combined_bound(problem, Certificate(), [component]) == oracle.optimum(instance)


@given(seeds)
def test_floors_are_the_least_cost_of_any_distinct_periods(seed):
    random = np.random.default_rng(seed)
    cost = np.triu(random.integers(0, 9, (6, 6)), 1)
    cost, period_price = cost + cost.T, random.integers(0, 9, 6)
    for size in range(2, 6):
        cliques = combinations(range(6), size)
        least = min(cost[np.ix_(c, c)].sum() // 2 + period_price[list(c)].sum() for c in cliques)
        assert right_hand_sides.clique_minima(cost, period_price)[size] == least
        stars = permutations(range(6), size)
        least = min(cost[s[0], s[1:]].sum() + period_price[list(s)].sum() for s in stars)
        assert right_hand_sides.star_minima(cost, period_price, 1)[size - 1] == least


def test_a_matrix_that_is_barely_indefinite_is_not_taken_for_semidefinite():
    big = 2**50
    assert right_hand_sides.is_semidefinite(np.array([[big, big // 2], [big // 2, big]]))
    assert not right_hand_sides.is_semidefinite(np.array([[big, big + 1], [big + 1, big]]))


def test_a_clique_is_bounded_exactly_and_named():
    instance = plain(["ABCD", "E"], 7)
    found = bound(instance, workers=1)
    assert found.lower_bound == verify(instance, found.certificate) == oracle.optimum(instance)
    assert "exams A, B, C and D" in found.summary()


@needs_data
@pytest.mark.parametrize("name", ["hec-s-92", "exam_comp_set6", "exam_comp_set12", "yue20011"])
def test_no_bound_exceeds_another_solvers_timetable(name):
    known = min(int(row["penalty"]) for row in scored_timetables() if row["instance"] == name)
    assert 0 < certificates(presolve(tabulate(public(name))), 3)[-1].bound <= known


@needs_data
def test_no_published_bound_exceeds_another_solvers_timetable():
    import pandas as pd

    tables = [pd.read_csv(ROOT / "results" / "tables" / f"{n}.csv") for n in ("bound", "solve")]
    highest = pd.concat(tables).groupby("instance")["lower_bound"].max()
    for row in scored_timetables():
        assert highest[row["instance"]] <= int(row["penalty"])
