"""The job that makes an otherwise feasible timetable meet user constraints, by elastic MIPs."""

from dataclasses import replace

import numpy as np

from milp_exam.engines.lns.shortlist import shortlist
from milp_exam.engines.mip import strong
from milp_exam.engines.mip.decisions import add_block
from milp_exam.engines.mip.limits import user_rows
from milp_exam.engines.mip.solver import QUICK, optimise
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.subproblem import set_free
from milp_exam.problem.timetable import Timetable
from milp_exam.problem.user_rows import settle
from milp_exam.runtime.worker import clock

_SIZES = 15, 120
"""The range of the number of exam groups that a step frees: violators, and their neighbours."""
_STEP_SECONDS = 2.0
"""The time limit of each step's MIP, in seconds."""


def meet_user_rows(
    problem: Presolved, timetable: Timetable, seconds: float, seed: int
) -> Timetable:
    """Change ``timetable`` until it meets the user's constraints or time runs out, and return it.

    Each step frees exam groups involved in the broken constraints, and minimises the total
    violation.
    """
    deadline, random = clock.now() + seconds, np.random.default_rng(seed)
    problem = problem.costless()
    user = problem.user
    assert user is not None
    while (left := deadline - clock.now()) > 0 and len(broken := settle(user, timetable).broken):
        size, free = random.integers(*_SIZES), np.zeros(problem.n_groups, dtype=bool)
        for row in random.permutation(broken)[:size]:
            behind = random.permutation(user.exams_behind(row, timetable))
            free[problem.group[behind[: max(0, size - free.sum())]]] = True
        free[np.argsort(-(problem.adjacency @ free + 1) * random.random(len(free)))[:size]] = True
        sub = set_free(problem, timetable, free)
        part = shortlist(sub.problem, [sub.start], problem.n_periods, 2, random)
        model = strong.build(replace(part, user=None))
        user_rows(block := add_block(model, "user_rows"), part, model.decisions, elastic=True)
        model.penalty.expr = block.cost
        warm, limit = model.decisions.assign(sub.start), min(left, _STEP_SECONDS)
        options = QUICK | {"mip_heuristic_run_feasibility_jump": True}
        if optimise(model, limit, start=warm, seed=seed, options=options).found:
            timetable = sub.put_back(model.decisions.timetable())
    return timetable
