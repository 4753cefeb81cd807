"""Which rules a certificate speaks of."""

from milp_exam.problem.instance import Instance


def coverage(instance: Instance) -> str:
    """What a certificate for this instance speaks of."""
    if instance.own is None:
        return "every rule"
    return "every rule but the own constraints, and of own_cost only what exams pay for periods"
