"""The engines' entry points, which the parent process passes to `call` to run in a worker.

Type checkers and editors see the functions themselves. At run time each is a `Deferred`, which
names the function without importing it, so that the parent loads neither Numba nor Pyomo.
"""

from typing import TYPE_CHECKING

from milp_exam.runtime.job import Deferred
from milp_exam.support.lazy import deferred_imports

if TYPE_CHECKING:
    from milp_exam.engines.annealing.cooling import anneal, compile_kernels, construct, is_compiled
    from milp_exam.engines.annealing.proximity import anneal_near
    from milp_exam.engines.annealing.steering import steer
    from milp_exam.engines.baselines.running import baseline_search, baseline_start
    from milp_exam.engines.bounds.certifying import certify
    from milp_exam.engines.days.proving import prove_by_days
    from milp_exam.engines.decomposition.ascent import decompose
    from milp_exam.engines.diagnosis.irreducible import isolate
    from milp_exam.engines.diagnosis.quick import first_conflict
    from milp_exam.engines.lns.step import approach_goal, recombine, search_neighbourhood
    from milp_exam.engines.lns.walk import walk
    from milp_exam.engines.mending.completing import with_rooms
    from milp_exam.engines.mending.elastic import meet_user_rows, reinsert, seat_periods
    from milp_exam.engines.mending.fewest import bound_moves, bound_retimings, least_notices
    from milp_exam.engines.mip.exact import solve_goal, solve_whole
    from milp_exam.engines.rostering.model import improve_roster
    from milp_exam.engines.tree.dolls import doll_search, repeat_search
    from milp_exam.engines.tree.searching import search_component

globals().update((name, Deferred(home, name)) for name, home in deferred_imports(__name__).items())
