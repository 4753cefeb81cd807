"""The `pareto` command."""

from pathlib import Path
from typing import Annotated, Any, cast

from typer import Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.shared.budget import Budget
from milp_exam.cli.source import Source

_OBJECTIVES = f"Two or three of: penalty, {o.MEASURES}, periods.  [default: penalty,unfairness]"
_METHODS = "tchebycheff or epsilon, or the baseline hyper-heuristic or moea."
_WRITING = 1.5
"""Seconds that are kept back for the report."""


@command
def pareto(
    source: Source,
    output: Annotated[
        Path, Option("-o", "--output", help="A folder for the timetables, a table and a report.")
    ],
    objectives: Annotated[str | None, Option(metavar="A,B[,C]", help=_OBJECTIVES)] = None,
    method: Annotated[str, Option(metavar="NAME", help=_METHODS)] = "tchebycheff",
    points: Annotated[int, Option(help="How many points to aim at.")] = 20,
    solver: o.Solver = "highs",
    scheduler: o.Scheduler = None,
    runs: o.Runs = None,
    time_limit: o.TimeUnlessWork = None,
    work_limit: o.WorkLimit = None,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Show what fairness, or a shorter timetable, costs."""
    budget = Budget(time_limit, work_limit)
    from milp_exam.cli.shared.overwriting import require_apart
    from milp_exam.support.files import make_folder, require_writable
    from milp_exam.tasks.pareto.front import REPORT, TABLE

    loaded = source.load()
    require_apart(loaded, source.inputs, [output / TABLE, output / REPORT, *output.glob("point-*")])
    make_folder(output)
    require_writable(output / TABLE)
    with o.scattering(scheduler, runs) as scattered, budget.spending(quiet, _WRITING) as limits:
        front = milp_exam.pareto(
            loaded,
            objectives=cast(Any, objectives),
            method=cast(Any, method.lower()),
            points=points,
            solver=solver.lower(),
            workers=workers,
            seed=seed,
            **limits,
            **scattered,
        )
    facts, text = front.to_dict(), front.summary()
    for point, path in zip(facts["points"], front.write(output), strict=True):
        point["timetable"] = str(path)
    if front.points:
        text += f"\nSaved the timetables, {TABLE} and {REPORT} to {output}"
    finish(
        as_json, facts, text, bool(front.points), front.interrupted and front.status == "unknown"
    )
