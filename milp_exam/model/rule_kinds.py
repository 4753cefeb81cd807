"""The kinds of rule that a user can state between two exams, with the definition of each.

To add a kind of rule on periods, change only this file. The readers, the evaluator, the
explanations and every engine work from the kind's entry in `KINDS`.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from milp_exam.problem.arrays import Bools, Ints

RuleKind = Literal[
    "after",
    "apart",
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
DistanceUnit = Literal["periods", "days"]


class PeriodPairs(NamedTuple):
    """Tables of how any two periods p and q relate in time, each indexed by p × q."""

    later_by: Ints
    """The number of places by which p comes after q in the list of periods; negative if before."""
    at_once: Bools
    """Whether p and q are the same period, or overlap in time."""
    days_apart: Ints
    """The number of calendar days between p and q."""
    follows: Bools
    """Whether p is the next period after q, and on q's day unless no day has two periods."""


class Kind(NamedTuple):
    """The definition of one kind of rule between two exams, A and B."""

    demand: str
    """The words that complete "exam A must … exam B"."""
    holds: Callable[[PeriodPairs], Bools] | None
    """A function that marks where the rule holds, by A's period × B's; None for a room rule."""
    synonyms: tuple[str, ...] = ()
    """Other names for this kind that an input table may use."""
    converse: str = ""
    """The name of the same rule with A and B exchanged, if that differs."""
    distance: Callable[[Ints], Ints] | None = None
    """For a kind that may have a distance, the function that gives it from how much later A is."""


def _in_one_period(pairs: PeriodPairs) -> Bools:
    return np.equal(pairs.later_by, 0)


KINDS: dict[RuleKind, Kind] = {
    "after": Kind(
        "come after", lambda x: (x.later_by > 0) & ~x.at_once, (), "before", distance=np.positive
    ),
    "apart": Kind("be apart from", lambda x: np.ones_like(x.at_once), distance=np.abs),
    "same_period": Kind(
        "share a period with", _in_one_period, ("same_time", "together", "exam_coincidence")
    ),
    "different_period": Kind(
        "not share a period with", lambda x: ~x.at_once, ("different_periods", "exclusion")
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
