"""The `repair` command."""

from enum import StrEnum
from functools import partial
from typing import Annotated

from typer import Option

import milp_exam
from milp_exam.cli.shared import options as o
from milp_exam.cli.shared.budget import Budget
from milp_exam.cli.shared.console import command
from milp_exam.cli.shared.running import run_engine
from milp_exam.cli.shared.source import Source


class RepairMethod(StrEnum):
    lns = "lns"
    auto = "auto"


@command
def repair(
    source: Source,
    timetable: o.TimetablePath = None,
    output: o.Output = None,
    report: o.ReportOutput = None,
    calendars: o.CalendarsOutput = None,
    certificate: o.CertificateOutput = None,
    fewest_moves: Annotated[
        bool, Option("--fewest-moves", help="Restore feasibility, moving as few exams as can be.")
    ] = False,
    max_moves: Annotated[int | None, Option(metavar="K", help="Move at most K exams.")] = None,
    pin: Annotated[
        list[str] | None,
        Option(metavar="EXAM[,EXAM…]", help="Keep these exams in place. May be repeated."),
    ] = None,
    method: Annotated[
        RepairMethod, Option(help="The MIP alone, or annealing first.")
    ] = RepairMethod.lns,
    solver: o.Solver = "highs",
    time_limit: o.TimeUnlessWork = None,
    work_limit: o.WorkLimit = None,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Make a timetable feasible, and improve it."""
    budget = Budget(time_limit, work_limit)
    from milp_exam.cli.shared.outputs import Outputs

    timetable, loaded = source.timetable(timetable), source.load()
    names = {exam.name for exam in loaded.exams}
    engine = partial(
        milp_exam.repair,
        loaded,
        milp_exam.read_timetable(loaded, timetable, lenient=True),
        method=method.value,
        max_moves=max_moves,
        fewest_moves=fewest_moves,
        pin=[
            name.strip()
            for given in pin or ()
            for name in ([given] if given in names else given.split(","))
        ],
        solver=solver.lower(),
        workers=workers,
        seed=seed,
    )
    outputs = Outputs(loaded, output, certificate, report, calendars, source.inputs, timetable)
    run_engine(engine, outputs, budget, as_json, quiet)
