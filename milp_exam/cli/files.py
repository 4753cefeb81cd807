"""Commands that read and write files, and solve nothing."""

from pathlib import Path
from typing import Annotated

from typer import Option

import milp_exam
from milp_exam.cli import options as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.publishing import losses


@command
def check(
    instance: o.InstancePath,
    timetable: o.TimetablePath,
    periods: o.Periods = None,
    seats: o.Seats = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Score a timetable, and list the hard rules that it breaks."""
    loaded = o.load(instance, periods, seats, settings)
    score = milp_exam.evaluate(loaded, milp_exam.read_timetable(loaded, timetable))
    count = len(score.violations)
    verdict = f"infeasible, with {count} violation{'s' * (count > 1)}" if count else "feasible"
    lines = [f"{timetable}: {verdict}", *(f"  {violation}" for violation in score.violations)]
    lines += [*score.lines(), *score.fairness.lines(), *score.worst_off_lines()]
    finish(as_json, score.to_dict(), "\n".join(lines), score.feasible)


@command
def info(
    instance: o.InstancePath,
    periods: o.Periods = None,
    seats: o.Seats = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Show an instance's size, density and weights."""
    from milp_exam.facts import describe

    facts = describe(o.load(instance, periods, seats, settings))
    lines = []
    for name, value in facts.items():
        entries = value.items() if isinstance(value, dict) else ()
        lines.append(f"{name.replace('_', ' '):<28}{'' if entries else _shown(value)}".rstrip())
        lines += [f"  {key:<26}{_shown(entry)}" for key, entry in entries]
    finish(as_json, facts, "\n".join(lines))


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value)) or "0"
    return f"{value:,}" if isinstance(value, int) else "-" if value is None else str(value)


@command
def export(
    instance: o.InstancePath,
    output: Annotated[Path, Option("-o", "--output", help="An .lp or .mps file.")],
    formulation: o.FormulationChoice = o.Formulation.strong,
    periods: o.Periods = None,
    seats: o.Seats = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Write the whole MIP for another solver."""
    model = milp_exam.build_model(o.load(instance, periods, seats, settings), formulation.value)
    milp_exam.export_model(model, output)
    variables, rows = model.nvariables(), model.nconstraints()
    facts = {"path": str(output), "variables": variables, "rows": rows}
    finish(as_json, facts, f"Saved {variables:,} variables and {rows:,} rows to {output}")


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
    office = output.suffix.lower() in ("", ".xlsx")
    instance = milp_exam.generate(
        exams, students=students, periods=periods, seed=seed, office=office
    )
    lost = milp_exam.write(instance, output)
    facts = {"path": str(output), "exams": exams, "periods": len(instance.periods), "lost": lost}
    finish(as_json, facts, f"Saved {instance.size} to {output}{losses(lost)}")
