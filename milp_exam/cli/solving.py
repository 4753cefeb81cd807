"""Commands that run the engines."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import milp_exam
from milp_exam.cli import options as o
from milp_exam.cli.console import command, finish, tell
from milp_exam.cli.progress import showing_progress

if TYPE_CHECKING:
    from milp_exam import Instance, Progress, Result


@command
def solve(
    instance: o.InstancePath,
    output: o.Output = None,
    certificate: o.CertificateOutput = None,
    method: Annotated[o.Method, Option(help="Which engines to use.")] = o.Method.auto,
    formulation: o.FormulationChoice = o.Formulation.strong,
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
    """Find the best timetable in the time, with a lower bound."""
    began = time.monotonic()
    loaded = o.load(instance, periods, seats, settings)
    o.require_certificate_path(certificate)
    if output is None and not quiet:
        tell("No -o was given, so the timetable will not be saved.")
    engine, seconds = milp_exam.solve, o.time_left(time_limit, began)
    run_and_report(
        lambda on_progress: engine(
            loaded,
            time_limit=seconds,
            method=method.value,
            formulation=formulation.value,
            solver=solver.lower(),
            workers=workers,
            seed=seed,
            on_progress=on_progress,
        ),
        loaded,
        output,
        seconds,
        as_json,
        quiet,
        certificate,
    )


@command
def demo(
    output: o.Output = None,
    time_limit: o.TimeLimit = 30,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Timetable a small example, and prove the timetable optimal."""
    example = milp_exam.generate(14, periods=6, seed=3)
    if not quiet:
        tell(f"An example: {example.size}.")
    run_and_report(
        lambda on_progress: milp_exam.solve(
            example, time_limit=time_limit, workers=workers, seed=seed, on_progress=on_progress
        ),
        example,
        output,
        time_limit,
        as_json,
        quiet,
    )


def run_and_report(
    engine: Callable[[Callable[["Progress"], None]], "Result"],
    instance: "Instance",
    output: Path | None,
    time_limit: float,
    as_json: bool,
    quiet: bool,
    certificate: Path | None = None,
) -> None:
    from milp_exam.cli.saving import Saver

    saver = Saver(instance, output)
    with showing_progress(time_limit, quiet) as show:

        def on_progress(progress: "Progress") -> None:
            saver.keep_up(progress)
            show(progress)

        result = engine(on_progress)
    saver.finish(result.timetable)
    found = result.timetable is not None
    if certificate and result.certificate and found:
        result.certificate.write(certificate)
    saved = f"\nSaved to {output}" if output and found else ""
    finish(as_json, result.to_dict(), result.summary() + saved, found)
