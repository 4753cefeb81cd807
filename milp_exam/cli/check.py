"""The `check` command."""

import milp_exam
from milp_exam.cli.shared import options as o
from milp_exam.cli.shared.console import command, finish
from milp_exam.cli.shared.source import Source


@command
def check(
    source: Source,
    timetable: o.TimetablePath,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Score a timetable, and list the hard rules that it breaks."""
    loaded = source.load()
    score = milp_exam.evaluate(loaded, milp_exam.read_timetable(loaded, timetable))
    count = len(score.violations)
    verdict = f"infeasible, with {count} violation{'s' * (count > 1)}" if count else "feasible"
    lines = [f"{timetable}: {verdict}", *(f"  {violation}" for violation in score.violations)]
    lines += [
        *score.people_lines(),
        *score.lines(),
        *score.fairness.lines(),
        *score.worst_off_lines(),
    ]
    finish(as_json, score.to_dict(), "\n".join(lines), score.feasible)
