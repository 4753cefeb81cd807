"""Solvers and their verdicts, as far as they can be spoken of without loading Pyomo."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

from milp_exam.support.errors import InputError

HIGHS = "highs"

Formulation = Literal["strong", "mccollum", "days"]


@dataclass(frozen=True)
class Outcome:
    found: bool
    """The model's variables hold a solution."""
    bound: float
    """No solution is better than this; infinite if there is none. See `trust` for the rule."""
    proved: bool
    """The solution is optimal, or there is none."""
    finished: bool = False
    """The search ran to its end, whether or not its word is a proof."""
    statistics: dict[str, Any] = field(default_factory=dict, compare=False)
    """The model's ``variables``, ``rows`` and ``nonzeros``, and the solver's ``nodes`` and
    status."""


INFEASIBLE = Outcome(found=False, bound=math.inf, proved=True, finished=True)


def whole_bound(bound: float) -> int:
    """Round up a solver's bound on a whole penalty, allowing for its tolerances."""
    return math.ceil(max(0.0, bound - min(0.4, 1e-4 + 1e-6 * abs(bound))))


def require_solver(name: str, work_limit: float | None = None) -> None:
    if name != HIGHS:
        if work_limit is not None:
            raise InputError(f"a work limit needs HiGHS: the work of {name!r} cannot be counted")
        from milp_exam.engines.mip.others import require_mip_solver

        require_mip_solver(name)
