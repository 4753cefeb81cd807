"""Against a real scheduler and two workers, on loopback."""

import json
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client

from milp_exam import generate, solve, write
from milp_exam.runtime import scatter
from milp_exam.support.errors import RunError
from samples import plain


@pytest.fixture
def cluster(tmp_path):
    """Its address, a client, and the workers' processes by name."""
    found, processes = tmp_path / "scheduler.json", {}
    common = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"

    def start(name, *args):
        command = sys.executable, "-m", "dask", *args, *common, "--scheduler-file", found
        processes[name] = subprocess.Popen(command, stderr=subprocess.DEVNULL)

    try:
        start("scheduler", "scheduler", "--port", "0")
        for name in "one", "two":
            start(name, "worker", "--nthreads", "1", "--no-nanny", "--name", name)
        with Client(scheduler_file=str(found), timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield json.loads(found.read_text())["address"], client, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_worker_that_ends_mid_run_loses_and_doubles_nothing(cluster, cli):
    address, client, processes = cluster
    cli("generate", "-o", "a.exam", "--exams", 40)

    def end_a_busy_worker():
        deadline = time.monotonic() + 120
        while not all(client.processing().values()) and time.monotonic() < deadline:
            time.sleep(0.05)
        time.sleep(1)
        processes["one"].kill()

    (ending := threading.Thread(target=end_a_busy_worker)).start()
    options = "--seeds", "1-3", "--time-limit", 5, "--scheduler", address
    cli("bench", "a.exam", "-o", "out", *options)
    ending.join()
    table = pd.read_csv("out/table.csv")
    assert len(client.nthreads()) == 1
    assert sorted(zip(table["seed"], table["status"], strict=True)) == [
        (seed, "feasible") for seed in (1, 2, 3)
    ]
    assert len(list(Path("out").glob("*.sol"))) == 3

    write(plain(["ABC", "CD"], 5), "new.stu")
    instance = "new.stu", "--periods", 5, "--scheduler", address, "--runs", 2, "--json"
    solved = cli("solve", *instance, "-o", "t.sol").facts
    front = cli("pareto", *instance, "-o", "front", "--objectives", "periods,penalty").facts
    assert solved["status"] == "optimal"
    assert [point["objectives"]["periods"] for point in front["points"]] == [3, 4, 5]
    assert front["points"][-1]["objectives"]["penalty"] == solved["penalty"]


@pytest.mark.slow
def test_tasks_are_cancelled_and_a_cluster_that_dies_is_given_up(cluster, monkeypatch):
    address, client, processes = cluster
    monkeypatch.setattr(scatter, "_SECONDS_WITHOUT_WORKERS", 0.1)
    endless = partial(solve, generate(80), time_limit=3600, workers=1)
    with scatter.cluster(address) as (executor, _):
        ended = scatter.outcomes(executor, [endless, int])
        assert next(ended) == (1, 0)
        ended.close()  # As Ctrl-C does.
        deadline = time.monotonic() + 180
        while any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values()):
            assert time.monotonic() < deadline
            time.sleep(0.1)

        for name in "one", "two":
            processes[name].kill()
        with pytest.raises(RunError, match="no workers"), pytest.warns(match="no workers left"):
            list(scatter.outcomes(executor, [endless]))
        processes["scheduler"].kill()
        with pytest.raises(RunError, match="the scheduler has gone"):
            list(scatter.outcomes(executor, [endless]))
