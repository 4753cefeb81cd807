"""Whatever is called proved, optimal, fewest, complete or infeasible is so by brute force.

The instances are an office's tables with every setting, and with weights up to the limit.
"""

import random
import shutil

import pytest
from hypothesis import given, settings

import oracle
from inline import inline_workers, mip_first
from milp_exam import explain, pareto, repair, solve
from milp_exam.engines.mip.trust import MOST_RATIO
from milp_exam.engines.tree.enumeration import MOST_PLACINGS, is_enumerable
from milp_exam.problem.presolve import presolve
from milp_exam.rules.tabulate import tabulate
from samples import heavy_office, random_timetable, seeds

LINEAR = "penalty", "worst", "worst-tenth", "squares", "cohort-deviation", "periods"
SOLVERS = ["highs", "highs", "appsi_highs", *["cbc"] * bool(shutil.which("cbc"))]

some = settings(max_examples=settings().max_examples // 4)


@pytest.fixture(autouse=True, scope="module")
def _inline():
    with inline_workers():
        yield


@some
@given(seeds)
def test_solve(seed):
    instance, rng = heavy_office(seed), random.Random(seed)
    best = oracle.optimum(instance)
    how = {"solver": rng.choice(SOLVERS), "formulation": rng.choice(["strong", "mccollum"])}
    how = rng.choice([{}, how | {"method": "exact"}])
    result = solve(instance, time_limit=3, workers=1, **how)
    assert result.penalty == best
    assert (result.status == "infeasible") == (best is None)
    if best is not None:
        assert result.lower_bound <= best == oracle.score(instance, result.timetable)
        assert how or result.status == "optimal"


@some
@given(seeds)
def test_solve_with_a_cap_for_each_student(seed):
    instance = heavy_office(seed)
    if front := oracle.front(instance, ("penalty", "worst")):
        cap = max(0, random.Random(seed).choice(front)[1] - seed % 2)
        best = min((penalty for penalty, worst in front if worst <= cap), default=None)
        result = solve(instance, max_student_penalty=cap, time_limit=6, workers=1)
        assert (result.penalty, result.status == "infeasible") == (best, best is None)
        assert result.lower_bound <= front[0][0]


@some
@given(seeds)
def test_repair_with_the_fewest_moves(seed):
    instance = heavy_office(seed)
    start = random_timetable(instance, seed)
    result = repair(instance, start, fewest_moves=True, time_limit=3, workers=1)
    options = [(t.differs(start).sum(), cost) for cost, t in oracle.feasible_timetables(instance)]
    assert (result.status == "infeasible") == (not options)
    if options:
        moves, penalty = min(options)
        assert (result.moved, result.changes.least_moves) == (moves, moves)
        assert result.lower_bound <= oracle.optimum(instance)
        assert result.penalty == penalty or not result.changes.proved_best


@some
@given(seeds)
def test_explain(seed):
    instance = heavy_office(seed)
    found = explain(instance, time_limit=10, workers=1)
    assert found.status == ("infeasible" if oracle.optimum(instance) is None else "feasible")
    assert bool(found.conflict) == (found.status == "infeasible")


def is_past_every_exact_method(instance):
    """Its rules are more than enumeration holds, and its costs more than a MIP is trusted with."""
    dearest = max(
        (penalty for penalty, _ in oracle.front(instance, ("penalty", "periods"))), default=0
    )
    enumerable = is_enumerable(presolve(tabulate(instance)), MOST_PLACINGS)
    return dearest > MOST_RATIO and not enumerable


@some
@given(seeds)
def test_pareto(seed):
    instance, rng = heavy_office(seed), random.Random(seed)
    names, method = (
        rng.sample(LINEAR, rng.choice([2, 2, 3])),
        rng.choice(["epsilon", "tchebycheff"]),
    )
    options = {"method": method, "points": 4, "solver": rng.choice(SOLVERS)}
    with mip_first(seed % 4 > 0 and "squares" not in names):
        front = pareto(instance, objectives=names, time_limit=90, workers=1, **options)
    expected = oracle.front(instance, names)
    found = [tuple(point.objectives.values()) for point in front.points]
    assert front.status == ("feasible" if expected else "infeasible")
    assert set(found) <= set(expected)
    if not front.complete and is_past_every_exact_method(instance):
        return
    assert all(point.proved for point in front.points)
    if expected and method == "epsilon":
        assert (found, front.complete) == (expected, True)
    if expected and "periods" in names:
        assert front.periods_bound == min(point[names.index("periods")] for point in expected)
