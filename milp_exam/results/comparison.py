"""A text table that compares timetables of one instance, starting with students' hardships."""

from collections.abc import Sequence

from milp_exam.scoring.evaluate import Evaluation
from milp_exam.scoring.people import HARDSHIPS
from milp_exam.support.text import amount


def side_by_side(named: Sequence[tuple[str, Evaluation]]) -> list[str]:
    """Return the lines of a table with a column for each (name, evaluation) pair in ``named``."""
    scores, width = [score for _, score in named], 2 + max(12, *(len(name) for name, _ in named))
    rules = dict.fromkeys(rule for score in scores for rule, n in score.breakdown.items() if n)
    rows: list[tuple[str, Sequence[float]]] = [
        ("students with", []),
        *((f"  {words}", [len(s.affected[k]) for s in scores]) for k, words in HARDSHIPS.items()),
        ("hard rules broken", [len(score.violations) for score in scores]),
        ("penalty", [score.penalty for score in scores]),
        *((f"  {scores[0].label(k)}", [s.breakdown.get(k, 0) for s in scores]) for k in rules),
    ]
    cells = [("", [name for name, _ in named]), *((k, list(map(amount, v))) for k, v in rows)]
    return [(f"{k:<24}" + "".join(c.rjust(width) for c in row)).rstrip() for k, row in cells]
