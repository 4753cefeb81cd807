"""Every command is run: for the keys that the manual promises, and as a real process."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest
import typer.main

from milp_exam.cli.app import app
from samples import ROOT, STORED

CALLS = {
    "generate": "generate -o made --exams 5",
    "info": "info made",
    "solve": "solve made -o t.csv --workers 1",
    "solve --fair": "solve made --fair 1% --workers 1 --time-limit 3",
    "solve, infeasible": "solve plain.stu --periods 2 --workers 1",
    "check": "check made t.csv --beside t.csv",
    "repair": "repair plain.stu clash.sol --periods 5 --fewest-moves --workers 1",
    "options": "options plain.stu plain.sol A --periods 5",
    "bound": "bound plain.stu --periods 5 --certificate c.json --workers 1",
    "verify": "verify plain.stu c.json --periods 5",
    "explain": "explain made --workers 1",
    "pareto": "pareto made -o front --objectives penalty,periods --points 2 --workers 1",
    "report": "report plain.stu plain.sol --periods 5 --certificate c.json",
    "calendars": "calendars made t.csv -o calendars",
    "publish": "publish made t.csv -o published",
    "roster": "roster season season.csv -o roster.csv",
    "convert": "convert made -o made.exam",
    "export": "export made -o made.lp",
    "bench": "bench made.exam -o runs --workers 1",
    "demo": "demo --workers 1",
    "examples": "examples",
}
"""In order: some read what others wrote. `compile` is left out, as `make test` starts with it."""


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    """Put the files that the calls read into the test's folder."""
    for name in "plain.stu", "plain.crs", "plain.sol":
        shutil.copy(STORED / "434f207" / name, tmp_path)
    (tmp_path / "clash.sol").write_text("A 0\nB 0\nC 2\nD 4\nE 3\n")
    shutil.copytree(STORED / "b0d43ce" / "tables", tmp_path / "season")
    shutil.copy(STORED / "b0d43ce" / "timetable.csv", tmp_path / "season.csv")


def python(folder, *args, encoding="utf-8"):
    command, env = [sys.executable, *args], os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, encoding=encoding)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_calls_cover_every_command():
    called = {call.split()[0] for call in CALLS.values()}
    assert called | {"compile"} == set(typer.main.get_command(app).commands)


def keys_in_the_manual():
    """Return each command's keys of --json, from the table in docs/commands.md."""
    page = (ROOT / "docs" / "commands.md").read_text("utf-8").split("## JSON output")[1]
    keys = {}
    for command, cell in re.findall(r"(?m)^\| `(\w+)` \|([^|]*)\|$", page):
        outer = re.sub(r"\(.*?\)|, or as `\w+`", "", cell)
        keys[command] = set(re.findall(r"(?<!as )`(\w+)`", outer))
        for other in re.findall(r"as `(\w+)`", outer):
            keys[command] |= keys[other]
    return keys


def test_json_has_the_keys_that_the_manual_lists(cli):
    promised, missing = keys_in_the_manual(), {}
    for name, call in CALLS.items():
        command, *arguments = call.split()
        printed = cli(command, *arguments, "--json", code=int("infeasible" in name)).facts
        assert promised[command], name
        if keys := promised[command] - set(printed):
            missing[name] = keys
    # With no timetable there are no students to count, and `report` compares with no other.
    of_students = {"students", "separate_sittings", "unmet_needs"}
    assert missing == {"solve, infeasible": of_students, "report": {"beside"}}


@pytest.mark.slow
def test_json_is_all_that_a_command_prints(tmp_path):
    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    for name in "generate", "solve", "export":
        printed = python(tmp_path, "-m", "milp_exam", *CALLS[name].split(), "--json")
        assert json.loads(printed, parse_constant=refuse)


IN_TURN = """
import json, runpy, sys
for sys.argv[1:], code in json.loads(sys.argv[1]):
    try:
        runpy.run_module("milp_exam", run_name="__main__")
    except SystemExit as end:
        assert (end.code or 0) == code, sys.argv
    print(end=chr(0))
"""


@pytest.mark.slow
def test_every_command_prints_on_a_windows_console(tmp_path):
    names = [name for name in CALLS if name not in ("solve --fair", "bench", "demo")]
    calls = [(CALLS[name].split(), int("infeasible" in name)) for name in names]
    printed = python(tmp_path, "-c", IN_TURN, json.dumps(calls), encoding="cp1252")
    by_command = dict(zip(names, printed.split("\0")[:-1], strict=True))
    assert " -> period " in by_command["repair"]
    assert "EXAM..." in python(tmp_path, "-m", "milp_exam", "repair", "--help", encoding="cp437")
