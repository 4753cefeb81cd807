"""The largest room is hired, and costs for each day that it is open."""

import pyomo.environ as pyo

RENT = 2000


def extend(model, instance):
    hall = max(model.rooms, key=lambda r: instance.rooms[r].seats)
    date = [period.date for period in instance.periods]

    def opened(m, p):
        return sum(m.in_place[:, p, hall]) <= len(m.exams) * m.open[date[p]]

    model.open = pyo.Var(sorted(set(date)), domain=pyo.Binary)
    model.opened = pyo.Constraint(model.periods, rule=opened)
    model.own_cost = pyo.Expression(expr=RENT * sum(model.open.values()))
