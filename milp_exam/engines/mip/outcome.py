"""`Solver` and `Outcome`, which describe a MIP solver and its result without importing Pyomo."""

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
"""A pattern for the full names of the HiGHS options that cannot invalidate a proof.

They change only how it searches, when it stops or what it prints.
"""
_STEERS_OTHERS = re.compile(
    "thread|parallel|seed|log(?!ic)|output|verb|presolve|heur|cuts$|symmetry|restart|strategy|"
    "focus|emphasis"
)
"""A pattern for parts of the names of other solvers' options that only steer the search."""
_SETS_PRECISION = re.compile("tol|eps|threshold|cutoff")
"""A pattern for parts of the names of other solvers' options that may invalidate a proof."""


@dataclass(frozen=True)
class Solver:
    """The user's choice of MIP solver, with its options and its log file."""

    name: str = HIGHS
    options: Mapping[str, Any] = field(default_factory=dict)
    log: Path | None = None
    """The file to which the solver's log is appended, or None for no log."""

    @property
    def is_highs(self) -> bool:
        """Tell whether the solver is HiGHS, called either directly or through Pyomo."""
        return HIGHS in self.name.split("_")

    @cached_property
    def is_exact(self) -> bool:
        """Tell whether no option could make the solver miss an optimum or violate a constraint."""
        return all(self._is_harmless(name, value) for name, value in self.options.items())

    def _is_harmless(self, name: str, value: Any) -> bool:
        """Tell whether the solver's proofs stay valid when its option ``name`` is set to ``value``.

        A tolerance must keep its default. Even a tighter one lets rounding errors prune solutions.
        """
        if "gap" in name.lower():
            return bool(value == 0)
        if not self.is_highs:
            name = name.lower()
            return bool(_STEERS_OTHERS.search(name)) and not _SETS_PRECISION.search(name)
        from milp_exam.engines.highs import is_default

        return bool(_STEERS_HIGHS.fullmatch(name)) or is_default(name, value)


Formulation = Literal["strong", "mccollum", "days"]
"""The name of a MIP of the whole problem. Each is built by the module of that name."""


@dataclass(frozen=True)
class Outcome:
    """The result of solving a model: whether there is a solution, and what has been proved."""

    found: bool
    """Whether the model's variables hold a solution."""
    bound: float
    """A lower bound on the objective: ∞ if the model is infeasible, and −∞ if none is trusted.

    `mip.trust` says when a solver's bound is trusted.
    """
    proved: bool
    """Whether the solution is proved optimal, or the model is proved infeasible."""
    finished: bool = False
    """Whether the solver ran to completion, even if its result is not trusted as a proof."""
    statistics: dict[str, Any] = field(default_factory=dict, compare=False)
    """Any known values of ``variables``, ``rows``, ``nonzeros``, ``nodes``, ``solver_status``."""
    duals: Any = field(default=None, compare=False)
    """The dual of each row, if the built-in HiGHS solved an LP to optimality, or else None."""

    @property
    def all_statistics(self) -> dict[str, Any]:
        """Return the solver's statistics with every key, and None for any unknown count.

        There is always a status.
        """
        ended = "optimal" if self.found else "infeasible"
        unsaid = dict.fromkeys(("variables", "rows", "nonzeros", "nodes"))
        return unsaid | {"solver_status": ended if self.finished else "stopped"} | self.statistics


INFEASIBLE = Outcome(found=False, bound=math.inf, proved=True, finished=True)


def whole_bound(bound: float) -> int:
    """Round a solver's lower bound on an integer penalty up, allowing for its tolerances."""
    return math.ceil(max(0.0, bound - min(0.4, 1e-4 + 1e-6 * abs(bound))))
