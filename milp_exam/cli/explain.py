"""The `explain` command."""

import time

import milp_exam
from milp_exam.cli.shared import options as o
from milp_exam.cli.shared.console import command, finish
from milp_exam.cli.shared.progress import showing_progress
from milp_exam.cli.shared.source import Source


@command
def explain(
    source: Source,
    time_limit: o.TimeLimit = 60,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Say whether any timetable exists, and if none does, why."""
    began = time.monotonic()
    loaded = source.load()
    engine, seconds = milp_exam.explain, o.time_left(time_limit, began)
    with showing_progress(seconds, quiet) as show:
        found = engine(loaded, time_limit=seconds, workers=workers, seed=seed, on_progress=show)
    finish(as_json, found.to_dict(), found.summary(), found.status == "feasible")
