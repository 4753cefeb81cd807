"""Solvers and their verdicts, as far as they can be spoken of without loading Pyomo."""

import logging
import math
from dataclasses import dataclass
from typing import Literal

from milp_exam.errors import InputError

HIGHS = "highs"

Formulation = Literal["strong", "mccollum"]


@dataclass(frozen=True)
class Outcome:
    found: bool
    """The model's variables hold a solution."""
    bound: float
    """No solution is better than this; infinite if there is none."""
    proved: bool
    """The search ran to its end."""


INFEASIBLE = Outcome(found=False, bound=math.inf, proved=True)


def whole_bound(bound: float) -> int:
    """Round up a solver's bound on a whole penalty, allowing for its tolerances."""
    return math.ceil(max(0.0, bound - min(0.4, 1e-4 + 1e-6 * abs(bound))))


def require_solver(name: str) -> None:
    if name == HIGHS:
        return
    from pyomo.common.log import LoggingIntercept
    from pyomo.environ import SolverFactory

    with LoggingIntercept(module="pyomo", level=logging.ERROR):
        if name not in SolverFactory or not SolverFactory(name).available(False):
            raise InputError(f"solver {name!r} is not installed, or Pyomo does not know it")
