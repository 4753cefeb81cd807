"""Every command, as a real process."""

import json
import os
import subprocess
import sys

from release import surface


def run(name, folder, *more, encoding):
    args = [sys.executable, "-m", "milp_exam", *surface.arguments(name), *more]
    env = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run(args, cwd=folder, env=env, capture_output=True, encoding=encoding)
    assert done.returncode == ("infeasible" in name), done.stderr
    return done.stdout


def test_the_calls_cover_every_command():
    assert {call.split()[0] for call in surface.CALLS.values()} == set(surface.flags())


def test_json_is_all_that_a_command_prints(tmp_path):
    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    for name in "generate", "solve", "export":
        assert json.loads(run(name, tmp_path, "--json", encoding="utf-8"), parse_constant=refuse)


def test_every_command_prints_on_a_windows_console(tmp_path):
    calls = [name for name in surface.CALLS if name not in ("solve --fair", "bench", "demo")]
    printed = {name: run(name, tmp_path, encoding="cp1252") for name in calls}
    assert " -> period " in printed["repair"]
    assert "EXAM..." in run("repair", tmp_path, "--help", encoding="cp437")
