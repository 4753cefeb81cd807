"""Inputs on which a bound, a penalty or the word `optimal` could easily be wrong."""

import itertools
import random
import shutil
from dataclasses import replace

import pyomo.environ as pyo
import pytest

from inline import inline_workers
from milp_exam import (
    CertificateError,
    InputError,
    Room,
    Rule,
    Timetable,
    Weights,
    add_surrogate,
    build_model,
    evaluate,
    explain,
    read,
    solve,
    solve_model,
    verify,
)
from milp_exam.engines.mip.other_solvers import options_for
from milp_exam.engines.mip.solver import optimise
from milp_exam.model.records import Quota
from milp_exam.proof import days
from milp_exam.proof.certificate import Certificate, DayLeaf, DayProof, fingerprint
from milp_exam.rules.tabulate import tabulate
from samples import ROOT, office, plain

FOUR = read(ROOT / "instances" / "tiny.exam").part([0, 1, 2, 3])


@pytest.mark.parametrize("formulation", ["strong", "mccollum", "days"])
def test_any_change_inside_the_objective_costs_the_bound(formulation):
    assert solve_model(FOUR, build_model(FOUR, formulation).clone()).lower_bound == 309
    model = build_model(FOUR, formulation)
    term = model.two_in_a_day if formulation == "mccollum" else model.assignment
    term.cost.set_value(100 * term.cost.expr + 1)
    result = solve_model(FOUR, model)
    assert (result.status, result.lower_bound) == ("feasible", 0)


def test_a_model_of_another_instance_is_refused():
    model = build_model(FOUR.with_weights(two_in_a_day=400))
    with pytest.raises(InputError, match="other data or weights"):
        solve_model(FOUR, model)
    with pytest.raises(InputError, match="other data or weights"):
        add_surrogate(FOUR, model, "worst")
    assert solve_model(replace(FOUR, name="a copy"), build_model(FOUR)).status == "optimal"


def campus(tmp_path, times, average="", constraints=""):
    """Exams A and B, which one student sits, with a small room and a large one."""
    periods = (
        f'<period id="{p}" length="120" day="2030-05-0{day}" time="{time}"/>'
        for p, (day, time) in enumerate(times)
    )
    places = "".join(f'<period id="{p}"/>' for p in range(len(times)))
    places += '<room id="1"/><room id="2"/>'
    (path := tmp_path / "two.xml").write_text(
        f"<examtt><periods>{''.join(periods)}</periods>"
        '<rooms><room id="1" size="10" alt="5"/><room id="2" size="400" alt="200"/></rooms>'
        f'<exams><exam id="1" length="120" maxRooms="1">{places}</exam>'
        f'<exam id="2" length="120" maxRooms="1" {average}>{places}</exam></exams>'
        '<students><student id="1"><exam id="1"/><exam id="2"/></student></students>'
        f"<constraints>{constraints}</constraints></examtt>"
    )
    return path


TWO_DAYS, THREE_PERIODS = [(6, "09:00"), (7, "09:00")], [(6, "09:00"), (6, "13:00"), (7, "09:00")]
WEIGHTS = "roomSplitWeight", "roomSplitDistanceWeight", "roomSizeWeight", "examRotationWeight"
ONLY_TINY_WEIGHTS = dict.fromkeys((*WEIGHTS, "directConflictWeight", "moreThanTwoADayWeight"), 0)


@pytest.mark.parametrize(
    "settings",
    [
        {"roomSizeFactor": 10},
        {"clash": 10**12},
        {"clash": 10**9},
        ONLY_TINY_WEIGHTS | {"backToBackConflictWeight": 0},
    ],
)
@pytest.mark.parametrize("times", [TWO_DAYS, THREE_PERIODS])
def test_extreme_unitime_weights_give_no_false_claim(tmp_path, times, settings):
    instance = read(campus(tmp_path, times, 'average="40"'), settings=settings)
    scores = (
        evaluate(instance, Timetable(periods, rooms))
        for periods in itertools.product(range(len(times)), repeat=2)
        for rooms in itertools.product(range(2), repeat=2)
    )
    optimum = min(score.penalty for score in scores if score.feasible)
    with inline_workers():
        result = solve(instance, work_limit=1, workers=1)
    assert result.certified_bound <= result.lower_bound <= optimum <= result.penalty
    assert result.status == "feasible" or result.penalty == optimum


