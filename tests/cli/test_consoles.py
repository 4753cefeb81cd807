"""Every command, as a real process."""

import json
import os
import subprocess
import sys

import pytest

from release import surface


def python(folder, *args, encoding="utf-8"):
    command, env = [sys.executable, *args], os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, encoding=encoding)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_calls_cover_every_command():
    called = {call.split()[0] for call in surface.CALLS.values()}
    assert called | {"compile"} == set(surface.flags())


@pytest.mark.slow
def test_json_is_all_that_a_command_prints(tmp_path):
    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    for name in "generate", "solve", "export":
        printed = python(tmp_path, "-m", "milp_exam", *surface.arguments(name), "--json")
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
    names = [name for name in surface.CALLS if name not in ("solve --fair", "bench", "demo")]
    calls = [(surface.arguments(name), int("infeasible" in name)) for name in names]
    printed = python(tmp_path, "-c", IN_TURN, json.dumps(calls), encoding="cp1252")
    by_command = dict(zip(names, printed.split("\0")[:-1], strict=True))
    assert " -> period " in by_command["repair"]
    assert "EXAM..." in python(tmp_path, "-m", "milp_exam", "repair", "--help", encoding="cp437")
