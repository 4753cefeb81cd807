"""The `report` command."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.running import run_engine
from milp_exam.cli.shared.budget import Budget
from milp_exam.cli.source import Source
from milp_exam.support.errors import CertificateError, InputError


@command
def report(
    source: Source,
    timetable: Annotated[
        Path | None,
        Argument(
            metavar="[TIMETABLE]",
            help="With none, the instance is solved first, unless it holds one.",
        ),
    ] = None,
    output: Annotated[Path, Option("-o", "--output", help="The HTML file.")] = Path("report.html"),
    certificate: Annotated[
        Path | None, Option(help="Take the bound from this. Else a tenth of the time finds one.")
    ] = None,
    time_limit: o.TimeLimit = 60,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Write one HTML page about a timetable, for colleagues."""
    budget = Budget(time_limit)
    from milp_exam.cli.outputs import Outputs
    from milp_exam.formats.dispatch import came_with_a_timetable

    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: a report's name must end in .html")
    loaded = source.load()
    inputs = [*source.inputs, *filter(None, [timetable, certificate])]
    outputs = Outputs(loaded, report=output, inputs=inputs)
    if timetable is None and came_with_a_timetable(loaded):
        timetable = source.instance
    if timetable is None:
        engine = partial(milp_exam.solve, loaded, workers=workers, seed=seed)
        run_engine(engine, outputs, budget, as_json, quiet)
        return
    outputs.prepare()
    given = milp_exam.read_timetable(loaded, timetable)
    score, lower_bound = milp_exam.evaluate(loaded, given), None
    if certificate:
        try:
            lower_bound = milp_exam.verify(loaded, certificate)
        except CertificateError as error:
            raise InputError(f"{certificate}: not valid: {error}") from None
    elif score.feasible:
        seconds = max(time_limit / 10, min(time_limit, 3))
        lower_bound = milp_exam.bound(
            loaded, time_limit=seconds, workers=workers, seed=seed
        ).lower_bound
    milp_exam.write_report(loaded, given, output, lower_bound=lower_bound)
    facts = score.to_dict() | {"lower_bound": lower_bound, "path": str(output)}
    finish(as_json, facts, f"Saved the report to {output}")
