"""A user's own constraints: every verb against brute force, and every way to get them wrong."""

import pickle
import random
import runpy
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

import milp_exam
import oracle
from inline import inline_workers
from milp_exam import Timetable, build_model, evaluate, solve, solve_model
from milp_exam.engines.annealing.cooling import load
from milp_exam.engines.annealing.kernels import sweep
from milp_exam.engines.annealing.state import standing
from milp_exam.engines.annealing.tables import build_tables
from milp_exam.engines.mip import strong
from milp_exam.engines.mip.solver import optimise
from milp_exam.problem.presolve import presolve
from milp_exam.problem.subproblem import set_free
from milp_exam.problem.user_rows import leaves_a_choice
from milp_exam.rules.tabulate import tabulate
from milp_exam.tasks.generate import generate_planted
from own_rules import extended
from samples import ROOT, plain, seeds

FEWER = settings(max_examples=settings.default.max_examples // 3)


def least(feasible):
    return min((penalty for penalty, _ in feasible), default=None)


@given(seeds)
def test_check_agrees_with_brute_force(seed):
    instance, rules, _ = extended(seed)
    every = oracle.feasible_timetables(replace(instance, own=None))
    for penalty, timetable in random.Random(seed).choices(every, k=8):
        score, own = evaluate(instance, timetable), rules.score(timetable)
        assert score.feasible == (own is not None)
        assert own is None or (score.penalty, score.breakdown["own_cost"]) == (penalty + own, own)
        assert all("own constraint mine[" in str(broken) for broken in score.violations)


@given(seeds)
def test_both_formulations_have_the_optimum(seed):
    instance, _, feasible = extended(seed)
    model = build_model(instance, "strong" if seed % 4 else "mccollum")
    result = solve_model(instance, model)
    assert result.status == ("optimal" if feasible else "infeasible")
    assert result.penalty == least(feasible)


@FEWER
@given(seeds)
def test_solve_proves_the_optimum_and_its_certificate_holds(seed):
    instance, _, feasible = extended(seed)
    with inline_workers():
        result = solve(pickle.loads(pickle.dumps(instance)), time_limit=8, workers=1)
    assert result.status == ("optimal" if feasible else "infeasible")
    assert result.penalty == least(feasible)
    if feasible:
        assert milp_exam.verify(instance, result.certificate) <= result.penalty
    else:
        assert any(
            "own constraint" in sentence and "mine[" in sentence for sentence in result.conflict
        )


@pytest.mark.slow
@FEWER
@given(seeds)
def test_repair_moves_the_fewest_and_pareto_has_the_cheapest(seed):
    instance, _, feasible = extended(seed)
    given = random.Random(seed).choice(oracle.feasible_timetables(replace(instance, own=None)))[1]
    if feasible:
        with inline_workers():
            mended = milp_exam.repair(instance, given, fewest_moves=True, time_limit=2, workers=1)
            front = milp_exam.pareto(
                instance, objectives=["penalty", "worst"], time_limit=2, workers=1
            )
        fewest = min(t.differs(given).sum() for _, t in feasible)
        assert mended.timetable.differs(given).sum() == fewest
        assert min(point.objectives["penalty"] for point in front.points) == least(feasible)


@given(seeds)
def test_the_annealers_totals_are_true_or_relax_a_choice(seed):
    instance, _, _ = extended(seed)
    tables = build_tables(problem := presolve(tabulate(instance)))
    state = load(problem, tables, None, seed, 5)
    for _ in range(6):
        sweep(tables, state, np.arange(problem.n_groups, dtype=np.int32), 20.0, 1, False)
        score, tally = evaluate(instance, timetable := standing(tables, state)), state.tally[0]
        if not leaves_a_choice(problem.user):
            # Presolve drops what a pair that may not share a period would pay for doing so.
            penalty = score.penalty if score.feasible else problem.cost_of(timetable)
            assert (tally["penalty"], not tally["violation"]) == (penalty, score.feasible)
        elif score.feasible:
            assert (tally["violation"], tally["penalty"] <= score.penalty) == (0, True)


@given(seeds)
def test_a_freed_part_is_solved_as_brute_force_does(seed):
    instance, _, feasible = extended(seed)
    if feasible:
        problem, start = presolve(tabulate(instance)), random.Random(seed).choice(feasible)[1]
        movers = np.random.default_rng(seed).permutation(problem.n_groups) < 2
        part, fixed = set_free(problem, start, movers), np.flatnonzero(~movers[problem.group])
        optimise(model := strong.build(part.problem), 30)
        best = least(pair for pair in feasible if pair[1].of(fixed) == start.of(fixed))
        assert evaluate(instance, part.put_back(model.decisions.timetable())).penalty == best


def test_real_variables_slices_fixed_decisions_and_a_second_extension():
    def first(model, instance):
        model.half = pyo.Var(bounds=(0, 2.5))
        model.needed = pyo.Constraint(expr=2 * model.half >= sum(model.in_period[:, 0]))
        model.own_cost = pyo.Expression(expr=6 * model.half)

    def second(model, instance):
        model.in_period[1, 0].fix(1)
        model.own_cost = pyo.Expression(expr=sum(model.in_period.values()))

    instance = plain(["A", "B", "C"], 2).extended(first).extended(second)
    assert evaluate(instance, Timetable([0, 0, 0])).penalty == 9 + 3
    assert evaluate(instance, Timetable([1, 0, 1])).penalty == 3 + 3
    (broken,) = evaluate(instance, Timetable([1, 1, 1])).violations
    assert str(broken) == "the own constraint fixed in_period[1,0] is broken, by exam B"


@pytest.mark.slow
def test_the_mip_finds_a_timetable_where_the_constructor_sees_no_fault():
    """Each period must hold a multiple of 7 exams, which no least value can show."""

    def sevens(model, instance):
        model.k = pyo.Var(model.periods, ["a", "b"], domain=pyo.Integers, bounds=(0, 20))
        model.sevens = pyo.Constraint(
            model.periods, rule=lambda m, p: sum(m.in_period[:, p]) == 7 * sum(m.k[p, :])
        )

    names = [chr(0x100 + k) for k in range(140)]
    pairs = [a + b for k, a in enumerate(names) for b in names[k + 1 : k + 4]]
    instance = plain(pairs, 12).extended(sevens)
    result = solve(instance, time_limit=6, workers=1, method="anneal")
    assert not (np.bincount(result.timetable.periods) % 7).any()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("m.c = pyo.Constraint(expr=m.in_period[0, 0] * m.in_period[1, 0] <= 0)", "not linear"),
        ("m.v = pyo.Var(); m.c = pyo.Constraint(expr=m.v >= 1)", "v needs both bounds"),
        ("m.own_cost = pyo.Expression(expr=-m.in_period[0, 0])", "never be negative"),
        ("m.own_cost = pyo.Expression(expr=m.in_period[0, 0] / 2)", "must be whole"),
        ("m.own_cost = 3 * m.in_period[0, 0]", "must be one pyo.Expression"),
        ("m.o = pyo.Objective(expr=m.in_period[0, 0])", "put costs in model.own_cost"),
        ("m.c = pyo.Constraint(m.exams, rule=lambda m, e: m.in_period[e, 99] <= 0)", "KeyError"),
        ("instance.exam_index('nobody')", "unknown exam 'nobody'"),
        ("1 / 0", "ZeroDivisionError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("if", "invalid syntax"),
    ],
)
def test_a_fault_in_the_users_file_is_one_error_with_its_line(cli, tmp_path, line, cause):
    source = f"import pyomo.environ as pyo\ndef extend(m, instance):\n    {line}\n"
    (tmp_path / "mine.py").write_text(source)
    said = cli("info", ROOT / "instances" / "tiny.exam", "--extend", "mine.py", code=2).output
    assert said.startswith("error: mine.py, line 3: ")
    assert (cause in said, said.count("\n")) == (True, 1)


