"""The `options` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.source import Source


@command
def options(
    source: Source,
    timetable: Annotated[Path, Argument(metavar="TIMETABLE", help=o.TIMETABLE)],
    exam: Annotated[str, Argument(metavar="EXAM", help="Its name.")],
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Show where else one exam could go, and what that would change."""
    from milp_exam.results.options import option_lines
    from milp_exam.support.text import as_text

    loaded = source.load()
    found = milp_exam.options(loaded, milp_exam.read_timetable(loaded, timetable), exam)
    free = sum(option.feasible and not option.present for option in found)
    title = f"Exam {exam} could go to {free} of the other periods. Each figure is a change."
    facts = {"exam": exam, "options": [option.to_dict() for option in found]}
    finish(as_json, facts, as_text([title, *option_lines(found)]))
