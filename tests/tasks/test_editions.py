"""A published folder is a record: seats stay, every change is listed, and nothing is leaked."""

import datetime as dt
import os
import random
import re
import signal
import stat
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import icalendar
import pytest

import milp_exam
from milp_exam import Exam, Instance, Period, Timetable
from samples import DATA, needs_data, office
from sessions.session import read_rows

PLACE = "date", "start", "end", "room", "seat"
SESSION = {
    "enrolments": "student,exam/1182,LAW1/1183,LAW1/1184,LAW1/1184,GRK4/1183,LAT4/"
    "1185,MAT1/1182,MAT1",
    "exams": "exam,duration/LAW1,90/GRK4,90/LAT4,90/MAT1,60",
    "periods": "date,start,duration/" + "/".join(f"2027-05-{d},09:30,180" for d in range(10, 15)),
    "rooms": "room,seats,room_type,reserved/Hall,10,,/Gym,9,,/Support,1,own room,yes",
    "students": "student,name,extra_time,room_type/1182,Barry Aoife,,/1183,Cronin Jack,25%,/"
    "1184,Daly Orla,25%,own room/1185,Egan Tom,,",
}


def told(folder):
    rows = read_rows(Path(folder, "private/students.csv"))
    return {(row["student"], row["exam"]): tuple(row[x] for x in PLACE) for row in rows}


def listed(folder):
    rows = read_rows(Path(folder, "private/changes.csv"))
    return {
        (row["student"], row["exam"]): tuple(
            None if row["change"] == absent else tuple(row[f"{side}_{x}"] for x in PLACE)
            for side, absent in (("from", "new"), ("to", "gone"))
        )
        for row in rows
    }


def difference(old, new):
    return {
        x: (old.get(x), new.get(x)) for x in old.keys() | new.keys() if old.get(x) != new.get(x)
    }


def needless(old, new):
    """List those who keep their time and room, but not their seat."""
    return [x for x in old.keys() & new.keys() if old[x][:4] == new[x][:4] and old[x] != new[x]]


@pytest.fixture
def published(cli):
    Path("in").mkdir()
    office(Path("in"), **SESSION)
    cli("solve", "in", "-o", "t.csv", "--report", "report.html", "--work-limit", 1)
    cli("publish", "in", "t.csv", "-o", "pub")


def test_a_late_student_takes_a_free_seat_and_is_listed(cli, published):
    old = told("pub")
    office(Path("in"), enrolments=SESSION["enrolments"].replace("1185,MAT1", "1001,MAT1"))
    cli("repair", "in", "t.csv", "--least-disruption", "-o", "t2.csv")
    facts = cli("publish", "in", "t2.csv", "-o", "pub", "--json").facts
    assert listed("pub") == difference(old, told("pub"))
    assert listed("pub").keys() == {("1001", "MAT1"), ("1185", "MAT1")}
    assert (facts["edition"], facts["students_to_tell"]) == (2, 2)
    assert "Edition 2" in Path("pub/public/index.html").read_text()
    assert not Path("pub/private/students/1185.html").exists()
    cli("publish", "in", "t2.csv", "-o", "pub")
    assert (listed("pub"), len(read_rows(Path("pub/private/earlier/changes-2.csv")))) == ({}, 2)


def test_an_edit_by_hand_is_listed_and_takes_no_seat_that_was_told(cli):
    Path("in").mkdir()
    office(
        Path("in"),
        enrolments="student,exam/s1,LAW1/s2,LAW1/s4,MAT1/s5,MAT1",
        periods=SESSION["periods"],
        rooms="room,seats/Hall,4",
    )
    for day in 10, 11:
        rows = f"LAW1,2027-05-{day},09:30,Hall\nMAT1,2027-05-11,09:30,Hall\n"
        Path("t.csv").write_text(f"exam,date,start,room\n{rows}")
        cli("publish", "in", "t.csv", "-o", "pub")
    assert {key: now[4] for key, (_, now) in listed("pub").items()} == {
        ("s1", "LAW1"): "3",
        ("s2", "LAW1"): "4",
    }


def test_what_is_shared_holds_no_student_and_no_adjustment(cli, published):
    secrets = "1183", "Cronin", "Daly", "own sitting", "Support", "113 min", "11:23"
    for path in Path("report.html"), *Path("pub/public").iterdir():
        text = path.read_text().split("<svg")[0] + path.read_text().rpartition("</svg>")[2]
        assert [word for word in secrets if word in text] == []
    rooms = {row["exam"]: row["rooms"] for row in read_rows(Path("pub/public/timetable.csv"))}
    assert (rooms["GRK4"], all(rooms.values())) == ("See your own timetable", True)
    cli("report", "in", "t.csv", "-o", "named.html", "--students", "--time-limit", 1)
    named = Path("named.html").read_text()
    assert [word for word in secrets[1:] if word in named] == ["Cronin", "Daly"]


