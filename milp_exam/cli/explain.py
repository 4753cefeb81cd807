"""The `explain` command."""

import time

import milp_exam
from milp_exam.cli.shared import options as o
from milp_exam.cli.shared.console import command, finish
from milp_exam.cli.shared.progress import showing_progress


@command
def explain(
    instance: o.InstancePath,
    time_limit: o.TimeLimit = 60,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    periods: o.Periods = None,
    seats: o.Seats = None,
    settings: o.Settings = None,
    extend: o.Extend = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Say whether any timetable exists, and if none does, why."""
    began = time.monotonic()
    loaded = o.load(instance, periods, seats, settings, extend)
    engine, seconds = milp_exam.explain, o.time_left(time_limit, began)
    with showing_progress(seconds, quiet) as show:
        found = engine(loaded, time_limit=seconds, workers=workers, seed=seed, on_progress=show)
    finish(as_json, found.to_dict(), found.summary(), found.status == "feasible")
