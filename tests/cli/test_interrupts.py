import json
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
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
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