def test_the_grid_of_rooms_leaves_out_each_exam_whose_room_is_not_public(published):
    public = read_rows(Path("pub/public/timetable.csv"))
    hidden = [row["exam"] for row in public if row["rooms"] == "See your own timetable"]
    grid = Path("report.html").read_text().partition("How full each room is")[2]
    grid = grid.partition("</table>")[0]
    assert hidden
    assert grid
    assert not any(exam in grid for exam in hidden)


def test_a_door_shows_names_alone_and_none_for_a_room_of_own_sittings(published):
    doors = Path("pub/private/door-lists.html").read_text()
    assert [word for word in ("Barry", "1182", "Daly", "Support") if word in doors] == ["Barry"]


def test_personal_data_is_for_its_owner_alone(published):
    private = [Path("t.students.csv"), Path("pub/private"), *Path("pub/private").rglob("*")]
    assert {stat.S_IMODE(path.stat().st_mode) for path in private} == {0o600, 0o700}
    assert Path("pub/public/index.html").stat().st_mode == Path("in/rooms.csv").stat().st_mode


def test_an_edit_that_keeps_the_size_of_a_page_is_kept(cli, published):
    page = Path("pub/private/students/1182.html")
    page.write_bytes(edited := page.read_bytes().replace(b"LAW1", b"LAW2"))
    cli("publish", "in", "t.csv", "-o", "pub")
    assert page.with_name("1182.replaced-1.html").read_bytes() == edited


def test_each_page_of_a_register_names_its_room_and_sitting(tmp_path):
    enrolments = "/".join(["student,exam", *(f"s{k},{'AB'[k >= 40]}" for k in range(70))])
    instance = office(
        tmp_path, enrolments=enrolments, periods=SESSION["periods"], rooms="room,seats/Hall,99"
    )
    milp_exam.publish(instance, Timetable([0, 0], [0, 0]), tmp_path / "pub")
    pages = (tmp_path / "pub/private/registers.html").read_text().split("<section>")[1:]
    assert len(pages) == 4
    assert all("<h1>Hall</h1>" in page and "Mon 10 May 2027, 09:30" in page for page in pages)
    assert "<td>40</td><td>1–40</td>" in pages[0]
    assert "<td>30</td><td>41–70</td>" in pages[0]


def session(*days, exam="MATH101", **more):
    periods = tuple(Period(x, dt.date.fromisoformat(x), dt.time(9), 120) for x in days)
    return Instance(exams=(Exam(exam, (0,), 120),), periods=periods, students=("S1",), **more)


def events(instance, period, folder):
    path = milp_exam.write_calendars(instance, Timetable([period]), folder)["S1"]
    return icalendar.Calendar.from_ical(path.read_bytes()).walk("VEVENT")


def test_an_event_keeps_its_identity_through_its_session_and_no_further(tmp_path):
    [first] = events(session("2027-05-31", "2027-06-02"), 1, tmp_path / "a")
    [again] = events(session("2027-06-02", "2027-06-03"), 0, tmp_path / "a")
    [resit] = events(session("2027-06-28", "2027-06-29"), 0, tmp_path / "a")
    [other] = events(session("2027-06-04"), 0, tmp_path / "b")
    assert first["uid"] == again["uid"]
    assert len({first["uid"], resit["uid"], other["uid"]}) == 3


@pytest.mark.parametrize("name", ["MATH101", "Économie " * 12 + "1"])
def test_a_cancelled_event_says_so_in_its_title(tmp_path, name):
    events(session("2027-05-31", exam=name), 0, tmp_path)
    for _ in range(2):
        _, gone = events(session("2027-05-31", exam="LAW1"), 0, tmp_path)
        assert (gone["summary"], gone["status"]) == (f"Cancelled: {name}", "CANCELLED")


def test_a_time_zone_fixes_the_moment(tmp_path):
    [event] = events(session("2027-05-31", time_zone="Europe/Dublin"), 0, tmp_path)
    assert event.decoded("dtstart") == dt.datetime(2027, 5, 31, 8, tzinfo=dt.UTC)


PUBLISHER = """
import sys, milp_exam
instance = milp_exam.read("in")
milp_exam.publish(instance, milp_exam.Timetable([0, 0], [0, 0]), "warm")
print(flush=True)
for k in range(10**6):
    milp_exam.publish(instance, milp_exam.Timetable([k % 5] * 2, [0, 0]), sys.argv[1])
"""


