"""The features that a problem may have, and the means for an engine to say which it supports.

The *base problem* is that of the benchmarks: clashes, precedences, one room for each exam, and
costs by period, by room and by pair of periods. Anything more is a *feature*. Each engine lists the
features that it supports. Given any other, it refuses the problem, is skipped, or works on the
relaxation `Presolved.base`.

A field of the tables that is not listed as known counts as a feature as soon as it is set. So a
field that is added and then forgotten can make a run fail or a bound weak, but cannot make a proof
false.
"""

from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any

from milp_exam.support.errors import InputError


class Feature(StrEnum):
    """A kind of rule that a problem has beyond the benchmarks'. Its value is used in messages."""

    LOOSE_PAIRS = "costs on exams that may share a period"
    PAIR_BANS = "bans on pairs of periods"
    PRICED_CLASHES = "priced clashes"
    SOFT_LIMITS = "soft limits"
    HARD_LIMITS = "hard limits"
    ROOM_LIMITS = "limits on rooms"
    USER_CONSTRAINTS = "own constraints"
    USER_ROOM_CONSTRAINTS = "own constraints on rooms"
    SPLIT_EXAMS = "exams in several rooms"
    ROOM_DETAIL = "rooms whose terms depend on the exam"
    COMPANY = "own sittings that belong with their class"


ON_PERIODS = frozenset(
    {
        Feature.LOOSE_PAIRS,
        Feature.PAIR_BANS,
        Feature.PRICED_CLASHES,
        Feature.SOFT_LIMITS,
        Feature.HARD_LIMITS,
        Feature.USER_CONSTRAINTS,
    }
)
"""The kinds of extra rule that concern only periods. Several engines support this whole set.

Add a feature here or to `ON_ROOMS` only once every engine that names the set supports it.
"""
ON_ROOMS = frozenset(
    {
        Feature.ROOM_LIMITS,
        Feature.USER_ROOM_CONSTRAINTS,
        Feature.SPLIT_EXAMS,
        Feature.ROOM_DETAIL,
        Feature.COMPANY,
    }
)
"""The kinds of extra rule that concern rooms. Several engines support this whole set."""

_SEATING_FIELDS = (
    "size allowed exclusive kind most fewest seats hosted mixing_cost unmixed split_cost distance "
    "detail company"
)


@dataclass(frozen=True)
class Support:
    """The kinds of rule beyond the benchmarks' that one engine, bound or presolve step handles."""

    engine: str
    features: frozenset[str] = frozenset()

    def covers(self, problem: Any) -> bool:
        """Tell whether every kind of rule in ``problem``, presolved or not, is supported."""
        return bool(problem.features <= self.features)

    def require(self, problem: Any) -> None:
        """Raise `InputError`, naming them, if ``problem`` has any unsupported kinds of rule."""
        if unsupported := sorted(problem.features - self.features):
            raise InputError(f"{self.engine} cannot handle {' or '.join(unsupported)}")


def features_of(problem: Any, known_fields: str) -> frozenset[str]:
    """Return the kinds of rule that ``problem`` has beyond those of the benchmarks.

    ``problem`` is a `Problem` or a `Presolved`, and ``known_fields`` names its fields, separated by
    spaces. Any other field that is set is returned too.
    """
    limits = [limit for limit in problem.limits if limit.is_in_force]
    present = {
        Feature.PRICED_CLASHES: any(limit.counts_clashes for limit in limits),
        Feature.SOFT_LIMITS: any(not limit.hard and not limit.counts_clashes for limit in limits),
        Feature.HARD_LIMITS: any(limit.hard for limit in limits),
        Feature.ROOM_LIMITS: any(limit.sees_rooms for limit in limits),
        Feature.USER_CONSTRAINTS: problem.user is not None,
        Feature.USER_ROOM_CONSTRAINTS: problem.user is not None and problem.user.sees_rooms,
        Feature.SPLIT_EXAMS: problem.seating.splittable.any(),
        Feature.ROOM_DETAIL: problem.seating.detail is not None,
        Feature.COMPANY: problem.seating.company is not None,
    }
    unknown = _set_fields(problem, known_fields) | _set_fields(problem.seating, _SEATING_FIELDS)
    return frozenset(feature for feature, has in present.items() if has) | unknown


def _set_fields(tables: Any, known: str) -> set[str]:
    """Return the names of the fields of ``tables`` that are not None and not in ``known``."""
    names = {field.name for field in fields(tables)} - set(known.split())
    return {name for name in names if getattr(tables, name) is not None}
