from dataclasses import replace
from itertools import permutations
from pathlib import Path

import pytest

import oracle
from inline import inline_workers, mip_first
from milp_exam import InputError, evaluate, generate, pareto, solve, write
from milp_exam.scoring.goals import covers
from samples import plain, tiny

LINEAR = [
    *(("penalty", name) for name in ("worst", "worst-tenth", "squares", "cohort-deviation")),
    ("periods", "penalty", "worst"),
]


def contested(names):
    """A tiny instance in which the objectives conflict. Idle students make a tenth two."""
    instance = tiny(29)
    idle = tuple(f"idle{k}" for k in range(11 - len(instance.students)))
    cohorts = instance.cohorts + ("x",) * len(idle)
    instance = replace(instance, students=instance.students + idle, cohorts=cohorts)
    front = oracle.front(instance, names)
    assert len(front) >= 3
    return instance, front


def values_of(front):
    return [tuple(point.objectives.values()) for point in front.points]


@pytest.mark.parametrize("names", LINEAR, ids=",".join)
@mip_first()
def test_exact_fronts_agree_with_brute_force(names):
    instance, expected = contested(names)
    whole = pareto(instance, objectives=names, method="epsilon", workers=2)
    assert (values_of(whole), whole.complete) == (expected, True)
    some = pareto(instance, objectives=names, method="tchebycheff", points=8, workers=1)
    assert {expected[0], expected[-1]} & set(values_of(some))
    assert set(values_of(some)) <= set(expected)
    assert all(point.proved for point in (*whole.points, *some.points))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "method"),
    [
        (("penalty", "unfairness"), "tchebycheff"),
        (("worst-tenth", "cohort-unfairness", "cohort-deviation"), "epsilon"),
        (("periods", "worst", "squares"), "tchebycheff"),
    ],
)
def test_a_large_front_holds_true_values_and_no_point_beats_another(names, method):
    instance = generate(40, periods=12, office=True)
    front = pareto(instance, objectives=names, method=method, points=6, work_limit=1.5, workers=2)
    assert 2 <= len(front.points) <= 6
    for point, score in zip(front.points, front.evaluations, strict=True):
        true = oracle.objectives(instance, score.penalty, point.timetable)
        assert (score.feasible, point.proved) == (True, False)
        assert point.objectives == pytest.approx({name: true[name] for name in names})
    assert not any(covers(a.objectives, b.objectives) for a, b in permutations(front.points, 2))


def test_the_command_writes_timetables_a_table_and_a_report(cli):
    write(plain(["ABC", "CD"], 5), "new.stu")
    instance = "new.stu", "--periods", 5, "--json"
    facts = cli("pareto", *instance, "-o", "out", "--objectives", "periods,penalty").facts
    assert [point["objectives"]["periods"] for point in facts["points"]] == [3, 4, 5]
    assert facts["periods_bound"] == 3
    for point in facts["points"]:
        checked = cli("check", *instance, point["timetable"]).facts
        assert checked["penalty"] == point["objectives"]["penalty"]
    assert len(Path("out/front.csv").read_text().splitlines()) == 4
    assert Path("out/front.html").read_text().count("<svg") == 5


@pytest.mark.parametrize("objectives", ["penalty", "penalty,penalty", "penalty,joy"])
def test_bad_objectives_are_refused(objectives):
    with pytest.raises(InputError, match="objective"):
        pareto(plain(["AB"], 2), objectives=objectives)


def test_a_cap_gives_the_cheapest_timetable_that_keeps_it_or_a_proof_that_none_does():
    instance, front = contested(("penalty", "worst"))
    penalty, worst = front[-1]
    shown = []
    result = solve(instance, max_student_penalty=worst, workers=1, on_progress=shown.append)
    assert (result.penalty, result.evaluation.fairness.worst) == (penalty, worst)
    assert result.lower_bound <= front[0][0]
    saved = [moment.timetable for moment in shown if moment.timetable is not None]
    assert all(evaluate(instance, timetable).fairness.worst <= worst for timetable in saved)
    result = solve(instance, max_student_penalty=worst - 1, workers=1)
    assert (result.status, result.timetable) == ("infeasible", None)


@pytest.mark.slow
def test_fair_trades_no_more_than_it_may_and_shows_the_worst_off():
    with inline_workers():
        result = solve(generate(60, periods=15), fair=0.05, work_limit=2, workers=1)
    assert result.cheapest.penalty <= result.penalty <= 1.05 * result.cheapest.penalty
    assert result.evaluation.fairness.jain > result.cheapest.fairness.jain
    assert "worst-off students" in result.summary()


@pytest.mark.parametrize("measure", ["worst", "worst-tenth", "squares", "cohort-deviation"])
def test_fair_by_reaches_the_least_of_its_measure_that_the_penalty_allows(measure):
    instance, front = contested(("penalty", measure))
    with inline_workers():
        result = solve(instance, fair=1, fair_by=measure, workers=1)
    least = min(value for penalty, value in front if penalty <= 2 * front[0][0])
    assert oracle.objectives(instance, result.penalty, result.timetable)[measure] == least


def test_fair_by_needs_a_measure_and_a_tolerance():
    with pytest.raises(InputError, match="unknown measure 'joy'; choose from unfairness"):
        solve(plain(["AB"], 2), fair=0.1, fair_by="joy")
    with pytest.raises(InputError, match="needs `fair`"):
        solve(plain(["AB"], 2), fair_by="worst")


def test_fair_needs_its_percent_sign(cli):
    cli("generate", "-o", "a.exam", "--exams", 5)
    assert "such as 2%" in cli("solve", "a.exam", "--fair", "0.5", code=2).stderr