def days_in(folder):
    """Return the days that the files of an edition give, of which there must be just one."""
    files = [x for x in folder.rglob("*.*") if "changes" not in x.name and x.suffix != ".json"]
    assert len(files) == 6 + 2 * 40
    pattern = r"2027-05-(\d\d)|\b[A-Z][a-z]{2} (\d\d) May 2027|DTSTART:202705(\d\d)"
    days = [{"".join(x) for x in re.findall(pattern, path.read_text())} for path in files]
    assert all(days)
    return set().union(*days)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_publish_that_is_stopped_anywhere_leaves_a_whole_edition(cli, seed):
    """Two runs write one folder in turn, until a signal ends each."""
    Path("in").mkdir()
    enrolments = "/".join(["student,exam", *(f"s{k},{'AB'[k % 2]}" for k in range(40))])
    instance = office(
        Path("in"), enrolments=enrolments, periods=SESSION["periods"], rooms="room,seats/Hall,99"
    )
    milp_exam.publish(instance, Timetable([0, 0], [0, 0]), "pub")
    command, rng = [sys.executable, "-c", PUBLISHER, "pub"], random.Random(seed)
    runs = [
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) for _ in "ab"
    ]
    for run in runs:
        run.stdout.readline()
    for run in runs:
        time.sleep(rng.uniform(0, 0.3))
        run.send_signal(rng.choice([signal.SIGKILL, signal.SIGTERM, signal.SIGINT]))
        run.communicate()
    assert len(days_in(Path("pub"))) == 1
    milp_exam.publish(instance, Timetable([0, 0], [0, 0]), "pub")
    assert not [*Path().glob(".pub*"), *Path().rglob("*.replaced-*")]


@pytest.mark.parametrize("folder", ["pub", "."])
def test_a_full_disk_at_any_point_leaves_the_old_edition(cli, monkeypatch, folder):
    instance = session("2027-05-10", "2027-05-11")
    milp_exam.publish(instance, Timetable([0]), folder)
    before, opening = {x: x.read_bytes() for x in Path().rglob("*.*")}, os.open
    for failing in range(9):
        count = iter(range(10**6))

        def open_until_full(path, flags, *mode, count=count, failing=failing, **options):
            if flags & os.O_CREAT and next(count) == failing:
                raise OSError(28, "No space left on device")
            return opening(path, flags, *mode, **options)

        monkeypatch.setattr(os, "open", open_until_full)
        with pytest.raises(milp_exam.InputError, match="No space left"):
            milp_exam.publish(instance, Timetable([1]), folder)
        assert {x: x.read_bytes() for x in Path().rglob("*.*")} == before


@needs_data
@pytest.mark.slow
def test_nottingham_changes_no_seat_without_need(tmp_path):
    instance, rng = milp_exam.read(DATA / "universities/nottingham"), random.Random(1)
    first = milp_exam.solve(instance, work_limit=8, workers=1).timetable
    milp_exam.publish(instance, first, folder := tmp_path / "pub")
    milp_exam.write_timetable(instance, first, path := tmp_path / "t.csv")
    old, exams = told(folder), list(instance.exams)
    for k, e in enumerate(rng.sample(range(len(exams)), 30), len(instance.students)):
        exams[e] = replace(exams[e], students=(*exams[e].students, k))
    late = replace(
        instance, exams=tuple(exams), students=(*instance.students, *(f"A{k}" for k in range(30)))
    )
    milp_exam.write(late, tmp_path / "late")
    late = milp_exam.read(
        tmp_path / "late", without=[min(instance.rooms, key=lambda x: x.seats).name]
    )
    given = milp_exam.read_timetable(late, path, lenient=True)
    e = next(e for e, x in enumerate(late.exams) if x.headcount == 5 and x.allowed_periods is None)
    moved = next(
        x
        for x in milp_exam.options(instance, first, late.exams[e].name)
        if x.feasible and not x.present
    )
    periods = given.periods.copy()
    periods[e] = [x.name for x in late.periods].index(moved.period)
    edited = replace(given, periods=periods)
    second = milp_exam.repair(
        late, edited, least_disruption=True, pin_time=[late.exams[e].name], work_limit=20, workers=1
    )
    milp_exam.publish(late, second.timetable, folder)
    new = told(folder)
    assert listed(folder) == difference(old, new)
    assert (len(new) - len(old), needless(old, new)) == (30, [])
    assert any(exam == late.exams[e].name for _, exam in listed(folder))
