"""The `solve` command."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import command, tell
from milp_exam.cli.running import run_engine
from milp_exam.cli.shared.budget import Budget
from milp_exam.cli.source import Source
from milp_exam.engines.baselines.catalogue import CONSTRUCTORS, SEARCHES

_BASELINES = ", ".join([*CONSTRUCTORS, *SEARCHES])
_STARTS = f"A timetable's file, or a baseline for the LNS to start from: {_BASELINES}."
_MEASURES = f"What --fair lowers: one of {o.MEASURES}.  [default: unfairness]"


@command
def solve(
    source: Source,
    output: o.Output = None,
    report: o.ReportOutput = None,
    calendars: o.CalendarsOutput = None,
    certificate: o.CertificateOutput = None,
    method: Annotated[
        str, Option(metavar="NAME", help="auto, exact, lns, anneal, or a baseline alone.")
    ] = "auto",
    start: Annotated[str | None, Option(metavar="NAME", help=_STARTS)] = None,
    formulation: o.FormulationChoice = o.Formulation.strong,
    fair: Annotated[
        str | None, Option(metavar="N%", help="The fairest within so much of the best penalty.")
    ] = None,
    fair_by: Annotated[str | None, Option(metavar="MEASURE", help=_MEASURES)] = None,
    max_student_penalty: Annotated[
        int | None, Option(metavar="N", help="A hard cap on each student's own penalty.")
    ] = None,
    neighbourhoods: o.Neighbourhoods = None,
    steps: o.StepsOutput = None,
    solver: o.Solver = "highs",
    solver_option: o.SolverOptions = None,
    solver_log: o.SolverLog = None,
    scheduler: o.Scheduler = None,
    runs: o.Runs = None,
    time_limit: o.TimeUnlessWork = None,
    work_limit: o.WorkLimit = None,
    target_penalty: o.TargetPenalty = None,
    patience: o.Patience = None,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Find the best timetable in the time, with a lower bound."""
    budget = Budget(time_limit, work_limit)
    from milp_exam.cli.outputs import Outputs

    loaded = source.load()
    if loaded.provenance.lines and not quiet:
        tell(f"Read {loaded.size}", *(f"  {line}" for line in loaded.provenance.lines))
    given = Path(start) if start and Path(start).suffix[1:].isalpha() else None
    named: dict[str, Any] = {"method": method.lower(), "fair_by": fair_by}
    named["start"] = (
        milp_exam.read_timetable(loaded, given, lenient=True) if given else start and start.lower()
    )
    engine = partial(
        milp_exam.solve,
        loaded,
        formulation=formulation.value,
        fair=None if fair is None else o.percentage("--fair", fair),
        max_student_penalty=max_student_penalty,
        target_penalty=target_penalty,
        patience=patience,
        workers=workers,
        seed=seed,
        **named,
        **o.for_the_mip(solver, solver_option, solver_log, neighbourhoods),
    )
    saved = output, certificate, report, calendars
    outputs = Outputs(loaded, *saved, source.inputs, given, steps=steps, log=solver_log)
    with o.scattering(scheduler, runs) as scattered:
        run_engine(partial(engine, **scattered), outputs, budget, as_json, quiet)
