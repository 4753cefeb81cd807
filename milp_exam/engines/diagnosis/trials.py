"""The choice of cures for a conflict, by testing each change on the user's own instance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.diagnosis.cures import REMEDIES, UNPINNING, Remedy, Trial
from milp_exam.engines.diagnosis.relaxations import among, hard_core, with_whole_runs
from milp_exam.instance import Instance
from milp_exam.runtime.worker import clock, note

if TYPE_CHECKING:
    from milp_exam.engines.diagnosis.oracle import Oracle

ANOTHER_CONFLICT = "no single change was found that gives these exams a timetable, so expect more"
_MOST_EXAMS_OF_A_SMALL_SESSION = 20


@dataclass(frozen=True)
class Finding:
    """A cause of infeasibility, with what is needed to look for changes that remove it."""

    conflict: Conflict
    """The explanation of the infeasibility, with untested fixes to offer if no tested one works."""
    exams: Sequence[int]
    """The positions of the exams that together have no timetable."""
    likely: tuple[Remedy, ...] = ()
    """The kinds of fix for the infeasibility to try first."""
    without_bystanders: Callable[[Instance], Instance] | None = None
    """A function that drops, from an instance of these exams, the rules that are not to blame."""
    pinned: bool = False
    """Whether some exams' periods and rooms are restricted by a repair's pins, not by rules."""


def with_tried_cures(instance: Instance, finding: Finding, oracle: "Oracle") -> Conflict:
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
