"""The facts that `info` prints about an instance, and `check`'s comparison of two timetables."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from milp_exam.engines.mip.size import mccollum_size, strong_size
from milp_exam.instance import Instance
from milp_exam.model.enrolments import first_parts, shared_students
from milp_exam.problem.arrays import Bools, edge_set
from milp_exam.problem.graph import component_labels
from milp_exam.problem.presolve import presolve
from milp_exam.rules.tabulate import objective_of, tabulate
from milp_exam.scoring.evaluate import Evaluation
from milp_exam.scoring.people import HARDSHIPS
from milp_exam.support.text import amount


def describe(instance: Instance) -> dict[str, Any]:
    """Return the sizes, conflict density, rule counts, weights and MIP sizes of ``instance``."""
    tables = tabulate(instance)
    problem = presolve(tables)
    n_exams, enrolments = instance.n_papers, sum(len(exam.students) for exam in instance.exams)
    paper = np.cumsum(first_parts(instance)) - 1
    conflicts = len(edge_set(paper[shared_students(tables.enrolments)[0]]))

    def papers(sittings: Bools) -> int:
        return len(np.unique(paper[sittings]))

    seats = tables.seating.seats.clip(0).sum()
    needed = int(tables.enrolments.nnz) + sum(x.size for x in instance.exams if not x.students)
    alone = np.array([exam.alone for exam in instance.exams])
    rules = Counter(rule.kind for rule in instance.rules)
    return {
        "name": instance.name,
        "exams": n_exams,
        "sittings": tables.n_exams,
        "students": int((tables.enrolments.sum(axis=0) > 0).sum()),
        "enrolments": enrolments,
        "periods": tables.n_periods,
        "rooms": len(instance.real_rooms),
        "conflicts": conflicts,
        "density": round(2 * conflicts / max(1, n_exams * (n_exams - 1)), 4),
        "components": int(component_labels(problem.n_groups, problem.clashes).max()) + 1,
        "seat_load": round(float(needed / seats), 4) if seats else None,
        "rules": {**rules, "exclusive": papers(tables.seating.exclusive & ~alone)},
        "staff": len(instance.staff),
        "limits": len(instance.limits),
        "exams_that_may_be_split": papers(tables.seating.splittable),
        "understood": list(instance.provenance.lines),
        "weights": objective_of(instance).settings(instance),
        "estimated_rows": {
            "strong": strong_size(problem).rows,
            "mccollum": mccollum_size(tables).rows,
        },
    }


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
