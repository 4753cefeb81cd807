"""The rules that a certificate's bound leaves out, and the wording that reports them."""

from collections.abc import Sequence

from milp_exam.model.instance_data import InstanceData
from milp_exam.problem.presolve import Presolved
from milp_exam.proof.certificate import Certificate
from milp_exam.proof.relaxing import left_out
from milp_exam.proof.scope import is_searched
from milp_exam.rules.tabulate import objective_of


def unseen_rules(instance: InstanceData, problem: Presolved, certificate: Certificate) -> list[str]:
    """Return the labels of the rules that ``certificate`` ignores, wholly or in part.

    Those rules can only raise the optimum, so the bound holds with them too.
    """
    if certificate.search:
        names = [limit.name for limit in problem.limits if limit.sees_rooms]
    else:
        names = left_out(problem)
    words = [objective_of(instance).label(name) for name in dict.fromkeys(names)]
    if user_rows := problem.user:
        exact = certificate.search and is_searched(user_rows)
        words += [] if exact else ["the own constraints"]
    return words


def coverage(unseen: Sequence[str]) -> str:
    """Return the phrase for what a bound covers: every rule, except any in ``unseen``."""
    return f"every rule but {', '.join(unseen)}" if unseen else "every rule"
