"""The `roster` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.source import Source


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
    from milp_exam.cli.shared.budget import Budget
    from milp_exam.cli.shared.overwriting import is_among, keeping_copies, require_apart
    from milp_exam.formats.dispatch import timetable_files
    from milp_exam.office.rosters import is_roster, require_roster_path
    from milp_exam.support.files import require_writable

    budget, loaded = Budget(time_limit), source.load()
    require_apart(loaded, [*source.inputs, *timetable_files(timetable)], [output])
    require_roster_path(output)
    require_writable(output)
    given = milp_exam.read_timetable(loaded, timetable)
    # The roster that would be replaced is a start, so the new one is never worse.
    is_earlier = earlier is not None and is_among(output, [earlier])
    start = output if not is_earlier and is_roster(output, loaded.periods) else None
    with budget.spending(quiet=True) as limit:
        found = milp_exam.roster(
            loaded, given, earlier=earlier, time_limit=limit["time_limit"], start=start
        )
    if found.status == "unknown" and output.exists():
        saving = (
            f"{output} is left as it was, as there may be a roster with fewer duties unfilled. "
            "To save this one, choose another name"
        )
    else:
        with keeping_copies([output]):
            found.write(output)
        saving = f"Saved the roster to {output}"
    finish(as_json, found.to_dict(), f"{found.summary()}\n{saving}", succeeded=not found.short)
