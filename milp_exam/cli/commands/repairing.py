"""The commands that work on an existing timetable: repair, check and options."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import finish, remark
from milp_exam.cli.running import Budget, run_engine
from milp_exam.cli.source import Source
from milp_exam.support.text import as_text, first_few


class RepairMethod(StrEnum):
    """The choices of ``repair --method``: the MIP-based LNS alone, or annealing first."""

    lns = "lns"
    auto = "auto"


def repair(
    source: Source,
    timetable: o.OptionalTimetablePath = None,
    output: o.Output = None,
    report: o.ReportOutput = None,
    students: o.Students = False,
    calendars: o.CalendarsOutput = None,
    certificate: o.CertificateOutput = None,
    fewest_moves: Annotated[
        bool, Option("--fewest-moves", help="Restore feasibility, moving as few exams as can be.")
    ] = False,
    least_disruption: Annotated[
        bool,
        Option(
            "--least-disruption",
            help="Restore feasibility. Give the fewest students a new time, then a new room.",
        ),
    ] = False,
    rooms_only: Annotated[bool, Option("--rooms-only", help="No exam changes its time.")] = False,
    frozen_until: Annotated[
        str | None,
        Option(
            metavar="DATE",
            help="Leave alone the periods before this date, or date and time.  [default: now]",
        ),
    ] = None,
    changes: Annotated[
        Path | None, Option(help="Where to save what changed, by exam and student: .csv or .xlsx.")
    ] = None,
    max_moves: Annotated[
        int | None, Option(metavar="K", help="Move at most K exams, or parts of one.")
    ] = None,
    pin: Annotated[
        list[str] | None,
        Option(metavar="EXAM[,EXAM…]", help="Keep these exams in place. May be repeated."),
    ] = None,
    pin_time: Annotated[
        list[str] | None,
        Option(metavar="EXAM[,EXAM…]", help="Keep these exams' times, in any rooms."),
    ] = None,
    method: Annotated[
        RepairMethod | None,
        Option(
            help="The MIP alone, or annealing first.  [default: auto, but lns with "
            "--neighbourhoods, --fewest-moves or --least-disruption]"
        ),
    ] = None,
    neighbourhoods: o.Neighbourhoods = None,
    steps: o.StepsOutput = None,
    solver: o.Solver = "highs",
    solver_option: o.SolverOptions = None,
    solver_log: o.SolverLog = None,
    time_limit: o.TimeUnlessWork = None,
    work_limit: o.WorkLimit = None,
    target_penalty: o.TargetPenalty = None,
    patience: o.Patience = None,
    workers: o.Workers = None,
    seed: o.Seed = 1,
) -> None:
    """Make a timetable feasible, and improve it."""
    budget = Budget(time_limit, work_limit)
    from milp_exam.cli.outputs import Outputs

    timetable, loaded = source.timetable(timetable), source.load(timetable)
    names = {exam.name for exam in loaded.exams}
    engine = partial(
        milp_exam.repair,
        loaded,
        _understood(milp_exam.read_timetable(loaded, timetable, lenient=True)),
        method=method.value if method else None,
        max_moves=max_moves,
        fewest_moves=fewest_moves,
        least_disruption=least_disruption,
        rooms_only=rooms_only,
        frozen_until=frozen_until,
        pin=_exams(pin, names),
        pin_time=_exams(pin_time, names),
        target_penalty=target_penalty,
        patience=patience,
        workers=workers,
        seed=seed,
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
        start=timetable,
        changes=changes,
        steps=steps,
        log=solver_log,
    )
    run_engine(engine, outputs, budget)


def _understood(timetable: "milp_exam.Timetable") -> "milp_exam.Timetable":
    """Tell the user how another tool's ``timetable`` was read, and return it."""
    if timetable.listing and timetable.listing.understood:
        remark(*timetable.listing.understood)
    return timetable


def _exams(given: list[str] | None, known: set[str]) -> list[str]:
    """Split the ``given`` texts at commas into exam names, but leave a ``known`` name whole."""
    parts = ([text] if text in known else text.split(",") for text in given or ())
    return [name.strip() for names in parts for name in names]


def check(
    source: Source,
    timetable: o.OptionalTimetablePath = None,
    beside: Annotated[
        Path | None, Option(metavar="TIMETABLE", help="Compare it with this one.")
    ] = None,
) -> None:
    """Score a timetable, and list the hard rules that it breaks."""
    timetable, loaded = source.timetable(timetable), source.load(timetable)
    given = _understood(milp_exam.read_timetable(loaded, timetable))
    score = milp_exam.evaluate(loaded, given)
    count = len(score.violations)
    verdict = f"infeasible, with {count} violation{'s' * (count > 1)}" if count else "feasible"
    lines = [f"{timetable}: {verdict}", *first_few(score.violations, ", which --json lists")]
    facts = score.to_dict()
    if stale := given.listing and given.listing.stale:
        facts["stale"] = stale
        lines[0] += ", but its views disagree with it"
    if beside:
        from milp_exam.tasks.describe import side_by_side
        from milp_exam.tasks.repair.changes import moves_between

        other = milp_exam.evaluate(loaded, second := milp_exam.read_timetable(loaded, beside))
        lines += side_by_side([(timetable.name, score), (beside.name, other)])
        moves = moves_between(loaded, given, second)
        lines.append(f"sittings that differ, {timetable.name} → {beside.name}: {len(moves):,}")
        lines += first_few(moves, ", which --json lists")
        facts |= {"beside": other.to_dict(), "differences": [vars(move) for move in moves]}
    else:
        lines += [*score.people_lines(), *score.lines(), *score.fairness.lines()]
        lines += score.worst_off_lines()
    finish(facts, as_text(lines), score.feasible and not stale)


def options(
    source: Source,
    timetable: o.TimetablePath,
    exam: Annotated[str, Argument(metavar="EXAM", help="Its name.")],
) -> None:
    """Show where else one exam could go, and what that would change."""
    from milp_exam.tasks.options import option_lines

    loaded = source.load(timetable)
    choices = milp_exam.options(loaded, milp_exam.read_timetable(loaded, timetable), exam)
    free = sum(option.feasible and not option.present for option in choices)
    title = f"Exam {exam} could go to {free} of the other periods. Each figure is a change."
    facts = {"exam": exam, "options": [option.to_dict() for option in choices]}
    finish(facts, as_text([title, *option_lines(choices)]))
