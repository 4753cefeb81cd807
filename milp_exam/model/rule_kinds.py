"""The kinds of rule that a user can state between two exams, each with all that is known of it.

A kind that speaks of periods needs nothing outside this file. The readers, the evaluator, the
explanations and every engine work from its entry in `KINDS`.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from milp_exam.problem.arrays import Bools, Ints

RuleKind = Literal[
    "after",
    "same_period",
    "different_period",
    "same_day",
    "different_day",
    "directly_after",
    "not_in_a_row",
    "same_room",
    "different_room",
    "back_to_back",
]


class PeriodPairs(NamedTuple):
    """How any two periods p and q lie to each other. Each field is a table indexed by p × q."""

    later_by: Ints
    """How many places p comes after q in the list of periods. It is negative if p is earlier."""
    at_once: Bools
    """They are one period, or overlap in time."""
    days_apart: Ints
    """The number of calendar days between them."""
    follows: Bools
    """Period p is the next after q, and is on its day unless no day has two periods."""


class Kind(NamedTuple):
    """The definition of one kind of rule between an exam and another."""

    demand: str
    """The words that complete "exam A must … exam B"."""
    holds: Callable[[PeriodPairs], Bools] | None
    """A function that marks the periods p of A and q of B that keep the rule. A rule on rooms has
    none."""
    synonyms: tuple[str, ...] = ()
    """Other names that a table may give it."""
    converse: str = ""
    """The name of the same rule with the exams the other way round, if that differs."""


def _in_one_period(pairs: PeriodPairs) -> Bools:
    return np.equal(pairs.later_by, 0)


KINDS: dict[RuleKind, Kind] = {
    "after": Kind("come after", lambda x: (x.later_by > 0) & ~x.at_once, converse="before"),
    "same_period": Kind(
        "share a period with", _in_one_period, ("same_time", "together", "exam_coincidence")
    ),
    "different_period": Kind(
        "not share a period with", lambda x: ~x.at_once, ("different_periods", "apart", "exclusion")
    ),
    "same_day": Kind("be on the same day as", lambda x: x.days_apart == 0),
    "different_day": Kind(
        "not be on the same day as", lambda x: x.days_apart > 0, ("different_days",)
    ),
    "directly_after": Kind("come directly after", lambda x: x.follows, converse="directly_before"),
    "not_in_a_row": Kind("not be in a row with", lambda x: ~(x.follows | x.follows.T)),
    "same_room": Kind("be in the same room as", None),
    "different_room": Kind("not be in the same room as", None, ("different_rooms",)),
    "back_to_back": Kind("be followed, in its period, by", _in_one_period),
}
