import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from milp_exam import evaluate, generate, read_timetable, write


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="the workers are found through /proc")
@pytest.mark.parametrize("name", ["SIGINT", "SIGHUP", "SIGKILL"])
def test_a_stopped_run_leaves_its_best_timetable_and_no_worker(tmp_path, name):
    write(instance := generate(80), tmp_path / "a.exam")
    args = "-m", "milp_exam", "solve", "a.exam", "-o", "t.sln", "--time-limit", "900", "--json"
    with subprocess.Popen([sys.executable, *args], cwd=tmp_path, stdout=subprocess.PIPE) as run:
        wait_for((tmp_path / "t.sln").exists)
        found = subprocess.check_output(["pgrep", "-P", str(run.pid)], text=True).split()
        run.send_signal(getattr(signal, name))
        printed = run.communicate(timeout=120)[0]
    wait_for(lambda: not any(map(is_running, found)))
    score = evaluate(instance, read_timetable(instance, tmp_path / "t.sln"))
    assert score.feasible
    if name != "SIGKILL":
        assert (run.returncode, json.loads(printed)["interrupted"]) == (0, True)
        assert json.loads(printed)["penalty"] == score.penalty


def command(tmp_path, *args, prelude="", **streams):
    code = f"{prelude}\nfrom milp_exam.__main__ import main; main()"
    return subprocess.run([sys.executable, "-c", code, *args], cwd=tmp_path, text=True, **streams)


def test_a_run_whose_reader_has_gone_still_saves_its_timetable(tmp_path):
    write(generate(5), tmp_path / "a.exam")
    reader, writer = os.pipe()
    os.close(reader)
    args = "solve", "a.exam", "-o", "t.sln", "--workers", "1", "--work-limit", "1"
    assert command(tmp_path, *args, stdout=writer, stderr=writer).returncode == 0
    assert (tmp_path / "t.sln").exists()


@pytest.mark.parametrize(
    ("module", "fault", "code", "words"),
    [
        ("typer", "signal.raise_signal(signal.SIGINT)", 130, "interrupted"),
        ("numpy", "signal.raise_signal(signal.SIGINT)", 130, "interrupted"),
        ("typer", "bytearray(2**60)", 3, "not enough memory"),
        ("numpy", "bytearray(2**60)", 3, "not enough memory"),
    ],
)
def test_a_fault_during_start_up_takes_one_line(tmp_path, module, fault, code, words):
    hook = f"lambda event, args: event == 'import' and args[0] == {module!r} and {fault}"
    prelude = f"import signal, sys; sys.addaudithook({hook})"
    run = command(tmp_path, "demo", prelude=prelude, capture_output=True)
    assert (run.returncode, run.stdout, len(run.stderr.splitlines())) == (code, "", 1)
    assert words in run.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that is always full")
def test_a_result_that_cannot_be_printed_is_an_error(tmp_path):
    with Path("/dev/full").open("w") as full:
        run = command(tmp_path, "generate", "-o", "a.exam", stdout=full, stderr=subprocess.PIPE)
    assert (run.returncode, len(run.stderr.splitlines())) == (3, 1)
