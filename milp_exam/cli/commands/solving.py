"""The commands that make timetables (solve, pareto, demo), and compile, which readies solvers."""

import time
from functools import partial
from pathlib import Path
from typing import Annotated, Any, cast

from typer import Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import finish, remark
from milp_exam.cli.running import Budget, run_engine
from milp_exam.cli.source import Source
from milp_exam.engines.baselines.catalogue import CONSTRUCTORS, SEARCHES
from milp_exam.support.errors import InputError
from milp_exam.support.files import make_folder, require_writable

_BASELINES = ", ".join([*CONSTRUCTORS, *SEARCHES])
_STARTS = f"A timetable's file, or a baseline for the LNS to start from: {_BASELINES}."
_MEASURES = f"What --fair lowers: one of {o.MEASURES}.  [default: unfairness]"


def solve(
    source: Source,
    output: o.Output = None,
    report: o.ReportOutput = None,
    students: o.Students = False,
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
) -> None:
    """Find the best timetable within the time limit, with a lower bound."""
    budget = Budget(time_limit, work_limit)
    from milp_exam.cli.outputs import Outputs

    given = Path(start) if start and Path(start).suffix[1:].isalpha() else None
    loaded = source.load(given)
    if loaded.provenance.lines:
        remark(f"Read {loaded.size}", *(f"  {line}" for line in loaded.provenance.lines))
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
    outputs = Outputs(
        loaded,
        timetable=output,
        certificate=certificate,
        report=report,
        students=students,
        calendars=calendars,
        inputs=source.inputs,
        start=given,
        steps=steps,
        log=solver_log,
    )
    with o.scattering(scheduler, runs) as scattered:
        run_engine(partial(engine, **scattered), outputs, budget)


_OBJECTIVES = f"Two or three of: penalty, {o.MEASURES}, periods.  [default: penalty,unfairness]"
_METHODS = "tchebycheff or epsilon, or the baseline hyper-heuristic or moea."
_PUBLISHED = "Trade changes to this timetable: --objectives moves,penalty or retimed,penalty."
_WRITING = 1.5
"""The seconds of `pareto`'s time limit that are reserved for writing its report."""


def pareto(
    source: Source,
    output: Annotated[Path, o.output("A folder for the timetables, a table and a report.")],
    objectives: Annotated[str | None, Option(metavar="A,B[,C]", help=_OBJECTIVES)] = None,
    start: Annotated[Path | None, Option(metavar="TIMETABLE", help=_PUBLISHED)] = None,
    method: Annotated[str, Option(metavar="NAME", help=_METHODS)] = "tchebycheff",
    points: Annotated[int, Option(help="How many points to aim at.")] = 20,
    solver: o.Solver = "highs",
    scheduler: o.Scheduler = None,
    runs: o.Runs = None,
    time_limit: o.TimeUnlessWork = None,
    work_limit: o.WorkLimit = None,
    workers: o.Workers = None,
    seed: o.Seed = 1,
) -> None:
    """Find timetables that trade the penalty against fairness, periods or changes."""
    budget = Budget(time_limit, work_limit)
    from milp_exam.cli.outputs import require_apart
    from milp_exam.tasks.pareto.front import REPORT, TABLE

    loaded, inputs = source.load(start), [*source.inputs, *filter(None, [start])]
    published = milp_exam.read_timetable(loaded, start, lenient=True) if start else None
    require_apart(loaded, inputs, [output / TABLE, output / REPORT, *output.glob("point-*")])
    make_folder(output)
    require_writable(output / TABLE)
    with o.scattering(scheduler, runs) as scattered, budget.spending(_WRITING) as limits:
        front = milp_exam.pareto(
            loaded,
            objectives=cast(Any, objectives),
            start=published,
            method=cast(Any, method.lower()),
            points=points,
            solver=solver.lower(),
            workers=workers,
            seed=seed,
            **limits,
            **scattered,
        )
    facts, text = front.to_dict(), front.summary()
    for point, path in zip(facts["points"], front.write(output), strict=True):
        point["timetable"] = str(path)
    if front.points:
        text += f"\nSaved the timetables, {TABLE} and {REPORT} to {output}"
    too_early = front.interrupted and front.status == "unknown"
    finish(facts, text, bool(front.points), too_early)


def demo(
    output: o.Output = None,
    report: o.ReportOutput = None,
    time_limit: o.TimeLimit = 30,
    workers: o.Workers = None,
    seed: o.Seed = 1,
) -> None:
    """Timetable a small example, and prove the timetable optimal."""
    from milp_exam.cli.outputs import Outputs

    example = milp_exam.generate(14, periods=6, seed=3)
    remark(f"An example: {example.size}.")
    engine = partial(milp_exam.solve, example, workers=workers, seed=seed)
    run_engine(engine, Outputs(example, timetable=output, report=report), Budget(time_limit))


def compile(workers: o.Workers = None) -> None:
    """Compile the engines now, as for a container's image, so that later runs need not wait."""
    from milp_exam.tasks.compiling import compile_ahead

    began = time.monotonic()
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers must be 1 or more, not {workers}")
    for part in compile_ahead(workers):
        remark(f"Compiled {part}")
    seconds = time.monotonic() - began
    finish({"seconds": seconds}, f"The engines are compiled, after {seconds:.0f} s.")
