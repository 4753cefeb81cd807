"""The `explain` command."""

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.shared.budget import Budget
from milp_exam.cli.source import Source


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
    budget = Budget(time_limit)
    loaded = source.load()
    with budget.spending(quiet) as limits:
        found = milp_exam.explain(loaded, workers=workers, seed=seed, **limits)
    finish(as_json, found.to_dict(), found.summary(), found.status == "feasible")
