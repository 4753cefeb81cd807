"""Every exam is marked by a deadline, at so many scripts a day."""

import datetime as dt

import pyomo.environ as pyo

SCRIPTS_A_DAY = 20


def extend(model, instance):
    deadline = instance.periods[-1].date + dt.timedelta(days=3)
    days_left = [(deadline - period.date).days for period in instance.periods]

    def marked_in_time(m, e):
        days = sum(days_left[p] * m.in_period[e, p] for p in m.periods)
        return SCRIPTS_A_DAY * days >= len(instance.exams[e].students)

    model.marked = pyo.Constraint(model.exams, rule=marked_in_time)
