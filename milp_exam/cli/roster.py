"""The `roster` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import milp_exam
from milp_exam.cli.shared import options as o
from milp_exam.cli.shared.console import command, finish
from milp_exam.cli.shared.source import Source


@command
def roster(
    source: Source,
    timetable: Annotated[Path, Argument(metavar="TIMETABLE", help=o.TIMETABLE)],
    output: Annotated[Path, Option("-o", "--output", help="A .csv or .xlsx file.")],
    earlier: Annotated[Path | None, Option(help="A roster to change as little as can be.")] = None,
    time_limit: o.TimeLimit = 60,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Give each room in use its invigilators."""
    from milp_exam.cli.shared.overwriting import keeping_copies, require_apart
    from milp_exam.formats import timetable_files
    from milp_exam.formats.office.rosters import require_roster_path
    from milp_exam.support.files import require_writable

    loaded = source.load()
    require_apart(loaded, [*source.inputs, *timetable_files(timetable)], [output])
    require_roster_path(output)
    require_writable(output)
    given = milp_exam.read_timetable(loaded, timetable)
    found = milp_exam.roster(loaded, given, earlier=earlier, time_limit=time_limit)
    with keeping_copies([output]):
        found.write(output)
    text = f"{found.summary()}\nSaved the roster to {output}"
    finish(as_json, found.to_dict(), text, succeeded=not found.short)