def test_a_shown_bound_is_rounded_down(cli, tmp_path):
    path = campus(tmp_path, TWO_DAYS, 'average="45"')
    Certificate(fingerprint(tabulate(read(path)))).write("proof.json")
    assert cli("verify", path, "proof.json", "--json").facts["certified_bound"] == 0.0478
    assert "below 0.04." in cli("verify", path, "proof.json").stdout


def test_a_hard_clash_in_a_unitime_file_is_explained(tmp_path):
    rule = '<same-period id="1"><exam id="1"/><exam id="2"/></same-period>'
    instance = read(campus(tmp_path, TWO_DAYS, constraints=rule), settings={"clash": "hard"})
    with inline_workers():
        assert "share student 1" in explain(instance, workers=1).conflict[0]


def test_a_soft_room_rule_is_paid_once():
    rooms, rules = (Room("R", 2), Room("S", 2)), (Rule(0, "different_room", 1, 7),)
    instance = plain([*"AAABBB"], 2, rooms=rooms, rules=rules, weights=Weights(max_rooms=2))
    with inline_workers():
        result = solve(instance, work_limit=5, workers=1)
    assert (result.status, result.penalty) == ("optimal", 7)


@pytest.mark.parametrize("quota", [Quota("exams", "period", 1, "", -5), Quota("seats", "day", 1)])
def test_a_limit_is_checked_as_a_rule_is(quota):
    with pytest.raises(InputError, match="Quota"):
        plain(["A", "B"], 2, limits=(quota,))


def test_a_slow_certificate_is_refused_before_any_work(tmp_path, monkeypatch):
    enrolments = "student,exam\n" + "".join(f"S{e},E{e}\n" for e in range(11))
    periods = "date,start,duration\n2027-05-10,09:00,120\n2027-05-10,13:00,120\n"
    instance = office(tmp_path, warns=True, enrolments=enrolments, periods=periods)

    def halves(n):
        return [[]] if n == 1 else [[0, 0], *halves(n // 2), *halves(n - n // 2)]

    # Ten branches of "on one day" make one item of 11 groups, with 2,048 options.
    tree = [[0, e] for e in range(1, 11)] + halves(1180) + [[]] * 10
    leaves = [DayLeaf(list(range(11)), [0] * 11, [[0]])] * 1180 + [DayLeaf([0], [0], [[0]])] * 10
    certificate = Certificate(fingerprint(tabulate(instance)), days=[DayProof(0, 0, tree, leaves)])
    monkeypatch.setattr(days.Days, "options", lambda *_: pytest.fail("the work began"))
    with pytest.raises(CertificateError, match="too long to check"):
        verify(instance, certificate)


def knapsack(seed, base):
    draw, model = random.Random(seed), pyo.ConcreteModel()
    model.x, model.cover = pyo.Var(range(24), domain=pyo.Binary), pyo.ConstraintList()
    for _ in range(3):
        sizes = [draw.randrange(10, 99) for _ in model.x]
        model.cover.add(sum(a * model.x[k] for k, a in enumerate(sizes)) >= sum(sizes) // 2)
    model.cost = pyo.Objective(expr=sum((base + draw.randrange(30)) * x for x in model.x.values()))
    return model


@pytest.mark.skipif(not shutil.which("glpsol"), reason="no glpk")
def test_glpk_is_believed_only_where_its_tolerance_is_under_a_unit():
    assert optimise(knapsack(1, 9 * 10**6), 60, solver="glpk").bound <= 99_000_136
    assert optimise(knapsack(1, 100), 60, solver="glpk").proved


def test_xpress_is_told_to_cut_off_nothing():
    assert options_for("xpress_direct", 1)["miprelcutoff"] == 0


def test_a_solvers_values_are_rounded_and_fractions_are_refused():
    near = Timetable([0.9999999, 1.9999999], [1e-9, 0], {0: [(0.0, 2.9999999), (1.0000001, 1)]})
    assert near == Timetable([1, 2], [0, 0], {0: [(0, 3), (1, 1)]})
    for wrong in 0.5, float("nan"), float("inf"), None:
        with pytest.raises(InputError, match="must be whole"):
            Timetable([0, wrong])
