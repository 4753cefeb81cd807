"""The `convert` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish, losses
from milp_exam.cli.source import Source
from milp_exam.support.errors import InputError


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
    from milp_exam.cli.shared.overwriting import keeping_copies, require_apart
    from milp_exam.formats.dispatch import instance_files, timetable_files

    if target and output and not timetable:
        timetable, target = target, None
    if (path := output or target) is None or (target and output):
        raise InputError("name one file or folder to write, with -o")
    loaded, lost = source.load(), []
    files = timetable_files(path) if timetable else instance_files(path)
    require_apart(loaded, source.inputs, files)
    with keeping_copies(files):
        if timetable:
            given = milp_exam.read_timetable(loaded, timetable)
            milp_exam.write_timetable(loaded, given, path)
        else:
            lost = milp_exam.write(loaded, path)
    finish(as_json, {"path": str(path), "lost": lost}, f"Saved to {path}{losses(lost)}")
