"""A period needs an invigilator for each 50 students. Shifts beyond a budget are paid for."""

import math

import pyomo.environ as pyo

STUDENTS_EACH, PRICE = 50, 500


def extend(model, instance):
    size = [len(exam.students) for exam in instance.exams]
    budget = math.ceil(sum(size) / STUDENTS_EACH)  # Put the shifts that you have here.

    model.on_duty = pyo.Var(model.periods, domain=pyo.Integers, bounds=(0, 200))
    model.extra = pyo.Var(domain=pyo.Integers, bounds=(0, 1000))

    def watched(m, p):
        return STUDENTS_EACH * m.on_duty[p] >= sum(size[e] * m.in_period[e, p] for e in m.exams)

    model.watched = pyo.Constraint(model.periods, rule=watched)
    model.budget = pyo.Constraint(expr=sum(model.on_duty.values()) <= budget + model.extra)
    model.own_cost = pyo.Expression(expr=PRICE * model.extra)
