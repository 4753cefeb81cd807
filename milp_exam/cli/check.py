"""The `check` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.source import Source


@command
def check(
    source: Source,
    timetable: o.TimetablePath = None,
    beside: Annotated[
        Path | None, Option(metavar="TIMETABLE", help="Compare it with this one.")
    ] = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Score a timetable, and list the hard rules that it breaks."""
    from milp_exam.support.text import as_text, first_few

    timetable, loaded = source.timetable(timetable), source.load()
    score = milp_exam.evaluate(loaded, given := milp_exam.read_timetable(loaded, timetable))
    count = len(score.violations)
    verdict = f"infeasible, with {count} violation{'s' * (count > 1)}" if count else "feasible"
    lines = [f"{timetable}: {verdict}", *first_few(score.violations, ", which --json lists")]
    facts = score.to_dict()
    if beside:
        from milp_exam.results.comparison import side_by_side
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
    finish(as_json, facts, as_text(lines), score.feasible)
