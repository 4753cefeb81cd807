import datetime as dt
import json
import os
import warnings
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, Phase, settings
from typer.testing import CliRunner

from milp_exam.cli import running
from milp_exam.cli.app import app
from milp_exam.model import calendar
from milp_exam.runtime import worker
from milp_exam.runtime.clock import Clock
from milp_exam.runtime.pool import Pool
from milp_exam.search import run
from milp_exam.tasks import roster

# For the processes of xdist. With threads of its own, each would spin while the others work.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

_EVERY_PROFILE = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=12, derandomize=True, **_EVERY_PROFILE)
settings.register_profile("deep", max_examples=100, derandomize=True, **_EVERY_PROFILE)
settings.register_profile("thorough", max_examples=1000, phases=[Phase.generate], **_EVERY_PROFILE)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(autouse=True)
def no_worker_fails():
    """A run outlives a failed worker, which would hide the failure from a test."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "a worker failed")
        yield


@pytest.fixture(autouse=True)
def no_wall_clock(monkeypatch):
    """Every time limit counts work, as a work limit does. So no outcome depends on the load."""
    for stage in run, roster:
        monkeypatch.setattr(stage, "Clock", lambda counted: Clock(counted=True))
    monkeypatch.setattr(running, "time", SimpleNamespace(monotonic=float))
    worker.clock.start_job(counted=True)


@pytest.fixture(autouse=True)
def no_session_has_begun(monkeypatch):
    """The tests' sessions have fixed dates, so today must lie before them all."""
    monkeypatch.setattr(calendar, "now", lambda: dt.datetime(1990, 1, 1))


@pytest.fixture(autouse=True, scope="session")
def own_state_folder(tmp_path_factory):
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(autouse=True, scope="session")
def warm_workers():
    """A new worker takes seconds to load, so a run takes over the workers of an earlier one."""
    spare = []

    @contextmanager
    def lend(size, clock):
        pool = spare.pop() if spare else Pool(size, clock)
        pool.size, pool._clock, pool.failures = size, clock, []
        try:
            yield pool
        except BaseException:
            pool.__exit__()
            raise
        spare.append(pool)

    with pytest.MonkeyPatch.context() as patch:
        for stage in run, roster:
            patch.setattr(stage, "Pool", lend)
        yield
    for pool in spare:
        pool.__exit__()


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder. With --json, ``facts`` holds what it printed."""
    monkeypatch.chdir(tmp_path)

    def invoke(*args, code=0):
        result = CliRunner().invoke(app, list(map(str, args)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        result.facts = json.loads(result.stdout) if "--json" in args and code < 2 else None
        return result

    return invoke
