"""Small tables on which a claim was once false. The true values are from brute force."""

from dataclasses import replace

import pytest

from inline import inline_workers, mip_first
from milp_exam import InputError, Period, Timetable, evaluate, pareto, read, repair, solve, write
from samples import office, plain

DAY = "date,start,duration/2027-05-10,09:00,60/2027-05-10,11:00,60/2027-05-10,13:00,60"


@pytest.fixture(autouse=True)
def _by_the_mip():
    with inline_workers(), mip_first():
        yield


def values_of(front):
    assert all(point.proved for point in front.points)
    return [tuple(point.objectives.values()) for point in front.points]


def test_a_front_whose_coefficients_pass_the_solvers_tolerance(tmp_path):
    instance = office(
        tmp_path,
        enrolments="student,exam/a,E2/b,E0/b,E2/b,E3",
        exams="exam,difficulty,allowed_periods/E0,1,2; 4; 5; 6/E2,1,/E3,3,",
        periods="date,start,duration/"
        + "/".join(
            f"2027-05-{t}:00,120" for t in ["10,08", "10,10", "10,12", "10,15", "11,08", "11,10"]
        ),
        students="student,needs/a,afternoon",
        settings="name,value/two_in_a_day,1000000/need_afternoon,1000000/"
        "two_in_a_day_difficulty,999 1000 520; 1000 0 1; 520 1 904/"
        "period_spread_difficulty,1000 1000 1000; 1000 0 0; 1000 0 0",
    )
    front = pareto(instance, objectives="worst-tenth,worst", method="epsilon", workers=1)
    assert (values_of(front), front.complete) == ([(2010, 2010)], True)


def test_the_bound_on_the_periods(tmp_path):
    instance = office(
        tmp_path,
        enrolments="student,exam/a,E0/a,E1/a,E2",
        exams="exam,difficulty/E1,3",
        periods="date,start,duration/"
        + "/".join(f"2027-05-{t}:00,120" for t in ["10,08", "11,08", "11,10", "11,12"]),
        settings="name,value/two_in_a_row,999999/"
        "two_in_a_row_difficulty,0 0 999; 0 0 371; 999 371 1",
    )
    front = pareto(instance, objectives="worst,periods", method="epsilon", workers=1)
    assert (values_of(front), front.periods_bound) == ([(6, 4), (11, 3)], 3)


def test_a_front_that_the_solver_contradicted(tmp_path):
    instance = office(
        tmp_path,
        enrolments="student,exam/a,E0/a,E4/a,E2/b,E1/b,E0/b,E3/c,E1/c,E4/c,E2/c,E0",
        exams="exam,duration,allowed_periods,exclusive,parts/E0,90,,,1/E1,90,,,2/E2,60,,yes,1/"
        "E3,60,,,1/E4,90,,,1/E5,90,2; 3; 4,,1",
        periods="date,start,duration,seats/2027-05-10,08:00,120,3/2027-05-11,08:00,120,5/"
        "2027-05-11,10:00,120,6/2027-05-12,08:00,120,4",
        settings="name,value/two_in_a_row,140019/two_in_a_day,7/overnight,10/"
        "period_spread,2 7 1 320906 2/two_in_a_row_difficulty,2 0 1; 0 2 0; 1 2 1",
        warns=True,
    )
    front = pareto(instance, objectives="penalty,worst", method="epsilon", workers=1)
    assert values_of(front) == [(280119, 280079)]


def test_another_solver_does_not_stop_at_a_relative_gap(tmp_path):
    times = ["10,08", "10,10", "10,12", "10,15", "11,08", "14,08"]
    instance = office(
        tmp_path,
        enrolments="student,exam/a,E1/a,E4/b,E1/b,E3",
        exams="exam,duration,difficulty,size/E0,120,2,0/E1,60,2,/E2,120,3,0/E3,90,1,/E4,60,3,/"
        "E5,60,3,0",
        periods="date,start,duration,penalty/"
        + "/".join(f"2027-05-{t}:00,120,10000" for t in times),
        rooms="room,seats/R0,3/R1,2",
        rules="exam,rule,other/E0,same_period,E3",
        students="student,needs/a,not_two_in_a_day",
        settings="name,value/two_in_a_row,7/two_in_a_day,1/overnight,7/mixed_durations,0/"
        "need_not_two_in_a_day,10/period_spread,3 1 5 1 1/"
        "two_in_a_row_difficulty,1 3 3; 3 0 3; 3 3 0/period_spread_difficulty,2 1 0; 3 2 3; 2 3 3",
        warns=True,
    )
    options = {"objectives": "penalty,periods", "points": 3, "solver": "appsi_highs"}
    assert values_of(pareto(instance, workers=1, **options)) == [(60004, 5), (60018, 3), (60064, 2)]


def test_a_sum_of_squares_past_64_bits(tmp_path):
    nine = " ".join(["1000"] * 9)
    instance = office(
        tmp_path,
        enrolments="student,exam/a,A/a,B/a,C",
        periods=DAY,
        settings="name,value/two_in_a_row,1000000/period_spread,1000000 0/"
        f"two_in_a_row_difficulty,{nine}/period_spread_difficulty,{nine}",
    )
    front = pareto(instance, objectives="squares,periods", workers=1)
    assert values_of(front) == [(16_000_000_040_000_000_025, 3)]
    assert front.write(tmp_path / "front")


def test_a_penalty_that_could_not_be_counted_exactly_is_refused():
    exams = "".join(map(chr, range(256, 356)))
    heavy = {"period_spread": (10**6,), "period_spread_difficulty": (1000,) * 9}
    instance = plain([exams] * 2000, 100).with_weights(**heavy)
    with pytest.raises(InputError, match="divide the weights"):
        evaluate(instance, Timetable(range(100)))


@pytest.mark.parametrize("setting", ["mixed_durations,10", "no_mixed_durations,yes"])
@pytest.mark.parametrize("through", ["again", "again.exam"])
def test_a_seat_limit_is_no_room_that_exams_share(tmp_path, setting, through):
    instance = office(
        tmp_path,
        enrolments="student,exam/a,A/b,B/c,C",
        exams="exam,duration,exclusive/A,60,yes/B,60,/C,90,",
        periods="date,start,duration/2027-05-10,09:00,120",
        settings=f"name,value/seat_limit,3/{setting}",
        warns=True,
    )
    write(instance, tmp_path / through)
    for same in instance, read(tmp_path / through):
        score = evaluate(same, Timetable([0] * 3, [0] * 3))
        assert (score.feasible, score.penalty) == (True, 0)
    fewer = replace(instance, periods=(replace(instance.periods[0], seats=2),))
    assert not evaluate(fewer, Timetable([0] * 3, [0] * 3)).feasible


def test_a_summary_says_when_its_bound_ignores_a_limit():
    instance, given = plain(["AB", "AB"], 6), Timetable([1, 2])
    for limit in {"pin": ["A"]}, {"max_moves": 1}:
        assert "unrestricted" in repair(instance, given, workers=1, **limit).summary()
    assert "unrestricted" in solve(instance, max_student_penalty=5, workers=1).summary()
    assert "unrestricted" not in repair(instance, given, workers=1).summary()


def test_a_period_with_no_limit_seats_a_student_once_for_each_exam_of_a_clash():
    periods = Period("1"), Period("2", seats=1)
    instance = replace(plain(["AB", "AB"], 2).with_weights(clash=1), periods=periods)
    assert evaluate(instance, Timetable([0, 0], [0, 0])).feasible
