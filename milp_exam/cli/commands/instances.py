"""The commands that convert, describe and provide instances: convert, info, generate, examples."""

import warnings
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import finish, losses
from milp_exam.cli.source import Source
from milp_exam.support.backups import disown
from milp_exam.support.errors import InputError
from milp_exam.support.text import as_text


def convert(
    source: Source,
    target: Annotated[Path | None, Argument(metavar="[TARGET]", help="The same as -o.")] = None,
    output: Annotated[Path | None, o.output("An .exam, .stu or .xlsx file, or a folder.")] = None,
    timetable: Annotated[
        Path | None,
        Option(help="Convert this timetable instead: to .sln, .sol, .csv, .xlsx, .json or .xml."),
    ] = None,
) -> None:
    """Write an instance, or a timetable, in another format."""
    from milp_exam.cli.outputs import require_apart
    from milp_exam.formats.dispatch import instance_files, timetable_files
    from milp_exam.formats.losses import lost_in_timetable

    if target and output and not timetable:
        timetable, target = target, None
    if (path := output or target) is None or (target and output):
        raise InputError("name one file or folder to write, with -o")
    loaded, lost = source.load(timetable), []
    files = timetable_files(path) if timetable else instance_files(path)
    require_apart(loaded, source.inputs, files)
    disown(files)
    if timetable:
        with warnings.catch_warnings():  # This is how views that are out of date are written anew.
            warnings.filterwarnings("ignore", ".* write the views anew")
            given = milp_exam.read_timetable(loaded, timetable)
        milp_exam.write_timetable(loaded, given, path)
        lost = lost_in_timetable(given, path)
    else:
        lost = milp_exam.write(loaded, path)
    finish({"path": str(path), "lost": lost}, f"Saved to {path}{losses(lost)}")


def info(source: Source) -> None:
    """Show an instance's size, density and weights."""
    from milp_exam.tasks.describe import describe

    facts = describe(source.load())
    lines = []
    for name, value in (item for item in facts.items() if item[0] != "understood"):
        entries = value.items() if isinstance(value, dict) else ()
        lines.append(f"{name.replace('_', ' '):<28}{'' if entries else _shown(value)}".rstrip())
        lines += [f"  {key:<26}{_shown(entry)}" for key, entry in entries]
    if facts["understood"]:
        lines += ["understood", *(f"  {line}" for line in facts["understood"])]
    finish(facts, as_text(lines))


def _shown(value: object) -> str:
    """Format one value for `info`: a tuple joined by commas, and None as a dash."""
    if isinstance(value, tuple):
        return ",".join(map(str, value)) or "0"
    return f"{value:,}" if isinstance(value, int) else "-" if value is None else str(value)


def generate(
    output: Annotated[Path, o.output("An .xlsx, .exam or .stu file, or a folder.")],
    exams: Annotated[int, Option(help="How many exams.")] = 100,
    students: Annotated[
        int | None, Option(help="How many students.  [default: 15 for each exam]")
    ] = None,
    periods: Annotated[
        int | None, Option(help="How many periods.  [default: grows with the exams]")
    ] = None,
    seed: o.Seed = 1,
) -> None:
    """Generate a random instance that has a feasible timetable and every kind of rule."""
    from milp_exam.formats.dispatch import instance_files

    office = output.suffix.lower() in ("", ".xlsx")
    instance = milp_exam.generate(
        exams, students=students, periods=periods, seed=seed, office=office
    )
    disown(instance_files(output))
    lost = milp_exam.write(instance, output)
    facts = {"path": str(output), "exams": exams, "periods": len(instance.periods), "lost": lost}
    finish(facts, f"Saved {instance.size} to {output}{losses(lost)}")


def examples() -> None:
    """Copy the manual's examples into this folder, as instances/ and models/."""
    from milp_exam.tasks.examples import FOLDERS, write_examples

    saved = write_examples(Path())
    kept = "exists, and is left alone. If it lacks the examples, run this in an empty folder."
    lines = [f"Saved the examples to {x}/" if x in saved else f"{x}/ {kept}" for x in FOLDERS]
    finish({"saved": saved}, as_text(lines))
