import json
import os
import warnings

import pytest
from hypothesis import HealthCheck, Phase, settings
from typer.testing import CliRunner

from milp_exam.cli import app

_QUICK = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=20, derandomize=True, **_QUICK)
settings.register_profile("thorough", max_examples=1000, phases=[Phase.generate], **_QUICK)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(autouse=True)
def no_worker_fails():
    """A run outlives a failed worker, which would hide the failure from a test."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "a worker failed")
        yield


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder. With --json, ``facts`` holds what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*args, code=0):
        result = CliRunner().invoke(app, list(map(str, args)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        result.facts = json.loads(result.stdout) if "--json" in args and code < 2 else None
        return result

    return run
