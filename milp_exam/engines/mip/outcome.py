"""Solvers and their verdicts, as far as they can be spoken of without loading Pyomo."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from milp_exam.support.errors import InputError

HIGHS = "highs"
_HARMLESS = re.compile(
    "thread|parallel|seed|log|output|verb|presolve|heur|cuts$|cut_separation|symmetry|restart|"
    "strategy|focus|emphasis|mip_pool|pscost|age_limit|^mip_max_|^mip_lp_solver$|^mip_report"
)
"""Names of options that change how a solver searches or what it prints, but not what it proves."""
_HIGHS_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Solver:
    """A MIP solver, with what the user has told it."""

    name: str = HIGHS
    options: Mapping[str, Any] = field(default_factory=dict)
    log: Path | None = None
    """The file that its log is added to."""

    @property
    def is_exact(self) -> bool:
        """No option could make it accept a worse solution, or a broken row."""
        return all(self._is_harmless(name.lower(), value) for name, value in self.options.items())

    def _is_harmless(self, name: str, value: Any) -> bool:
        if "gap" in name:
            return bool(value == 0)
        if "tol" in name:
            return self.name == HIGHS and isinstance(value, float) and value <= _HIGHS_TOLERANCE
        return bool(_HARMLESS.search(name))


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

    @property
    def all_statistics(self) -> dict[str, Any]:
        """With None for what the solver did not say, and a status in any case."""
        ended = "optimal" if self.found else "infeasible"
        unsaid = dict.fromkeys(("variables", "rows", "nonzeros", "nodes"))
        return unsaid | {"solver_status": ended if self.finished else "stopped"} | self.statistics


INFEASIBLE = Outcome(found=False, bound=math.inf, proved=True, finished=True)


def whole_bound(bound: float) -> int:
    """Round up a solver's bound on a whole penalty, allowing for its tolerances."""
    return math.ceil(max(0.0, bound - min(0.4, 1e-4 + 1e-6 * abs(bound))))


def require_solver(solver: Solver, work_limit: float | None = None) -> None:
    if (name := solver.name) != HIGHS:
        if work_limit is not None:
            raise InputError(f"a work limit needs HiGHS: the work of {name!r} cannot be counted")
        from milp_exam.engines.mip.others import require_mip_solver

        require_mip_solver(solver)
    elif solver.options:
        from milp_exam.engines.highs import require_options

        require_options(solver.options)
