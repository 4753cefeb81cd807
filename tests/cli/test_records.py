"""A timetable remembers how it was made and has one source of truth, and no output loses a file."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

import milp_exam
from milp_exam.model import calendar
from samples import office
from sessions.session import read_rows

QUICK = "--work-limit", 1, "--workers", 1
DAYS = "2027-05-10", "2027-05-12", "2027-05-14"
TABLES = {
    "enrolments": "student,exam/s1,A/s2,A/s3,A/s1,B/s4,B",
    "exams": "exam,duration/A,120/B,120",
    "periods": "date,start,duration/" + "/".join(f"{day},09:00,180" for day in DAYS),
    "rooms": "room,seats,penalty/Hall,10,0/Gym,10,1",
    "invigilators": "invigilator/Ida/Jo",
}


@pytest.fixture
def tables(cli):
    Path("in").mkdir()

    def write(**changes):
        for name, rows in (TABLES | changes).items():
            Path("in", f"{name}.csv").write_text(rows.replace("/", "\n") + "\n")

    write()
    return write


def column(path, name):
    return [row[name] for row in read_rows(Path(path))]


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_closure_lasts_until_it_is_reopened(cli, tables, ending):
    cli("solve", "in", "--without", "Hall", "-o", first := f"t.{ending}", *QUICK)
    said = cli("repair", "in", first, "--without", DAYS[1], "-o", "t2.csv", *QUICK).stderr
    assert "--without Hall" in said
    assert (set(column("t2.csv", "room")), DAYS[1] in column("t2.csv", "date")) == ({"Gym"}, False)
    cli("repair", "in", "t2.csv", "--reopen", "hall", "-o", "t3.csv", *QUICK)
    assert set(column("t3.csv", "room")) == {"Hall"}
    assert "made without" in cli("check", "in", "t3.csv", "--reopen", "Hall", code=2).output


def test_the_options_of_a_reading_apply_again_and_the_command_line_wins(cli, tables):
    tables(students="student,Extra allowance/s1,25%")
    options = "--column", "students.extra_time=Extra allowance", "--set", "period_spread=9 9"
    penalty = cli("solve", "in", *options, "-o", "t.csv", "--json", *QUICK).facts["penalty"]
    assert cli("check", "in", "t.csv", "--json").facts["penalty"] == penalty
    assert (
        cli("check", "in", "t.csv", "--set", "period_spread=0", "--json").facts["penalty"] < penalty
    )
    cli("publish", "in", "t.csv", "-o", "pub")
    assert "11:30" in column("pub/private/students.csv", "end")
    cli("convert", "in", "-o", "plain", *options)
    cli("check", "plain", "t.csv")


def test_the_periods_of_another_tools_timetable_outlast_its_repair(cli):
    Path("e.csv").write_text("student,exam\ns1,A\ns2,B\n")
    Path("t.csv").write_text(f"exam,when\nA,{DAYS[0]} 9:00\nB,{DAYS[1]} 9:00\n")
    cli("repair", "e.csv", "t.csv", "--without", DAYS[0], "-o", "t2.csv", *QUICK)
    assert len(milp_exam.read("e.csv", timetable="t2.csv").periods) == 2


def test_own_constraints_are_asked_for_again(cli, tables):
    Path("rule.py").write_text("def extend(model, instance):\n    pass\n")
    cli("solve", "in", "--extend", "rule.py", "-o", "t.csv", *QUICK)
    assert "--extend" in cli("check", "in", "t.csv", code=2).output
    cli("check", "in", "t.csv", "--extend", "rule.py")
    cli("check", "in", "t.csv", "--reopen", "extend")


def test_a_timetable_of_a_later_version_is_refused(cli, tables):
    cli("solve", "in", "-o", path := Path("t.csv"), *QUICK)
    path.write_text(path.read_text().replace("version=1", "version=2"))
    assert "upgrade" in cli("check", "in", path, code=2).output


@pytest.mark.parametrize("has_a_record", [True, False])
def test_numbers_of_periods_that_have_shifted_are_refused(cli, tables, has_a_record):
    exams = "exam,allowed_periods/A,2"
    tables(exams=exams)
    cli("solve", "in", "-o", path := Path("t.csv"), *QUICK)
    if not has_a_record:
        path.write_text(path.read_text().replace("milp-exam version", "note"))
    tables(exams=exams, periods=TABLES["periods"].replace(f"/{DAYS[0]},09:00,180", ""))
    assert "now period 1" in cli("repair", "in", path, *QUICK, code=2).output
    cli("repair", "in", path, "--set", "renumbered=yes", *QUICK)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("t.csv", "Hall", "Gym"), ("t.students.csv", "Hall", "Gym"), ("t.csv", DAYS[0], DAYS[1])],
)
def test_a_view_that_disagrees_passes_nothing_until_it_is_written_anew(cli, tables, name, old, new):
    tables(
        students="student,extra_time/s4,25%",
        exams="exam,duration,allowed_periods/A,120,1-2/B,120,3",
    )
    cli("solve", "in", "-o", "t.csv", *QUICK)
    Path(name).write_text(Path(name).read_text().replace(old, new, 1))
    assert "convert INSTANCE t.csv -o t.csv" in cli("check", "in", "t.csv", code=1).output
    assert "exam 'A'" in cli("publish", "in", "t.csv", "-o", "pub", code=1).output
    cli("convert", "in", "t.csv", "-o", "t.csv")
    cli("check", "in", "t.csv")


def test_the_sheets_of_a_workbook_must_agree(cli, tables):
    cli("solve", "in", "-o", "t.xlsx", *QUICK)
    book = openpyxl.load_workbook("t.xlsx")
    book["by exam"]["D2"] = "Gym"
    book.save("t.xlsx")
    assert "exam 'A'" in cli("check", "in", "t.xlsx", code=1).output
    cli("convert", "in", "t.xlsx", "-o", "t.xlsx")
    cli("check", "in", "t.xlsx")


def test_the_past_is_left_alone(cli, tables, monkeypatch):
    Path("t.csv").write_text(
        f"exam,date,start,room\nA,{DAYS[2]},9:00,Hall\nB,{DAYS[1]},9:00,Hall\n"
    )
    tables(periods=TABLES["periods"] + "/2027-05-15,09:00,180")
    command = "repair", "in", "t.csv", "--without", DAYS[2], "-o", "u.csv", *QUICK
    monkeypatch.setattr(calendar, "now", lambda: dt.datetime(2027, 5, 12, 12))
    assert "The past is left alone" in cli(*command).stdout
    assert column("u.csv", "date") == ["2027-05-15", DAYS[1]]
    cli(*command, "--frozen-until", DAYS[0])
    assert DAYS[0] in column("u.csv", "date")


def test_a_carriage_return_in_a_name_stays_in_its_cell(cli):
    Path("in").mkdir()
    instance = office(Path("in"), **TABLES)
    rooms = milp_exam.Room("Old\rHall", 10), instance.rooms[1]
    instance = replace(instance, rooms=rooms)
    milp_exam.write_timetable(instance, timetable := milp_exam.Timetable([0, 1], [0, 0]), "t.csv")
    assert b'"Old\rHall"' in Path("t.csv").read_bytes()
    assert milp_exam.read_timetable(instance, "t.csv") == timetable


def test_no_other_output_takes_the_name_of_a_view(cli, tables):
    cli("solve", "in", "-o", "t.csv", *QUICK)
    cli("repair", "in", "t.csv", "--changes", "t.students.csv", *QUICK, code=2)


@pytest.mark.parametrize(
    ("command", "outputs"),
    [
        ("solve in -o u.csv --report r.html --certificate c.json", "u.csv r.html c.json"),
        ("solve in -o u.sln --solver-log s.log --steps s.csv", "u.sln s.log s.csv"),
        ("solve in --calendars c", "c/s1.ics"),
        ("repair in t.csv -o u.xlsx --changes c.csv", "u.xlsx c.csv"),
        ("bound in --certificate c.json", "c.json"),
        ("pareto in -o f --points 2", "f/point-01.csv f/point-09.csv f/front.csv f/front.html f/x"),
        ("report in t.csv -o r.html --time-limit 1", "r.html"),
        ("roster in t.csv -o r.csv", "r.csv r.duties.html"),
        ("calendars in t.csv -o c", "c/s1.ics c/mine.ics c/old/notes.txt"),
        (
            "publish in t.csv -o p",
            "p/public/index.html p/public/css/site.css p/private/students.csv p/notes.txt "
            "p/private/students/s1.html p/private/students/mine.html p/private/calendars/s1.ics",
        ),
        ("convert in -o d", "d/rooms.csv d/notes.txt"),
        ("convert in -o d.exam", "d.exam"),
        ("generate --exams 5 -o g.stu", "g.stu g.crs"),
        ("export in -o m.lp", "m.lp"),
    ],
)
def test_every_command_keeps_the_foreign_files_at_its_outputs(cli, tables, command, outputs):
    tables(settings="name,value/max_rooms,1")
    Path("t.csv").write_text(
        f"exam,date,start,room\nA,{DAYS[0]},9:00,Hall\nB,{DAYS[1]},9:00,Hall\n"
    )
    limit = QUICK if command.split()[0] in ("solve", "repair", "pareto") else ()
    for path in map(Path, outputs.split()):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"my own {path}")
    assert "is kept as" in cli(*command.split(), *limit).stderr
    kept = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    assert {f"my own {name}".encode() for name in outputs.split()} <= set(kept.values())
    cli(*command.split(), *limit)
    assert {path for path in Path().rglob("*") if path.is_file()} == kept.keys()


def test_our_own_output_is_kept_once_it_is_edited(cli, tables):
    cli("solve", "in", "-o", path := Path("t.csv"), *QUICK)
    cli("publish", "in", path, "-o", "p")
    for edited in path, Path("p/public/index.html"):
        edited.write_text(edited.read_text() + "\n")
    assert "index.replaced-1.html" in cli("publish", "in", path, "-o", "p").stderr
    assert "t.replaced-1.csv" in cli("solve", "in", "-o", path, *QUICK).stderr


def test_a_roster_caps_a_day_asks_for_seniors_and_gives_each_a_sheet(cli, tables):
    tables(
        periods=f"date,start,duration/{DAYS[0]},09:00,180/{DAYS[0]},14:00,180",
        rooms="room,seats,invigilators/Hall,10,2",
        invigilators="invigilator,senior,max_duties_per_day/Ida,yes,1/Jo,,1/Kim,,1/Lee,,2",
    )
    Path("t.csv").write_text(
        f"exam,date,start,room\nA,{DAYS[0]},9:00,Hall\nB,{DAYS[0]},14:00,Hall\n"
    )
    facts = cli("roster", "in", "t.csv", "-o", "r.csv", "--json", code=1).facts
    assert (facts["status"], facts["duties"], column("r.csv", "invigilator").count("Ida")) == (
        "infeasible",
        3,
        1,
    )
    assert Path("r.duties.html").read_text().count("<section>") == 4
    Path("in/invigilators.csv").write_text("invigilator,senior\nIda,yes\nJo,\nKim,\nLee,\n")
    facts = cli("roster", "in", "t.csv", "-o", "s.csv", "--earlier", "r.csv", "--json").facts
    assert (facts["changed"], column("s.csv", "invigilator").count("Ida")) == (0, 2)


def test_a_workbook_with_own_sittings_agrees_with_itself(cli, tables):
    tables(students="student,extra_time,alone/s1,25%,yes")
    cli("solve", "in", "-o", "t.xlsx", *QUICK)
    cli("check", "in", "t.xlsx")


def test_only_a_stored_option_that_is_spent_is_dropped(cli, tables):
    tables(
        enrolments="student,exam,term/s1,A,1/s2,B,1/s9,B,2", late="student,exam/s3,A", junk="x/1"
    )
    both = "--table", "enrolments=enrolments", "--table", "enrolments=late"
    cli(
        "solve",
        "in",
        *both,
        "--only",
        "enrolments.term=1",
        "--ignore",
        "junk",
        "-o",
        "t.csv",
        *QUICK,
    )
    Path("in/junk.csv").unlink()
    assert milp_exam.read("in", timetable="t.csv").students == ("s1", "s2", "s3")
    Path("in/late.csv").unlink()
    assert "t.csv stores" in cli("check", "in", "t.csv", code=2).output
    cli("check", "in", "t.csv", "--reopen", "enrolments.file")


def test_a_closure_by_number_does_not_slide_to_another_day(cli, tables):
    cli("solve", "in", "--without", "period:2", "-o", "t.csv", *QUICK)
    tables(periods=TABLES["periods"] + "/2027-05-07,09:00,180")
    assert "now period 3" in cli("check", "in", "t.csv", code=2).output


def test_an_edited_calendar_is_kept(cli, tables):
    cli("solve", "in", "-o", "t.csv", "--calendars", "c", *QUICK)
    path = Path("c/s1.ics")
    path.write_bytes(path.read_bytes().replace(b"SUMMARY:A", b"SUMMARY:Algebra"))
    cli("calendars", "in", "t.csv", "-o", "c")
    assert [x.name for x in Path("c").glob("*.replaced-*")] == ["s1.replaced-1.ics"]


def test_a_room_that_is_lost_in_the_session_keeps_its_past(cli, tables, monkeypatch):
    tables(exams=f"exam,duration,periods/A,120,{DAYS[0]}/B,120,{DAYS[2]}")
    cli("solve", "in", "-o", "t.csv", *QUICK)
    monkeypatch.setattr(calendar, "now", lambda: dt.datetime(2027, 5, 11, 12))
    cli("repair", "in", "t.csv", "--without", "Hall", "-o", "t2.csv", *QUICK)
    assert column("t2.csv", "room") == ["Hall", "Gym"]
    cli("repair", "in", "t2.csv", "--reopen", "Hall", "-o", "t3.csv", *QUICK)
    assert column("t3.csv", "room") == ["Hall", "Hall"]


def test_a_closure_does_not_outlive_its_period(cli, tables):
    cli("solve", "in", "--without", "period:1", "--without", "Hall", "-o", "t.csv", *QUICK)
    tables(periods="date,start,duration/" + "/".join(f"{day},09:00,180" for day in DAYS[1:]))
    assert "is gone" in cli("check", "in", "t.csv", code=2).output


def test_a_closed_room_is_not_opened_by_a_new_name(cli, tables):
    cli("solve", "in", "--without", "Hall", "-o", "t.csv", *QUICK)
    tables(rooms="room,seats/Aula,10/Gym,10")
    assert "--reopen Hall" in cli("repair", "in", "t.csv", "-o", "t2.csv", code=2).output
    cli("repair", "in", "t.csv", "--reopen", "Hall", "--without", "Aula", "-o", "t2.csv", *QUICK)
    assert set(column("t2.csv", "room")) == {"Gym"}
    cli("check", "in", "t2.csv")


def test_a_view_that_lacks_an_exam_is_out_of_date(cli, tables):
    tables(students="student,extra_time/s2,25%")
    cli("solve", "in", "-o", "t.csv", *QUICK)
    view = Path("t.students.csv")
    view.write_text("".join(x for x in view.read_text().splitlines(True) if ",B," not in x))
    assert "lacks exam" in cli("check", "in", "t.csv", code=1).output


def test_an_edition_with_no_record_goes_by_its_pages_or_is_refused(cli, tables):
    cli("solve", "in", "-o", "t.csv", *QUICK)
    for edition in 1, 2, 3:
        assert cli("publish", "in", "t.csv", "-o", "pub", "--json").facts["edition"] == edition
        Path("pub/private/edition.json").unlink()
    told = Path("pub/private/students.csv")
    told.write_bytes(told.read_bytes().replace(b",", b";"))
    assert "is unknown" in cli("publish", "in", "t.csv", "-o", "pub", code=2).output
