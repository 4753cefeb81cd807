"""Deciding whether a small instance has any timetable."""

from collections.abc import Callable

from milp_exam.engines.mip import strong
from milp_exam.engines.mip.size import strong_size
from milp_exam.engines.mip.solver import optimise
from milp_exam.instance import Instance
from milp_exam.problem.presolve import Presolved, presolve
from milp_exam.problem.rules import tabulate
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.worker import clock

FIRST_PATIENCE = 2.0


class Oracle:
    """Decides small instances: by a heuristic if it is given one, and else by the MIP."""

    def __init__(
        self, deadline: float, heuristic: Callable[[Presolved], Timetable | None] | None = None
    ) -> None:
        self.deadline, self.heuristic = deadline, heuristic
        self.patience = FIRST_PATIENCE
        """The most seconds that the MIP gets for one instance."""
        self.found: Timetable | None = None
        """The timetable of the last instance, if one was found."""
        self.ever_unsure = False

    def infeasible(self, instance: Instance) -> bool:
        """Return True only with a proof that there is no timetable."""
        self.found, problem = None, presolve(tabulate(instance))
        clock.spend(5e-3 + 2e-6 * len(problem.clashes))
        if problem.contradictory:
            return True
        self.found = self.heuristic(problem) if self.heuristic else None
        seconds = min(self.patience, self.deadline - clock.now())
        if self.found is None and seconds > 0 and strong_size(problem).gigabytes < 0.5:
            model = strong.build(problem.costless())
            outcome = optimise(model, seconds)
            if outcome.proved and not outcome.found:
                return True
            self.found = model.decisions.timetable() if outcome.found else None
        self.ever_unsure |= self.found is None
        return False

    def feasible(self, instance: Instance) -> bool:
        """Return True only if a timetable was found."""
        return not self.infeasible(instance) and self.found is not None
