"""Changes after publication: who is told, what is kept, and what else an exam could do."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import oracle
from inline import inline_workers
from milp_exam import evaluate, options, repair
from milp_exam.tasks.generate import generate_planted
from samples import feasible_tiny, feasible_university, random_feasible, random_timetable

DAYS = "date,start,duration/" + "/".join(f"2027-05-{day},09:00,180" for day in range(10, 15))
FOUR = "student,exam/u1,A/u2,A/u3,A/u1,B"
EXTRA_TIME = {
    "exams": "exam,duration/A,120/B,60",
    "rooms": "room,seats/Hall,10/Side,4/Attic,4",
    "students": "student,extra_time/u3,50%",
}
HEAD = "exam,date,start,room,part,students/"
TOLD = (
    "student,exam,date,start,room,duration/u1,A,2027-05-13,09:00,Hall,120/"
    "u2,A,2027-05-13,09:00,Hall,120/u3,A,2027-05-13,09:00,Side,180/u1,B,2027-05-10,09:00,Hall,60"
)


@pytest.fixture(autouse=True)
def in_this_process():
    with inline_workers():
        yield


@pytest.fixture
def session(tmp_path):
    def write(folder="in", **tables):
        (tmp_path / folder).mkdir(exist_ok=True)
        for name, rows in tables.items():
            (tmp_path / folder / f"{name}.csv").write_text(rows.replace("/", "\n") + "\n")

    write(enrolments=FOUR, periods=DAYS, rooms="room,seats/Hall,10/Gym,10")
    write(".", t="exam,date,start,room/A,2027-05-13,09:00,Hall/B,2027-05-14,09:00,Gym")
    return write


def places(path):
    with open(path, encoding="utf-8-sig") as table:
        return [(row["exam"], row["date"][-2:], row["room"]) for row in csv.DictReader(table)]


def mended(cli, *flags):
    return cli("repair", "in", "t.csv", "-o", "out.csv", "--json", "--workers", 1, *flags).facts


@pytest.mark.parametrize("flag", ["--least-disruption", "--rooms-only"])
def test_a_closed_room_changes_no_time_while_another_is_free(cli, session, flag):
    session(rooms="room,seats,unavailable_periods/Hall,10,2027-05-13/Gym,10,")
    facts = mended(cli, flag, "--changes", "changes.csv")
    assert places("out.csv") == [("A", "13", "Gym"), ("B", "14", "Gym")]
    assert (len(facts["retimed_students"]), len(facts["moved_students"])) == (0, 3)


def test_students_with_a_new_time_are_listed(cli, session):
    facts = mended(cli, "--fewest-moves", "--without", "2027-05-13")
    assert {each["student"] for each in facts["retimed_students"]} == {"u1", "u2", "u3"}


def test_frozen_periods_are_neither_left_nor_entered(cli, session):
    session(rooms="room,seats,unavailable_periods/Hall,10,2027-05-14/Gym,10,")
    mended(cli, "--frozen-until", "2027-05-14")
    assert [place[:2] for place in places("out.csv")] == [("A", "13"), ("B", "14")]


def test_an_exam_with_a_pinned_time_is_found_a_room(cli, session):
    session(".", t="exam,date,start,room/A,2027-05-13,09:00,/B,2027-05-14,09:00,Gym")
    assert mended(cli, "--pin-time", "A")["status"] in ("feasible", "optimal")
    assert places("out.csv")[0][:2] == ("A", "13")


def test_a_sitting_that_follows_its_exam_keeps_its_room(cli, session):
    session(**EXTRA_TIME)
    rows = "A,2027-05-14,09:00,Hall,1,2/A,2027-05-13,09:00,Side,2,1/B,2027-05-10,09:00,Hall,,1"
    session(".", t=HEAD + rows)
    mended(cli, "--fewest-moves")
    assert [room for *_, room in places("out.csv")] == ["Hall", "Side", "Hall"]


def test_a_sitting_keeps_its_room_when_another_is_added(cli, session):
    session(**EXTRA_TIME | {"students": "student,extra_time/u3,50%/u4,25%"})
    session(enrolments=FOUR + "/u4,A")
    rows = "A,2027-05-13,09:00,Hall,1,2/A,2027-05-13,09:00,Side,2,1/B,2027-05-10,09:00,Hall,,1"
    session(".", **{"t": HEAD + rows, "t.students": TOLD})
    facts = mended(cli, "--fewest-moves")
    assert (facts["moved"], facts["moved_students"]) == (1, [])
    assert "u3,A,2027-05-13,09:00,Side" in Path("out.students.csv").read_text()


def test_nobody_moves_when_a_sitting_is_withdrawn(cli, session):
    session(**EXTRA_TIME)
    rows = (
        "A,2027-05-13,09:00,Hall,1,2/A,2027-05-13,09:00,Attic,2,1/A,2027-05-13,09:00,Side,3,1/"
        "B,2027-05-10,09:00,Hall,,1"
    )
    session(".", **{"t": HEAD + rows, "t.students": TOLD + "/u4,A,2027-05-13,09:00,Attic,150"})
    assert mended(cli, "--fewest-moves")["moved"] == 0


def test_new_calendars_cancel_what_has_gone(cli, session):
    cli("calendars", "in", "t.csv", "-o", "cal")
    session(enrolments="student,exam/u1,A/u3,A/u3,B")
    cli("calendars", "in", "t.csv", "-o", "cal")
    cancelled = [Path(f"cal/u{k}.ics").read_text().count("STATUS:CANCELLED") for k in (1, 2, 3)]
    assert cancelled == [1, 1, 0]


def disruption(instance, published, timetable):
    """How many students get a new time, and how many a new room, where no exam is divided."""
    retimed, reseated = set(), set()
    for e, exam in enumerate(instance.exams):
        if timetable.periods[e] != published.periods[e]:
            retimed.update(exam.students)
        elif timetable.rooms[e] != published.rooms[e]:
            reseated.update(exam.students)
    return len(retimed), len(reseated)


@pytest.mark.parametrize("seed", range(10))
def test_least_disruption_is_that_of_brute_force(seed):
    candidates = (feasible_tiny(100 * seed + k) for k in range(100))
    instance = next(each for each in candidates if not any(exam.part for exam in each.exams))
    drawn = (random_timetable(instance, 100 * seed + k) for k in range(100))
    published = next(each for each in drawn if oracle.score(instance, each) is None)
    result = repair(instance, published, least_disruption=True, workers=1)
    best = min(
        (*disruption(instance, published, timetable), penalty)
        for penalty, timetable in oracle.feasible_timetables(instance)
    )
    assert (*disruption(instance, published, result.timetable), result.penalty) == best
    assert result.changes.proved_least_disruption


@pytest.mark.parametrize("cap", [None, 8])
def test_no_moved_exam_could_go_back_alone_at_no_cost(cap):
    instance, given = generate_planted(60, None, None, 1)
    result = repair(instance, given, max_moves=cap, work_limit=1.5, workers=1)
    assert result.moved
    for exam in np.flatnonzero(result.timetable.differs(given))[:, None]:
        back = evaluate(instance, result.timetable.changed(exam, given.of(exam)))
        assert not back.feasible or back.penalty > result.penalty


@pytest.mark.parametrize("seed", range(8))
def test_the_options_of_an_exam_are_those_of_brute_force(seed):
    instance = replace(feasible_university(seed), rules=())
    penalty, timetable = random_feasible(instance, seed)
    reachable = {}
    for cost, other in oracle.feasible_timetables(instance):
        if other.of(rest := np.arange(1, len(other))) == timetable.of(rest):
            reachable.setdefault(other.periods[0], set()).add(cost - penalty)
    for p, option in enumerate(options(instance, timetable, "e0")):
        assert option.feasible == (p in reachable) != bool(option.blocked_by)
        assert not option.feasible or option.change in reachable[p]
