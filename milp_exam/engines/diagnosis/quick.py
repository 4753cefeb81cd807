"""The quick proofs in turn, in a worker."""

from milp_exam.engines.diagnosis import counting, rules
from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.diagnosis.settings import hard_core
from milp_exam.problem.instance import Instance
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.rules import tabulate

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


def first_conflict(_: Presolved, instance: Instance) -> Conflict | None:
    tables = tabulate(instance := hard_core(instance))
    return next((conflict for proof in _PROOFS for conflict in proof(instance, tables)), None)
