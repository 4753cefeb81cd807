"""The quick proofs in turn, in a worker."""

from dataclasses import replace

from milp_exam.engines.diagnosis import counting, rules
from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.diagnosis.relaxations import hard_core
from milp_exam.engines.diagnosis.trials import with_tried_cures
from milp_exam.instance import Instance
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.rules import tabulate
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
"""Each may take for granted that those before it found nothing."""

_SECONDS_FOR_CURES, _MOST_EXAMS_TO_TRY = 3.0, 60


def first_conflict(_: Presolved, instance: Instance, pinned: bool = False) -> Conflict | None:
    """Find a conflict that counting shows, and try out its cures if it has few exams.

    It is also sent as a note as soon as it is found, and again with each cure. ``pinned`` is as in
    `Finding`.
    """
    tables = tabulate(core := hard_core(instance))
    finding = next((found for proof in _PROOFS for found in proof(core, tables)), None)
    if finding is None:
        return None
    if pinned:  # The cures that follow from the count alone take no account of pins.
        finding = replace(finding, conflict=replace(finding.conflict, cures=()), pinned=True)
    note(finding.conflict)
    if len(finding.exams) > _MOST_EXAMS_TO_TRY:
        return finding.conflict
    from milp_exam.engines.diagnosis.oracle import Oracle  # It loads Pyomo, which takes a while.

    return with_tried_cures(instance, finding, Oracle(clock.now() + _SECONDS_FOR_CURES), note)
