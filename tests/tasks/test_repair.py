from dataclasses import replace

import numpy as np
import pytest

import oracle
from milp_exam import InputError, Room, Timetable, evaluate, generate, repair
from milp_exam.engines.mending.returning import without_idle_moves
from milp_exam.problem.presolve import presolve
from milp_exam.rules.tabulate import tabulate
from milp_exam.tasks.generate import generate_planted
from samples import feasible_tiny, plain, random_feasible, random_timetable


def by_moves(instance, start):
    """(moves, penalty) of every feasible timetable."""
    return [(t.differs(start).sum(), cost) for cost, t in oracle.feasible_timetables(instance)]


@pytest.mark.parametrize("seed", range(6))
def test_the_fewest_moves_are_those_of_brute_force(seed):
    instance = feasible_tiny(seed)
    start = random_timetable(instance, seed)
    result = repair(instance, start, fewest_moves=True, workers=1 + seed % 2)
    assert (result.moved, result.penalty) == min(by_moves(instance, start))
    assert result.changes.proved_fewest


@pytest.mark.parametrize("seed", range(6))
def test_the_best_penalty_under_a_cap_is_that_of_brute_force(seed):
    instance, most = feasible_tiny(10 + seed), 1 + seed % 3
    start = random_timetable(instance, seed) if seed % 2 else random_feasible(instance, seed)[1]
    result = repair(instance, start, max_moves=most, workers=1)
    best = min((cost for moves, cost in by_moves(instance, start) if moves <= most), default=None)
    assert result.penalty == best
    assert result.changes.proved_best if best is not None else result.status == "infeasible"
    assert result.lower_bound <= oracle.optimum(instance)


def test_pinned_exams_stay_and_the_moves_are_told():
    result = repair(plain(["AB", "AB"], 6), Timetable([1, 1]), pin=["A"], workers=1)
    assert result.timetable.periods.tolist() == [1, 5]
    assert (result.status, result.changes.proved_best) == ("feasible", True)
    assert "exam B: period 2 → period 6, 2 students" in result.summary()


def test_pins_that_clash_are_proved_impossible():
    result = repair(plain(["AB"], 6), Timetable([1, 1]), pin=["A", "B"], workers=1)
    assert (result.status, result.cures) == ("infeasible", ("pin fewer exams",))


def test_an_unknown_pin_gets_a_suggestion():
    instance = generate(10, office=True)
    with pytest.raises(InputError, match="did you mean 'BIOL101'"):
        repair(instance, random_timetable(instance, 0), pin=["BIOL-101"])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lns", "auto"])
def test_a_feasible_timetable_is_improved_and_the_gain_adds_up(method):
    instance, planted = generate_planted(80, None, None, 1)
    result = repair(instance, planted, work_limit=0.8, method=method, workers=2)
    facts, gain = result.to_dict(), evaluate(instance, planted).penalty - result.penalty
    assert 0 < gain == sum(facts["gain_by_rule"].values()) == sum(facts["gains"].values())


@pytest.mark.slow
def test_missing_exams_and_a_lost_room_are_mended_with_few_moves():
    instance, planted = generate_planted(120, None, None, 1)
    closed = replace(instance.rooms[1], unavailable_periods=frozenset({0}))
    instance = replace(instance, rooms=(instance.rooms[0], closed, *instance.rooms[2:]))
    start = Timetable(*np.where(np.arange(120) < 3, -1, [planted.periods, planted.rooms]))
    result = repair(instance, start, fewest_moves=True, workers=2)
    assert evaluate(instance, result.timetable).feasible
    assert 3 <= result.changes.least_moves <= result.moved < 20


def test_exams_that_have_only_traded_rooms_go_back():
    rooms = Room("Hall", 2), Room("Gym", 2)
    instance = plain(["A", "A", "B", "B"], 1, rooms=rooms)
    anchor, kept = Timetable([0, 0], [0, 1]), []

    def accept(timetable):
        kept.append(timetable)
        return evaluate(instance, timetable).feasible

    traded = Timetable([0, 0], [1, 0])
    without_idle_moves(presolve(tabulate(instance)), traded, anchor, accept, lambda: False)
    assert kept == [anchor]


def test_a_walk_that_is_stopped_early_keeps_its_gain():
    instance, start = generate_planted(60, 900, None, 1)
    result = repair(instance, start, method="lns", work_limit=40, patience=6, workers=1)
    assert result.stopped_by == "patience"
    assert "fusion" in set(result.steps_frame()["neighbourhood"])
