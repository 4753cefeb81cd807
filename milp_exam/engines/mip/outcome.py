"""Solvers and their verdicts, as far as they can be spoken of without loading Pyomo."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

HIGHS = "highs"
_STEERS_HIGHS = re.compile(
    r"""threads | parallel | random_seed | presolve(_mode|_rule_off|_\w+_limit)?
    | output_flag | log_\w+ | timeless_log | mip_report_level | mip_min_logging_interval
    | mip_heuristic_\w+ | mip_detect_symmetry | mip_allow_restart | mip_root_presolve_only
    | mip_allow_cut_separation_at_nodes | mip_pscost_minreliable | mip_lp_solver
    | mip_(lp_age|pool_age|pool_soft)_limit | mip_min_cliquetable_entries_for_parallelism
    | mip_max_(nodes|stall_nodes|start_nodes|leaves|improving_sols)
    | simplex_((crash|dualize|permute|price|scale|dual_edge_weight|primal_edge_weight)_)?strategy
    """,
    re.VERBOSE,
)
"""The whole names of HiGHS's options that change how it searches, when it stops or what it prints,
but not what it proves."""
_STEERS_OTHERS = re.compile(
    "thread|parallel|seed|log(?!ic)|output|verb|presolve|heur|cuts$|symmetry|restart|strategy|"
    "focus|emphasis"
)
_SETS_PRECISION = re.compile("tol|eps|threshold|cutoff")
"""Parts of the names of other solvers' options: those that only steer, and those that never do."""


@dataclass(frozen=True)
class Solver:
    """A MIP solver, with what the user has told it."""

    name: str = HIGHS
    options: Mapping[str, Any] = field(default_factory=dict)
    log: Path | None = None
    """The file that its log is added to."""

    @property
    def is_highs(self) -> bool:
        """It is HiGHS, whether called directly or through Pyomo."""
        return HIGHS in self.name.split("_")

    @cached_property
    def is_exact(self) -> bool:
        """No option could make it miss a better solution, or accept a broken row."""
        return all(self._is_harmless(name, value) for name, value in self.options.items())

    def _is_harmless(self, name: str, value: Any) -> bool:
        """A tolerance must be unchanged. With a tighter one, rounding errors prune solutions."""
        if "gap" in name.lower():
            return bool(value == 0)
        if not self.is_highs:
            name = name.lower()
            return bool(_STEERS_OTHERS.search(name)) and not _SETS_PRECISION.search(name)
        from milp_exam.engines.highs import is_default

        return bool(_STEERS_HIGHS.fullmatch(name)) or is_default(name, value)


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
    duals: Any = field(default=None, compare=False)
    """Of an LP that our own HiGHS solved to the end: an array with the dual of each row."""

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
