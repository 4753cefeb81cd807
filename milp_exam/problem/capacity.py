"""The largest instance that is accepted. Past it, tables would outgrow an ordinary machine."""

from math import comb

import numpy as np

from milp_exam.errors import InputError
from milp_exam.problem.arrays import Ints

MOST = {"exams": 25_000, "students": 1_000_000, "periods": 1_000, "rooms": 2_000}
MOST_CLASHES = 50_000_000
MOST_ROOM_STATES = 10**8
"""Periods × rooms × different durations."""


def excess(noun: str, count: int) -> str | None:
    """The cause for refusing so many exams, students, periods or rooms, if there is one."""
    if count > MOST[noun]:
        return f"{count:,} {noun} are too many; the limit is {MOST[noun]:,}"
    return None


def require_few_clashes(name: str, n_exams: int, sittings: Ints) -> None:
    """Judged by each student's number of exams, as listing the clashes is what would not fit."""
    most = min(int((sittings * (sittings - 1) // 2).sum()), comb(n_exams, 2))
    if most > MOST_CLASHES:
        raise InputError(
            f"{name}: students sit up to {np.max(sittings):,} exams each, so up to {most:,} "
            f"pairs of exams clash; the limit is {MOST_CLASHES:,}"
        )
