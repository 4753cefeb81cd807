"""The `publish` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.source import Source


@command
def publish(
    source: Source,
    timetable: Annotated[Path, Argument(metavar="TIMETABLE", help=o.TIMETABLE)],
    output: Annotated[Path, Option("-o", "--output", help="A folder for public/ and private/.")],
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Write the public timetable, each student's own, and registers and door lists."""
    from milp_exam.cli.shared.overwriting import require_apart
    from milp_exam.report.publishing import FILES

    loaded = source.load()
    require_apart(loaded, [*source.inputs, timetable], [output / name for name in FILES])
    given = milp_exam.read_timetable(loaded, timetable)
    facts = {part: str(output / part) for part in ("public", "private")}
    if violations := milp_exam.evaluate(loaded, given).violations:
        text = f"{timetable}: not feasible, so nothing is published: {violations[0]}"
        finish(as_json, dict.fromkeys(facts), text, succeeded=False)
    milp_exam.publish(loaded, given, output)
    text = (
        f"Saved the timetable for everyone to {facts['public']}\n"
        f"Saved students' timetables, registers and door lists to {facts['private']}"
    )
    finish(as_json, facts, text)
