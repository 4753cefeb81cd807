"""The `export` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.source import Source


@command
def export(
    source: Source,
    output: Annotated[Path, Option("-o", "--output", help="An .lp or .mps file.")],
    formulation: o.FormulationChoice = o.Formulation.strong,
    cuts: Annotated[bool, Option("--cuts", help="Add the cuts that raise the LP bound.")] = False,
    symmetry: Annotated[
        bool, Option("--symmetry", help="Keep one of each set of equivalent timetables.")
    ] = False,
    max_gigabytes: Annotated[float, Option(help="The most memory for the model.")] = 1.5,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Write the whole MIP for another solver."""
    from milp_exam.cli.shared.overwriting import require_apart

    require_apart(loaded := source.load(), source.inputs, [output])
    model = milp_exam.build_model(
        loaded, formulation.value, cuts=cuts, symmetry=symmetry, max_gigabytes=max_gigabytes
    )
    milp_exam.export_model(model, output)
    variables, rows = model.nvariables(), model.nconstraints()
    facts = {"path": str(output), "variables": variables, "rows": rows}
    finish(as_json, facts, f"Saved {variables:,} variables and {rows:,} rows to {output}")
