import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import oracle
from milp_exam import Period, Timetable, Weights
from milp_exam.engines.days.generation import Master
from milp_exam.engines.days.proving import Diver
from milp_exam.problem.presolve import presolve
from milp_exam.proof.certificate import UNIT
from milp_exam.proof.days import Days
from milp_exam.rules.tabulate import tabulate
from samples import plain


@pytest.mark.parametrize("sittings", [["ABCDE", "AB", "CD"], ["ABC", "CDE", "ABDE", "CAE", "CBD"]])
def test_dives_reach_the_optimum_and_none_passes_it(sittings):
    periods = tuple(Period(str(p), date=date(2030, 1, 7 + p // 3)) for p in range(6))
    instance = replace(plain(sittings, 6), periods=periods, weights=Weights(two_in_a_row=3))
    problem, best = presolve(tabulate(instance)), oracle.optimum(instance)
    days = Days(problem, whole=False, cheap_rooms=False)
    diver = Diver(days, Master(days, 1000 * UNIT), np.zeros(problem.n_groups), 1)
    found = (diver.dive(UNIT * (best + 0.05), math.inf) for _ in range(20))
    period = next(each for each in found if each is not None)
    assert oracle.score(instance, Timetable(period[problem.group])) == best > 0
    assert diver.dive(UNIT * (best - 0.95), math.inf) is None
