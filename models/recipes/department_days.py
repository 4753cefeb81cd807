"""A department's exams fall on at most two days, so that its visiting examiner comes only twice."""

import pyomo.environ as pyo

DEPARTMENT = "Music"


def extend(model, instance):
    exams = [e for e in model.exams if instance.exams[e].department == DEPARTMENT]
    if not exams:
        raise ValueError(f"no exam is of the department {DEPARTMENT}")
    date = [period.date for period in instance.periods]

    model.used = pyo.Var(sorted(set(date)), domain=pyo.Binary)
    model.uses = pyo.Constraint(
        exams, model.periods, rule=lambda m, e, p: m.in_period[e, p] <= m.used[date[p]]
    )
    model.two_days = pyo.Constraint(expr=sum(model.used.values()) <= 2)
