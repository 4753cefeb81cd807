"""The `convert` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import milp_exam
from milp_exam.cli.shared import options as o
from milp_exam.cli.shared.console import command, finish, losses
from milp_exam.cli.shared.source import Source
from milp_exam.problem.errors import InputError


@command
def convert(
    source: Source,
    target: Annotated[Path | None, Argument(metavar="[TARGET]", help="The same as -o.")] = None,
    output: Annotated[
        Path | None, Option("-o", "--output", help="An .exam, .stu or .xlsx file, or a folder.")
    ] = None,
    timetable: Annotated[
        Path | None,
        Option(help="Convert this timetable instead: to .sln, .sol, .csv, .xlsx or .xml."),
    ] = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Write an instance, or a timetable, in another format."""
    from milp_exam.formats import require_apart

    if target and output and not timetable:
        timetable, target = target, None
    if (path := output or target) is None or (target and output):
        raise InputError("name one file or folder to write, with -o")
    require_apart(source.instance, path)
    loaded = source.load()
    lost = []
    if timetable:
        milp_exam.write_timetable(loaded, milp_exam.read_timetable(loaded, timetable), path)
    else:
        lost = milp_exam.write(loaded, path)
    finish(as_json, {"path": str(path), "lost": lost}, f"Saved to {path}{losses(lost)}")
