"""The `calendars` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.source import Source


@command
def calendars(
    source: Source,
    timetable: Annotated[Path, Argument(metavar="TIMETABLE", help=o.TIMETABLE)],
    output: Annotated[Path, Option("-o", "--output", help="A folder for the .ics files.")],
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Write an iCalendar file for each student."""
    loaded = source.load()
    given = milp_exam.read_timetable(loaded, timetable)
    if violations := milp_exam.evaluate(loaded, given).violations:
        text = f"{timetable}: not feasible, so no calendar is written: {violations[0]}"
        finish(as_json, {"calendars": {}}, text, succeeded=False)
    paths = milp_exam.write_calendars(loaded, given, output)
    facts = {"calendars": {student: str(path) for student, path in paths.items()}}
    finish(as_json, facts, f"Saved {len(paths):,} calendars to {output}")
