"""Which rules a certificate speaks of."""

from collections.abc import Sequence

from milp_exam.problem.instance import Instance
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.rules import objective_of
from milp_exam.proof.certificate import Certificate
from milp_exam.proof.relaxing import left_out
from milp_exam.proof.scope import is_searched


def unseen_rules(instance: Instance, problem: Presolved, certificate: Certificate) -> list[str]:
    """The rules that it leaves out, wholly or in part. They can only raise the optimum."""
    if certificate.search:
        names = [limit.name for limit in problem.limits if limit.sees_rooms]
    else:
        names = left_out(problem)
    words = [objective_of(instance).label(name) for name in dict.fromkeys(names)]
    if own := problem.user:
        exact = certificate.search and is_searched(own)
        words += [] if exact else ["the own constraints"]
    return words


def coverage(unseen: Sequence[str]) -> str:
    return f"every rule but {', '.join(unseen)}" if unseen else "every rule"
