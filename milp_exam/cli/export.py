"""The `export` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

import milp_exam
from milp_exam.cli.shared import options as o
from milp_exam.cli.shared.console import command, finish


@command
def export(
    instance: o.InstancePath,
    output: Annotated[Path, Option("-o", "--output", help="An .lp or .mps file.")],
    formulation: o.FormulationChoice = o.Formulation.strong,
    periods: o.Periods = None,
    seats: o.Seats = None,
    settings: o.Settings = None,
    extend: o.Extend = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Write the whole MIP for another solver."""
    model = milp_exam.build_model(
        o.load(instance, periods, seats, settings, extend), formulation.value
    )
    milp_exam.export_model(model, output)
    variables, rows = model.nvariables(), model.nconstraints()
    facts = {"path": str(output), "variables": variables, "rows": rows}
    finish(as_json, facts, f"Saved {variables:,} variables and {rows:,} rows to {output}")
