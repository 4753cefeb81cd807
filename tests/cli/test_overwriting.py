"""No command loses a user's file, or leaves two files that disagree."""

import os
import re
from pathlib import Path

import pytest

import milp_exam
from milp_exam import InputWarning, Timetable, read, read_timetable, write_timetable
from milp_exam.formats.dispatch import save_progress

ENROLMENTS = "student,exam\nu1,A\nu2,A\nu3,A\nu1,B\nu4,C\n"
PERIODS = "date,start,duration\n2027-05-10,09:00,120\n2027-05-11,09:00,120\n2027-05-12,09:00,120\n"
DAYS = "--days", "2027-05-10..2027-05-12", "--sittings", "9:00"
QUICK = "--workers", 1, "--work-limit", 1
ALONE = *DAYS, "--ignore", "rooms.csv"


@pytest.fixture
def folder(cli):
    Path("o").mkdir()
    tables = {"enrolments": ENROLMENTS, "periods": PERIODS, "rooms": "room,seats\nR,2\nS,2\n"}
    for name, text in tables.items():
        Path(f"o/{name}.csv").write_text(text)
    return Path("o")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    "args",
    [
        ("convert", "o/enrolments.csv", *ALONE, "-o", "o"),
        ("convert", "o", "-o", "o/../o"),
        ("solve", "o/enrolments.csv", *ALONE, "-o", "o/rooms.csv"),
        ("solve", "o", "-o", "o/exams.csv"),
        ("solve", "o", "--certificate", "o/periods.csv"),
        ("bound", "o", "--certificate", "o/rooms.csv"),
        ("solve", "o", "-o", "link.csv"),
    ],
)
def test_no_output_replaces_a_table(cli, folder, args):
    os.link("o/rooms.csv", "link.csv")
    before = contents(folder)
    assert "would overwrite" in cli(*args, code=2).stderr
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("name", "instance", "output"),
    [("export.csv", "o", "o/export.csv"), ("t.students.csv", "o/t.students.csv", "o/t.csv")],
)
def test_enrolments_under_another_name_are_safe(cli, folder, name, instance, output):
    (folder / "enrolments.csv").rename(folder / name)
    assert "would overwrite" in cli("solve", instance, *ALONE, "-o", output, code=2).stderr
    assert (folder / name).read_text() == ENROLMENTS


def test_neither_file_of_a_toronto_pair_is_replaced(cli):
    cli("generate", "-o", "a.stu", "--exams", 5)
    assert "would overwrite" in cli("convert", "a.stu", "a.crs", "--periods", 6, code=2).stderr


def test_what_generate_and_convert_replace_is_kept(cli, folder):
    Path("exams.xlsx").write_bytes(b"filled in")
    assert "kept as exams.replaced-1.xlsx" in cli("generate", "-o", "exams.xlsx").stderr
    generated = Path("exams.xlsx").read_bytes()
    cli("convert", "o", "exams.xlsx")
    assert Path("exams.replaced-1.xlsx").read_bytes() == b"filled in"
    assert Path("exams.replaced-2.xlsx").read_bytes() == generated

    for _ in range(2):  # The second changes nothing, so it needs no copies.
        cli("generate", "-o", "o", "--exams", 5)
    assert [path.read_text() for path in folder.glob("enrolments.*.csv")] == [ENROLMENTS]
    assert "warning" not in cli("info", "o").stderr


def test_a_run_replaces_an_earlier_run_and_keeps_anything_else(cli, folder):
    Path("t.csv").write_text("notes\nof mine\n")
    for _ in range(2):
        cli("solve", "o", "-o", "t.csv", *QUICK)
    assert [path.read_text() for path in Path().glob("t.replaced*")] == ["notes\nof mine\n"]
    solved = Path("t.students.csv").read_bytes()
    cli("repair", "o", "t.csv", "-o", "t.csv", *QUICK)
    assert Path("t.replaced-2.students.csv").read_bytes() == solved


def split(*periods):
    return Timetable(periods, [0, 0, 0], {0: [(0, 2), (1, 1)]})


def test_the_file_by_student_follows_every_save(folder):
    write_timetable(instance := read(folder), split(0, 1, 2), "t.csv")
    save_progress(instance, split(1, 2, 0), Path("t.csv"))
    assert "u1,A,2027-05-11" in Path("t.students.csv").read_text()


def test_a_kill_between_the_two_files_leaves_no_old_one(folder, monkeypatch):
    write_timetable(instance := read(folder), split(0, 1, 2), "t.csv")
    replace = Path.replace

    def die_after_one(draft, target):
        replace(draft, target)
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", die_after_one)
    with pytest.raises(KeyboardInterrupt):
        write_timetable(instance, split(1, 2, 0), "t.csv")
    assert not Path("t.students.csv").exists()


def test_files_of_two_runs_and_an_edit_are_warned_of(folder):
    instance = read(folder)
    for name, periods in ("old", (0, 1, 2)), ("new", (1, 2, 0)), ("edited", (0, 1, 1)):
        write_timetable(instance, split(*periods), f"{name}.csv")
        Path(f"{name}.students.csv").write_bytes(Path("old.students.csv").read_bytes())
    with pytest.warns(InputWarning, match=r"new\.students\.csv, row 2 is out of date"):
        read_timetable(instance, "new.csv")
    with pytest.warns(InputWarning, match="it has exam 'C' at 2027-05-12"):
        assert read_timetable(instance, "edited.csv") == split(0, 1, 1)


def test_a_spreadsheet_may_rewrite_the_dates_of_one_file(folder, recwarn):
    write_timetable(instance := read(folder), split(0, 1, 2), path := Path("t.csv"))
    text = path.read_text().replace("09:00", "9:00 AM")
    path.write_text(re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3/\2/\1", text))
    assert milp_exam.read_timetable(instance, path) == split(0, 1, 2)
    assert not recwarn
