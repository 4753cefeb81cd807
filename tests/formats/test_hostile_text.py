"""Names stay text wherever they are shown, and a fault in every row is told only a few times."""

import difflib
from dataclasses import replace
from pathlib import Path

import pytest

from milp_exam import (
    InputError,
    Timetable,
    bench,
    generate,
    read,
    write,
    write_calendars,
    write_timetable,
)
from milp_exam.support import text as wording
from samples import office, plain

PERIODS = "date,start,duration\n2027-05-10,09:00,120\n"


def table(header, rows):
    return "\n".join([header, *rows]) + "\n"


def test_control_characters_do_not_reach_the_terminal(cli, tmp_path):
    name = '"\x1b[2J\nfeasible\u202e"'
    instance = office(tmp_path, enrolments=f"student,exam\nu,{name}\nu,B\n", periods=PERIODS)
    write(instance, "o")
    write_timetable(instance, Timetable([0, 0]), "t.csv")
    for args in ("check", "o", "t.csv"), ("explain", "o", "--workers", 1):
        assert "\\x1b[2J\\nfeasible\\u202e" in cli(*args, code=1).stdout


def test_a_backslash_stays_one_in_a_calendar(tmp_path):
    instance = office(tmp_path, enrolments="student,exam\nu,A\\N;B\n", periods=PERIODS)
    written = write_calendars(instance, Timetable([0]), tmp_path / "calendars")["u"].read_text()
    assert "SUMMARY:A\\\\N\\;B\n" in written


def test_bench_writes_no_formula_and_still_knows_its_runs(cli):
    write(generate(4), "=A1.exam")
    cli("bench", "=A1.exam", "-o", "runs", "--workers", 1)
    for name in "table", "summary":
        assert Path(f"runs/{name}.csv").read_text().splitlines()[1].startswith("'=A1,")
    again = bench(["=A1.exam"], "runs", workers=1, on_row=lambda _: pytest.fail("it ran again"))
    assert again["instance"].tolist() == ["=A1"]


def test_a_cell_too_long_for_a_workbook_is_refused(tmp_path):
    instance = replace(plain(["A"], 1), students=("s" * 40_000,))
    with pytest.raises(InputError, match=r"row 2: .* 40,000 characters"):
        write(instance, tmp_path / "a.xlsx")


def test_codes_that_differ_between_tables_are_told_a_few_times(tmp_path, monkeypatch):
    searches = []

    def counted(*args, **options):
        searches.append(args[0])
        return difflib.get_close_matches(*args, **options)

    monkeypatch.setattr(wording, "get_close_matches", counted)
    codes = range(1000, 1400)
    tables = {
        "enrolments": table("student,exam", (f"u{k},MATH {k}" for k in codes)),
        "exams": table("exam,duration", (f"MATHS{k},60" for k in codes)),
        "staff": table("staff,exam", (f"p{k},MAT{k}" for k in codes)),
    }
    for name, text in (tables | {"periods": PERIODS}).items():
        (tmp_path / f"{name}.csv").write_text(text)
    with pytest.raises(InputError) as error:
        read(tmp_path)
    assert "unknown exam 'MATH 1000': the exams table gives it no duration (did you mean" in str(
        error.value
    )
    assert len(str(error.value).splitlines()) < 35
    assert len(searches) < 35


def test_a_placeholder_for_staff_is_named(tmp_path):
    enrolments = table("student,exam", (f"u{k},E{k}" for k in range(4000)))
    staff = table("staff,exam", (f"TBA,E{k}" for k in range(4000)))
    with pytest.raises(InputError, match=r"staff\.csv.*'TBA' has 4,000 exams"):
        office(tmp_path, enrolments=enrolments, periods=PERIODS, staff=staff, warns=True)
