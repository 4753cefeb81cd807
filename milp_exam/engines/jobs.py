"""The engines' entry points, which the parent process passes to `call` to run in a worker.

Type checkers and editors see the functions themselves. At run time each is a `Deferred`, which
names the function without importing it, so that the parent loads neither Numba nor Pyomo.
"""

from typing import TYPE_CHECKING

from milp_exam.runtime.job import Deferred

if TYPE_CHECKING:
    from milp_exam.engines.annealing.cooling import anneal, compile_kernels, construct
    from milp_exam.engines.annealing.proximity import anneal_near
    from milp_exam.engines.annealing.steering import steer
    from milp_exam.engines.baselines.running import baseline_search, baseline_start
    from milp_exam.engines.bounds.certifying import certify
    from milp_exam.engines.days.proving import prove_by_days
    from milp_exam.engines.days.whole import prove_whole
    from milp_exam.engines.diagnosis.irreducible import isolate
    from milp_exam.engines.diagnosis.quick import first_conflict
    from milp_exam.engines.lns.step import approach_goal, recombine, search_neighbourhood
    from milp_exam.engines.mending.fewest import bound_moves, bound_retimings, least_notices
    from milp_exam.engines.mending.reinsert import reinsert, seat_periods
    from milp_exam.engines.mending.user_rows import meet_user_rows
    from milp_exam.engines.mip.exact import solve_whole
    from milp_exam.engines.mip.goals import solve_goal
    from milp_exam.engines.rostering.model import improve_roster
    from milp_exam.engines.tree.dolls import doll_search, repeat_search
    from milp_exam.engines.tree.searching import search_component

_HOMES = {
    "annealing.cooling": "compile_kernels anneal construct",
    "annealing.proximity": "anneal_near",
    "annealing.steering": "steer",
    "baselines.running": "baseline_search baseline_start",
    "bounds.certifying": "certify",
    "days.proving": "prove_by_days",
    "days.whole": "prove_whole",
    "diagnosis.irreducible": "isolate",
    "diagnosis.quick": "first_conflict",
    "lns.step": "approach_goal recombine search_neighbourhood",
    "mending.fewest": "bound_moves bound_retimings least_notices",
    "mending.reinsert": "reinsert seat_periods",
    "mending.user_rows": "meet_user_rows",
    "mip.exact": "solve_whole",
    "mip.goals": "solve_goal",
    "rostering.model": "improve_roster",
    "tree.dolls": "doll_search repeat_search",
    "tree.searching": "search_component",
}
"""The names of the entry points, separated by spaces, keyed by the module that defines them."""
globals().update(
    (name, Deferred(f"{__package__}.{module}", name))
    for module, names in _HOMES.items()
    for name in names.split()
)
