"""The `generate` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish, losses


@command
def generate(
    output: Annotated[
        Path, Option("-o", "--output", help="An .xlsx, .exam or .stu file, or a folder.")
    ],
    exams: Annotated[int, Option(help="How many exams.")] = 100,
    students: Annotated[
        int | None, Option(help="How many students.  [default: 15 for each exam]")
    ] = None,
    periods: Annotated[
        int | None, Option(help="How many periods.  [default: grows with the exams]")
    ] = None,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Make up an instance that has a feasible timetable and every kind of rule."""
    from milp_exam.cli.shared.overwriting import keeping_copies
    from milp_exam.formats.dispatch import instance_files

    office = output.suffix.lower() in ("", ".xlsx")
    instance = milp_exam.generate(
        exams, students=students, periods=periods, seed=seed, office=office
    )
    with keeping_copies(instance_files(output)):
        lost = milp_exam.write(instance, output)
    facts = {"path": str(output), "exams": exams, "periods": len(instance.periods), "lost": lost}
    finish(as_json, facts, f"Saved {instance.size} to {output}{losses(lost)}")
