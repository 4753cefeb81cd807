"""Commands that make a timetable."""

import time
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import milp_exam
from milp_exam.baselines.catalogue import CONSTRUCTORS, SEARCHES
from milp_exam.cli import options as o
from milp_exam.cli.console import command, finish, tell
from milp_exam.cli.progress import showing_progress

if TYPE_CHECKING:
    from milp_exam import Progress, Result
    from milp_exam.cli.outputs import Outputs


_STARTS = f"A baseline for the LNS to start from: {', '.join([*CONSTRUCTORS, *SEARCHES])}."


class RepairMethod(StrEnum):
    lns = "lns"
    auto = "auto"


@command
def solve(
    instance: o.InstancePath,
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
    max_student_penalty: Annotated[
        int | None, Option(metavar="N", help="A hard cap on each student's own penalty.")
    ] = None,
    solver: o.Solver = "highs",
    scheduler: o.Scheduler = None,
    runs: o.Runs = None,
    time_limit: o.TimeLimit = 60,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    periods: o.Periods = None,
    seats: o.Seats = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Find the best timetable in the time, with a lower bound."""
    began = time.monotonic()
    from milp_exam.cli.outputs import Outputs

    loaded = o.load(instance, periods, seats, settings)
    engine = partial(
        milp_exam.solve,
        loaded,
        method=method.lower(),
        start=start and start.lower(),
        formulation=formulation.value,
        fair=None if fair is None else o.percentage("--fair", fair),
        max_student_penalty=max_student_penalty,
        solver=solver.lower(),
        workers=workers,
        seed=seed,
    )
    outputs = Outputs(loaded, output, certificate, report, calendars)
    with o.scattering(scheduler, runs) as scattered:
        seconds = o.time_left(time_limit, began)
        run_engine(partial(engine, **scattered), outputs, instance, seconds, as_json, quiet)


@command
def repair(
    instance: o.InstancePath,
    timetable: o.TimetablePath,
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
    time_limit: o.TimeLimit = 60,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    periods: o.Periods = None,
    seats: o.Seats = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Make a timetable feasible, and improve it."""
    began = time.monotonic()
    from milp_exam.cli.outputs import Outputs

    loaded = o.load(instance, periods, seats, settings)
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
    outputs = Outputs(loaded, output, certificate, report, calendars)
    run_engine(engine, outputs, instance, o.time_left(time_limit, began), as_json, quiet)


@command
def demo(
    output: o.Output = None,
    report: o.ReportOutput = None,
    time_limit: o.TimeLimit = 30,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Timetable a small example, and prove the timetable optimal."""
    from milp_exam.cli.outputs import Outputs

    example = milp_exam.generate(14, periods=6, seed=3)
    if not quiet:
        tell(f"An example: {example.size}.")
    engine = partial(milp_exam.solve, example, workers=workers, seed=seed)
    run_engine(engine, Outputs(example, output, report=report), None, time_limit, as_json, quiet)


def run_engine(
    engine: Callable[..., "Result"],
    outputs: "Outputs",
    source: Path | None,
    time_limit: float,
    as_json: bool,
    quiet: bool,
) -> None:
    outputs.check(source)
    if source and outputs.timetable is None and not quiet:
        tell("The timetable itself will not be saved, as no file was named for it.")
    with showing_progress(time_limit, quiet) as show:

        def on_progress(progress: "Progress") -> None:
            outputs.keep_up(progress)
            show(progress)

        result = engine(time_limit=time_limit, on_progress=on_progress)
    facts, lines = outputs.finish(result)
    text = "\n".join([result.summary(), *lines])
    finish(as_json, result.to_dict() | facts, text, result.timetable is not None)
