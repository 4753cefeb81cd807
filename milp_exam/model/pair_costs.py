"""A table of costs that a user puts on some pairs of exams, and the checks on it."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from milp_exam.model import values
from milp_exam.model.records import Period
from milp_exam.model.values import WrongValueError
from milp_exam.model.weights import MAX_WEIGHT, Weights
from milp_exam.support.errors import InputError
from milp_exam.support.text import counted, listing

_OUR_LINES = {
    *("distances", "limits", "overlap", "own_cost", "soft_rules"),
    *("period_penalty", "period_preferences", "room_penalty", "room_preferences"),
}
"""The built-in lines of the penalty's breakdown that are not named after a setting."""
_amount = values.whole(0, MAX_WEIGHT)


@dataclass(frozen=True, repr=False)
class PairCosts:
    """A user's table of costs on some pairs of exams, as given to `Instance.with_pair_costs`."""

    name: str
    """The line of the penalty's breakdown that holds these costs."""
    pairs: tuple[tuple[str, str], ...]
    """The ordered pairs of exams that pay, each exam given by name."""
    cost: tuple[tuple[float, ...], ...]
    """The cost, indexed by the first exam's period × the second's. Infinity forbids the two."""
    weights: tuple[int, ...]
    """The multiplier of each pair's cost."""

    def __post_init__(self) -> None:
        converters = {
            "name": values.text,
            "pairs": values.tuple_of(values.tuple_of(values.text)),
            "cost": values.tuple_of(values.tuple_of(_cost)),
            "weights": values.tuple_of(_amount),
        }
        for field, convert in converters.items():
            try:
                vars(self)[field] = convert(getattr(self, field))
            except WrongValueError as error:
                raise InputError(f"the {field} of {self!r} {error}") from None
        if not self.name or self.name in _OUR_LINES | {each.name for each in fields(Weights)}:
            raise InputError(f"{self!r} need a name that no other line of the breakdown has")
        if len(self.weights) != len(self.pairs):
            pairs, weights = counted(len(self.pairs), "pair"), counted(len(self.weights), "weight")
            raise InputError(f"{self!r} have {pairs}, but {weights}")
        for pair in self.pairs:
            if len(pair) != 2 or pair[0] == pair[1]:
                raise InputError(f"each pair of {self!r} must be two different exams, not {pair}")

    def __repr__(self) -> str:
        return f"the pair costs {self.name!r}"

    @property
    def statement(self) -> str:
        """Return the table's bans in words, as a clause that completes "the rule that …"."""
        return f"no pair is in periods that {self!r} forbid"

    @property
    def has_bans(self) -> bool:
        """Tell whether the table forbids any pair of periods."""
        return any(math.inf in row for row in self.cost)

    def bans_alone(self) -> "PairCosts":
        """Return a copy that forbids the same pairs of periods, and charges nothing."""
        bans = tuple(tuple(x if x == math.inf else 0 for x in row) for row in self.cost)
        return replace(self, cost=bans)

    def among(self, names: Mapping[str, str]) -> "PairCosts":
        """Return a copy with only the pairs whose exams are both keys of ``names``.

        Each exam is renamed to its value in ``names``.
        """
        kept = [k for k, (e, f) in enumerate(self.pairs) if e in names and f in names]
        return replace(
            self,
            pairs=tuple((names[self.pairs[k][0]], names[self.pairs[k][1]]) for k in kept),
            weights=tuple(self.weights[k] for k in kept),
        )


def in_order_of(periods: Sequence[Period], frame: Any) -> Any:
    """Return a pandas frame of costs as an array, with its rows and columns in the periods' order.

    Each axis is labelled with the periods' names, in any order, or with the positions 0, 1, ….
    """
    names, axes = [period.name for period in periods], []
    for labels in ([str(label) for label in axis] for axis in frame.axes):
        if sorted(labels) == sorted(names):
            axes.append([labels.index(name) for name in names])
        elif labels == [str(k) for k in range(len(labels))]:
            axes.append(list(range(len(labels))))
        else:
            expected = listing("period", names, 3)
            raise InputError(f"a frame of pair costs must be labelled with the names of {expected}")
    return frame.iloc[axes[0], axes[1]].to_numpy()


def _cost(value: Any) -> float:
    """Convert one entry of a table of costs to a whole number, or to infinity."""
    if isinstance(value, numbers.Real) and value == math.inf:
        return math.inf
    try:
        return int(_amount(value))
    except WrongValueError:
        expected = f"whole numbers from 0 to {MAX_WEIGHT:,}, or infinity to forbid"
        raise WrongValueError(expected, value) from None
