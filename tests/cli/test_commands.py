import subprocess
import sys
from pathlib import Path

import pytest

from milp_exam import write
from samples import plain


def test_from_a_workbook_to_a_timetable_a_report_and_calendars(cli):
    cli("generate", "-o", "office.xlsx", "--exams", 6)
    outputs = "-o", "t.xlsx", "--report", "r.html", "--calendars", "ics", "--certificate", "c.json"
    solved = cli("solve", "office.xlsx", *outputs, "--json").facts
    assert (solved["status"], solved["gap"]) == ("optimal", 0)
    assert solved["lower_bound"] == solved["penalty"] == sum(solved["breakdown"].values())
    assert "no timetable has a lower penalty" in Path("r.html").read_text()
    assert len(list(Path("ics").iterdir())) == 90

    checked = cli("check", "office.xlsx", "t.xlsx", "--json").facts
    assert (checked["feasible"], checked["violations"]) == (True, [])
    assert checked["penalty"] == solved["penalty"]
    assert 0 < checked["fairness"]["jain"] <= 1
    verified = cli("verify", "office.xlsx", "c.json", "--json").facts
    assert (verified["valid"], verified["certified_bound"]) == (True, solved["certified_bound"])
    cli("verify", "office.xlsx", "c.json", "--set", "two_in_a_row=1", code=1)
    cli("report", "office.xlsx", "t.xlsx", "--certificate", "c.json", "-o", "again.html")
    assert len(cli("calendars", "office.xlsx", "t.xlsx", "-o", "b", "--json").facts["calendars"])


@pytest.mark.slow
def test_check_bound_and_repair_a_broken_timetable_in_place(cli):
    write(plain(["AB", "BC"], 4), "new.stu")
    Path("t.sol").write_text("A 0\nB 0\nC 3\n")
    instance = "new.stu", "--periods", 4, "--json"
    assert len(cli("check", *instance, "t.sol", code=1).facts["violations"]) == 1
    repaired = cli("repair", *instance, "t.sol", "-o", "t.sol", "--fewest-moves").facts
    assert (repaired["moved"], repaired["proved_fewest"], repaired["penalty"]) == (1, True, 8)
    assert cli("check", *instance, "t.sol").facts["penalty"] == 8
    assert cli("bound", *instance, "--certificate", "c.json.gz").facts["lower_bound"] == 8
    assert cli("verify", *instance, "c.json.gz").facts["certified_bound"] == 8


@pytest.mark.slow
def test_a_failed_run_explains_and_overwrites_nothing(cli):
    write(plain(["ABC"], 2), "new.stu")
    Path("t.sol").write_text(text := "A 0\nB 0\nC 1\n")
    instance = "new.stu", "--periods", 2, "--json"
    failed = cli("solve", *instance, "-o", "t.sol", code=1).facts
    assert (failed["status"], failed["least_violating"]) == ("infeasible", "t.INFEASIBLE.sol")
    assert len(failed["violations"]) == 1
    assert "clique of 3" in cli("repair", *instance, "t.sol", "-o", "t.sol", code=1).stdout
    assert Path("t.sol").read_text() == text
    assert cli("explain", *instance, code=1).facts["status"] == "infeasible"


def test_convert_info_and_export(cli):
    cli("generate", "-o", "tables", "--exams", 8)
    assert "students' needs" in cli("convert", "tables", "-o", "a.exam").stdout
    assert cli("info", "a.exam", "--json").facts["exams"] == 8
    assert cli("export", "a.exam", "-o", "a.lp", "--json").facts["rows"] > 0
    assert Path("a.lp").read_text().rstrip().endswith("end")


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("solve missing.exam", "missing.exam: cannot be read"),
        ("solve a.exam -o nowhere/t.sln", "nowhere/t.sln: cannot be written"),
        ("solve a.exam -o t.pdf", "must end in .sln"),
        ("solve a.exam --set two_in_row=3", "did you mean 'two_in_a_row'"),
        ("solve a.exam --solver abacus", "solver 'abacus' is not installed"),
        ("convert a.exam -o a.exam", "would overwrite the instance"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(cli, args, message):
    cli("generate", "-o", "a.exam", "--exams", 5)
    result = cli(*args.split(), "--quiet" if "solve" in args else "--json", code=2)
    assert (result.stdout, len(result.stderr.splitlines())) == ("", 1)
    assert message in result.stderr


def test_help_imports_nothing_heavy():
    code = "import sys, milp_exam.cli.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"numpy", "pyomo", "numba", "pandas"}.isdisjoint(loaded)
