"""Real times and places: every engine against a scorer that works from the clock."""

import datetime as dt
import random

import pytest

import seasons
from inline import inline_workers
from milp_exam import (
    InputError,
    bound,
    build_model,
    evaluate,
    explain,
    read,
    read_timetable,
    repair,
    solve,
    solve_model,
    verify,
    write,
    write_timetable,
)
from samples import office

TABLES = {
    "enrolments": "student,exam/u1,A/u2,A/u3,A/u1,B/u4,B",
    "periods": "date,start,duration/2027-05-14,09:00,180/2027-05-14,13:30,120/"
    "2027-05-15,09:00,180/2027-05-17,09:00,180",
    "rooms": "room,seats/Hall,10/Small,4",
}


@pytest.fixture(autouse=True)
def in_this_process():
    with inline_workers():
        yield


@pytest.fixture
def session(tmp_path):
    return lambda **changes: office(tmp_path, **TABLES | changes)


def solved(instance):
    return solve(instance, workers=1, time_limit=3)


@pytest.mark.parametrize(
    "seed", [pytest.param(k, marks=[pytest.mark.slow] * (k >= 8)) for k in range(24)]
)
def test_every_engine_agrees_with_brute_force(tmp_path, seed):
    instance = seasons.season(tmp_path, seed)
    scored, rng = list(seasons.scored_timetables(instance)), random.Random(seed)
    feasible = [each for each in scored if each[0] is not None]
    for penalty, timetable in rng.choices(scored, k=25) + rng.choices(feasible or scored, k=10):
        score = evaluate(instance, timetable)
        assert (score.penalty if score.feasible else None) == penalty
    best = min((penalty for penalty, _ in feasible), default=None)
    for formulation in "strong", "mccollum":
        assert solve_model(instance, build_model(instance, formulation)).penalty == best
    if best is None:
        assert explain(instance, workers=1).status == "infeasible"
        return
    assert solve(instance, method="anneal", time_limit=0.3, workers=1).penalty == best
    assert repair(instance, rng.choice(scored)[1], workers=1).penalty == best
    assert verify(instance, bound(instance, time_limit=1, workers=1).certificate) <= best
    write(instance, tmp_path / "again")
    assert read(tmp_path / "again") == instance
    for _, timetable in rng.choices(feasible, k=3):
        write_timetable(instance, timetable, tmp_path / "again" / "t.csv")
        assert read_timetable(instance, tmp_path / "again" / "t.csv") == timetable


def test_exams_in_overlapping_periods_clash(session):
    periods = "date,start,duration/2027-05-14,09:00,180/2027-05-14,09:30,60/2027-05-14,11:00,60"
    exams = "exam,duration/A,180/B,60"
    result = solved(session(periods=periods, exams=exams))
    assert result.status == "infeasible"
    assert "overlaps among periods" in result.summary()
    result = solved(session(periods=periods + "/2027-05-14,13:00,60", exams=exams))
    assert result.exams_frame()["start"].tolist() == [dt.time(9), dt.time(13)]
    exams = "exam,duration,allowed_periods/A,180,/B,60,2"
    priced = solved(session(periods=periods, exams=exams, settings="name,value/clash,500"))
    assert (priced.breakdown["overlap"], priced.evaluation.affected["clash"]) == (500, ("u1",))


def test_a_journey_that_cannot_be_made_is_named(session):
    tables = {
        "periods": "date,start,duration/2027-05-14,09:00,120/2027-05-14,11:15,120",
        "exams": "exam,duration,campus/A,120,City/B,120,Farm",
        "rooms": "room,seats,campus/City Hall,3,City/Farm Hall,3,Farm",
        "travel": "from,to,minutes/City,Farm,45",
    }
    result = solved(session(**tables))
    assert "the journey from City to Farm takes 45 minutes" in result.conflict
    tables["periods"] += "/2027-05-14,14:00,120"
    assert solved(session(**tables)).exams_frame()["room"].tolist() == ["City Hall", "Farm Hall"]


def test_papers_back_to_back_share_their_students_and_their_seats(session):
    exams, rules = "exam,duration/A,90/B,90", "exam,rule,other/A,back_to_back,B"
    frame = solved(session(exams=exams, rules=rules, rooms="room,seats/Hall,3")).exams_frame()
    assert frame[["exam", "start", "room"]].values.tolist() == [
        ["A", dt.time(9), "Hall"],
        ["B", dt.time(10, 30), "Hall"],
    ]


def test_extra_time_runs_over_only_if_that_is_allowed(session):
    tables = {"exams": "exam,duration/A,180/B,60", "students": "student,extra_time/u2,25%"}
    assert "the setting overrun" in solved(session(**tables)).cures[-1]
    assert solved(session(**tables, settings="name,value/overrun,yes")).status == "optimal"


def test_a_reserved_room_stays_empty_and_an_online_exam_has_none(session):
    rooms = "room,seats,room_type,reserved/Hall,2,,/Gym,2,,/Studio,40,art,yes"
    frame = solved(session(rooms=rooms, exams="exam,room_type/A,/B,none")).exams_frame()
    assert frame["room"].fillna("").tolist() == ["Hall", "Gym", ""]


def test_a_student_keeps_the_type_of_room_that_the_exam_needs(session, tmp_path):
    tables = {"exams": "exam,room_type/A,computer", "students": "student,room_type/u2,quiet"}
    rooms = "room,seats,room_type/Lab,10,computer/Quiet,4,quiet"
    frame = solved(session(**tables, rooms=rooms + "/Booth,1,quiet; computer")).exams_frame()
    assert frame["room"].tolist()[:2] == ["Lab", "Booth"]
    with pytest.raises(InputError, match="for student u2, no room of type quiet suits exam A"):
        session(**tables, rooms=rooms)


@pytest.mark.parametrize(
    ("cell", "periods"),
    [
        ("Saturday", {2}),
        ("Friday 13:30", {1}),
        ("Fri 14:00; Mondays", {1, 3}),
        ("Sat-Mon", {2, 3}),
        ("2027-05-14..2027-05-15", {0, 1, 2}),
        ("2027-05-15..2027-05-16", {2}),
        ("2027-05-14 12:00-14:00", {1}),
        ("11:00-1:00", {0, 2, 3}),
        ("2027-05-16", set()),
    ],
)
def test_weekdays_and_ranges_name_the_periods_that_they_overlap(session, cell, periods):
    instance = session(staff=f"staff,exam,unavailable_periods/X,A,{cell}")
    assert instance.staff[0].unavailable_periods == periods