@pytest.mark.slow
@pytest.mark.parametrize("recipe", sorted((ROOT / "models" / "recipes").glob("*.py")), ids=str)
def test_each_recipe_faults_a_careless_timetable_and_is_then_kept(recipe):
    instance = milp_exam.generate(exams=30, students=200, periods=30, office=True)
    exams = (replace(x, department="Music" * (e % 7 == 0)) for e, x in enumerate(instance.exams))
    instance = replace(instance, exams=tuple(exams))
    own = instance.extended(runpy.run_path(str(recipe))["extend"])
    careless = generate_planted(30, 200, 30, seed=1)[1]
    with inline_workers():
        before, after = evaluate(own, careless), solve(own, work_limit=1, workers=1).evaluation
    assert evaluate(instance, careless).feasible
    assert after.feasible
    assert not before.feasible or after.breakdown["own_cost"] < before.breakdown["own_cost"]


def test_the_commands_take_the_file(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import pyomo.environ as pyo\n"
        "def extend(m, instance):\n"
        "    print('chatter')\n"
        "    m.late = pyo.Constraint([0, 1], rule=lambda m, p: sum(m.in_period[:, p]) == 0)\n"
        "    m.own_cost = pyo.Expression(expr=7)\n"
    )
    milp_exam.write(plain(["AB"], 5), tmp_path / "office")
    own = "--extend", "mine.py", "--json"
    cli("solve", "office", "-o", "plain.csv")
    broken = cli("check", "office", "plain.csv", *own, code=1).facts["violations"]
    assert broken[0].startswith("the own constraint late[0] is broken")
    solved = cli("solve", "office", "--report", "r.html", "--certificate", "c.json", *own).facts
    assert (solved["status"], solved["penalty"]) == ("optimal", 8 + 7)
    assert "own cost" in (tmp_path / "r.html").read_text().lower()
    assert cli("verify", "office", "c.json", *own).facts["certified_bound"] == 8 + 7
    cli("export", "office", "-o", "m.lp", *own)
    assert "late" in (tmp_path / "m.lp").read_text()
    assert "--extend" in cli("solve", "office", "--method", "moea", *own, code=2).output
