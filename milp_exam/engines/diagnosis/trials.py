"""A feasibility test for small instances, and the choice of cures for a conflict by that test."""

from collections.abc import Callable
from dataclasses import replace

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.diagnosis.cures import REMEDIES, UNPINNING, Finding, Trial
from milp_exam.engines.diagnosis.relaxations import among, hard_core, with_whole_runs
from milp_exam.engines.mip import strong
from milp_exam.engines.mip.size import strong_size
from milp_exam.engines.mip.solver import optimise
from milp_exam.instance import Instance
from milp_exam.problem.presolve import presolve
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.tabulate import tabulate
from milp_exam.runtime.worker import clock, note

ANOTHER_CONFLICT = "no single change was found that gives these exams a timetable, so expect more"
_MOST_EXAMS_OF_A_SMALL_SESSION = 20
FIRST_PATIENCE = 2.0
"""The seconds that the MIP gets by default to decide whether a small instance is feasible."""


class Oracle:
    """A feasibility test for small instances, which tries any ``heuristic`` and then the MIP.

    The MIP is not run past ``deadline``, so a test may end undecided.
    """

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


def with_tried_cures(instance: Instance, finding: Finding, oracle: Oracle) -> Conflict:
    """Test fixes for the infeasibility in ``finding``, and return its explanation with the best.

    In a small session, the best fixes are those that give all of it a timetable. Next come those
    that give the exams to blame one. Failing that, the same exams are infeasible for another reason
    too, and the fixes only remove this one. The explanation is also sent to the parent process
    after each new fix.
    """
    names = with_whole_runs(instance, {instance.exams[e].name for e in finding.exams})
    exams = [e for e, exam in enumerate(instance.exams) if exam.name in names]
    in_order = dict.fromkeys((*finding.likely, *REMEDIES))
    remedies = [remedy for remedy in in_order if not (finding.pinned and remedy in UNPINNING)]

    def cured(conflict: Conflict, scope: Callable[[Instance], Instance], until: float) -> Conflict:
        def has_a_timetable(changed: Instance) -> bool:
            if clock.now() >= until:
                oracle.ever_unsure = True
                return False
            clock.spend(2e-5 * len(changed.exams))
            return oracle.feasible(scope(hard_core(changed)))

        trial, conflict = Trial(instance, exams, has_a_timetable), replace(conflict, cures=())
        for cure in (cure for remedy in remedies for cure in remedy(trial)):
            note(conflict := replace(conflict, cures=(*conflict.cures, cure)))
        return conflict

    conflict, deadline = finding.conflict, oracle.deadline
    if len(exams) < len(instance.exams) <= _MOST_EXAMS_OF_A_SMALL_SESSION:
        halfway = (clock.now() + deadline) / 2
        if (tried := cured(conflict, lambda whole: whole, halfway)).cures:
            return tried
    oracle.ever_unsure = False
    if (tried := cured(conflict, lambda whole: among(whole, names), deadline)).cures:
        return tried
    if not (oracle.ever_unsure or finding.pinned):
        conflict = replace(conflict, sentences=(*conflict.sentences, ANOTHER_CONFLICT))
        if narrow := finding.without_bystanders:
            return cured(conflict, lambda whole: narrow(among(whole, names)), deadline)
    return conflict
