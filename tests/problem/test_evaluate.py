import pytest
from hypothesis import given

import oracle
from milp_exam import InputError, Room, Rule, Timetable, evaluate, read_timetable
from samples import (
    DATA,
    feasible_tiny,
    plain,
    public,
    random_feasible,
    random_timetable,
    scored_timetables,
    seeds,
    tiny,
)


@pytest.mark.parametrize("row", scored_timetables(), ids=lambda row: row["timetable"])
def test_other_solvers_scores_are_reproduced(row):
    instance = public(row["instance"])
    score = evaluate(instance, read_timetable(instance, DATA / "timetables" / row["timetable"]))
    parts = {name: int(value) for name, value in list(row.items())[3:] if value}
    assert score.feasible
    assert score.penalty == int(row["penalty"])
    assert parts.items() <= score.breakdown.items()


@given(seeds)
def test_feasibility_agrees_with_the_oracle(seed):
    instance = tiny(seed)
    for k in range(20):
        timetable = random_timetable(instance, k)
        feasible = oracle.score(instance, timetable) is not None
        assert evaluate(instance, timetable).feasible == feasible


@given(seeds)
def test_penalties_agree_with_the_oracle(seed):
    instance = feasible_tiny(seed)
    for k in range(5):
        penalty, timetable = random_feasible(instance, k)
        score = evaluate(instance, timetable)
        assert (score.feasible, score.penalty) == (True, penalty)
        expected = oracle.student_penalties(instance, timetable.periods)
        assert score.student_penalties.tolist() == expected


def test_violations_are_told_in_the_users_names():
    instance = plain(["AB", "C"], 3, rooms=(Room("Hall", 1),), rules=(Rule(2, "after", 0),))
    assert list(map(str, evaluate(instance, Timetable([1, 1, 0], [0, 0, 0])).violations)) == [
        "exams A and B are both in period 2, and share student s0",
        "exam C, in period 1, must come after exam A, in period 2",
        "room Hall in period 2 has 1 seat, but 2 are needed for exams A and B",
    ]


def test_an_unplaced_exam_is_a_violation_that_costs_nothing():
    score = evaluate(plain(["AB"], 3), Timetable([0, -1]))
    assert (list(map(str, score.violations)), score.penalty) == (["exam B has no period"], 0)


@pytest.mark.parametrize("periods", [[0], [0, 3]])
def test_a_timetable_of_another_instance_is_refused(periods):
    with pytest.raises(InputError, match="but instance has"):
        evaluate(plain(["AB"], 3), Timetable(periods))
