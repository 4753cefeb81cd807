"""A feasibility test for small instances, which a diagnosis calls many times."""

from collections.abc import Callable

from milp_exam.engines.mip import strong
from milp_exam.engines.mip.size import strong_size
from milp_exam.engines.mip.solver import optimise
from milp_exam.instance import Instance
from milp_exam.problem.presolve import presolve
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.tabulate import tabulate
from milp_exam.runtime.worker import clock

FIRST_PATIENCE = 2.0


class Oracle:
    """A feasibility test for small instances, which tries any ``heuristic`` and then the MIP."""

    def __init__(
        self, deadline: float, heuristic: Callable[[Presolved], Timetable | None] | None = None
    ) -> None:
        self.deadline, self.heuristic = deadline, heuristic
        self.patience = FIRST_PATIENCE
        """The most seconds that the MIP gets for one instance."""
        self.found: Timetable | None = None
        """The timetable of the last instance tested, if one was found."""
        self.ever_unsure = False
        """Whether any test has ended with neither a timetable nor a proof that there is none."""

    def infeasible(self, instance: Instance) -> bool:
        """Tell whether ``instance`` is proved to have no timetable. False may mean undecided."""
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
        """Tell whether a timetable of ``instance`` was found. False may mean undecided."""
        return not self.infeasible(instance) and self.found is not None
