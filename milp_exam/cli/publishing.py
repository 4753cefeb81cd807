"""Commands that put an instance or a timetable into another form."""

import time
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import milp_exam
from milp_exam.cli import options as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.solving import run_engine
from milp_exam.errors import CertificateError, InputError


@command
def report(
    instance: o.InstancePath,
    timetable: Annotated[
        Path | None,
        Argument(metavar="[TIMETABLE]", help="With none, the instance is solved first."),
    ] = None,
    output: Annotated[Path, Option("-o", "--output", help="The HTML file.")] = Path("report.html"),
    certificate: Annotated[
        Path | None, Option(help="Take the bound from this. Else a tenth of the time finds one.")
    ] = None,
    time_limit: o.TimeLimit = 60,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    periods: o.Periods = None,
    seats: o.Seats = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Write one HTML page about a timetable, for colleagues."""
    began = time.monotonic()
    from milp_exam.cli.outputs import Outputs

    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: a report's name must end in .html")
    loaded = o.load(instance, periods, seats, settings)
    outputs = Outputs(loaded, report=output)
    if timetable is None:
        engine = partial(milp_exam.solve, loaded, workers=workers, seed=seed)
        run_engine(engine, outputs, instance, o.time_left(time_limit, began), as_json, quiet)
        return
    outputs.check(instance)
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


@command
def calendars(
    instance: o.InstancePath,
    timetable: o.TimetablePath,
    output: Annotated[Path, Option("-o", "--output", help="A folder for the .ics files.")],
    seats: o.Seats = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Write an iCalendar file for each student."""
    loaded = o.load(instance, None, seats, settings)
    given = milp_exam.read_timetable(loaded, timetable)
    if violations := milp_exam.evaluate(loaded, given).violations:
        text = f"{timetable}: not feasible, so no calendar is written: {violations[0]}"
        finish(as_json, {"calendars": {}}, text, succeeded=False)
    paths = milp_exam.write_calendars(loaded, given, output)
    facts = {"calendars": {student: str(path) for student, path in paths.items()}}
    finish(as_json, facts, f"Saved {len(paths):,} calendars to {output}")


@command
def convert(
    instance: o.InstancePath,
    target: Annotated[Path | None, Argument(metavar="[TARGET]", help="The same as -o.")] = None,
    output: Annotated[
        Path | None, Option("-o", "--output", help="An .exam, .stu or .xlsx file, or a folder.")
    ] = None,
    timetable: Annotated[
        Path | None, Option(help="Convert this timetable instead: to .sln, .sol, .csv or .xlsx.")
    ] = None,
    periods: o.Periods = None,
    seats: o.Seats = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Write an instance, or a timetable, in another format."""
    from milp_exam.formats import require_apart

    if target and output and not timetable:
        timetable, target = target, None
    if (path := output or target) is None or (target and output):
        raise InputError("name one file or folder to write, with -o")
    require_apart(instance, path)
    loaded = o.load(instance, periods, seats, settings)
    lost = []
    if timetable:
        milp_exam.write_timetable(loaded, milp_exam.read_timetable(loaded, timetable), path)
    else:
        lost = milp_exam.write(loaded, path)
    finish(as_json, {"path": str(path), "lost": lost}, f"Saved to {path}{losses(lost)}")


def losses(lost: list[str]) -> str:
    return "\n  ".join(["\nThis format cannot hold:", *lost]) if lost else ""
