"""The first stage of a diagnosis, which tries the quick proofs of infeasibility in a worker."""

from dataclasses import replace

from milp_exam.engines.diagnosis import counting, rules
from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.diagnosis.relaxations import hard_core
from milp_exam.engines.diagnosis.trials import with_tried_cures
from milp_exam.instance import Instance
from milp_exam.problem.presolved import Presolved
from milp_exam.rules.tabulate import tabulate
from milp_exam.runtime.worker import clock, note

_PROOFS = (
    rules.misfits,
    rules.contradictions,
    rules.cycles,
    rules.long_chains,
    counting.too_few_seats,
    counting.crowded_cliques,
    counting.overloads,
)
"""The quick proofs of infeasibility, in order. Each may assume that earlier ones found nothing."""

_SECONDS_FOR_CURES, _MOST_EXAMS_TO_TRY = 3.0, 60


def first_conflict(_: Presolved, instance: Instance, pinned: bool = False) -> Conflict | None:
    """Return the first cause of infeasibility that a quick proof finds, or None if none does.

    If it involves few exams, fixes are tested. It is sent to the parent process when it is found,
    and again with each fix. ``pinned`` says that some exams are held in place by a repair.
    """
    tables = tabulate(core := hard_core(instance))
    finding = next((found for proof in _PROOFS for found in proof(core, tables)), None)
    if finding is None:
        return None
    if pinned:  # A proof's untested cures take no account of pins, so drop them.
        finding = replace(finding, conflict=replace(finding.conflict, cures=()), pinned=True)
    note(finding.conflict)
    if len(finding.exams) > _MOST_EXAMS_TO_TRY:
        return finding.conflict
    from milp_exam.engines.diagnosis.oracle import Oracle  # Late, as Pyomo is slow to load.

    return with_tried_cures(instance, finding, Oracle(clock.now() + _SECONDS_FOR_CURES))
