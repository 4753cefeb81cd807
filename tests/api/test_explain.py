from dataclasses import replace

import pytest
from hypothesis import given

import oracle
from milp_exam import Period, Room, Rule, explain
from milp_exam.engines.diagnosis import irreducible
from milp_exam.engines.diagnosis.quick import first_conflict
from milp_exam.problem.presolve import presolve
from milp_exam.problem.rules import tabulate
from samples import needs_data, plain, public, seeds, tiny

THREE = ["A", "B", "C"]
HALF_HOUR = replace(plain(THREE, 1), periods=(Period("1", duration=30),))


def with_first_exam(instance, **changes):
    return replace(instance, exams=(replace(instance.exams[0], **changes), *instance.exams[1:]))


def after(*pairs):
    return tuple(Rule(later, "after", earlier) for later, earlier in pairs)


@pytest.mark.parametrize(
    ("instance", "cause", "cure"),
    [
        (plain(["A"] * 50, 2, rooms=(Room("r", 10),)), "A has 50 students", "40 more seats"),
        (with_first_exam(HALF_HOUR, duration=120), "A takes 120 minutes", "90 minutes longer"),
        (
            with_first_exam(plain(THREE, 3, rooms=(Room("r", 9),)), room_type="lab"),
            "A needs a room of type lab",
            "provide a room",
        ),
        (plain(THREE, 5, rules=after((0, 1), (1, 2), (2, 0))), "form a cycle", "drop the rule"),
        (plain(THREE, 2, rules=after((1, 0), (2, 1))), "chain of 3 exams", "one more period"),
        (
            plain(THREE, 3, rules=(Rule(0, "same_period", 1), Rule(1, "different_period", 0))),
            "contradict",
            "drop the rule",
        ),
        (plain(["AB", "BC", "AC"], 2), "clique of 3", "one more period"),
        (plain(THREE * 2, 2, rooms=(Room("r", 2),)), "6 seats are needed", "2 more seats"),
    ],
)
def test_each_quick_proof_names_its_cause_and_a_cure(instance, cause, cure):
    conflict = first_conflict(None, instance)
    assert cause in conflict.sentences[0]
    assert cure in conflict.cures[0]


@given(seeds)
def test_a_conflict_is_found_just_where_brute_force_finds_no_timetable(seed):
    instance, notes = tiny(seed), []
    infeasible = oracle.optimum(instance) is None
    assert first_conflict(None, instance) is None or infeasible
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(irreducible, "note", notes.append)
        found = irreducible.isolate(presolve(tabulate(instance)), instance, [], 60)
    assert bool(notes) == infeasible == (found is None)


def test_an_odd_cycle_is_isolated_from_the_exams_around_it():
    found = explain(plain(["AB", "BC", "CD", "DE", "EA", "AX", "XY", "Z"], 2), workers=1)
    assert found.status == "infeasible"
    assert found.conflict[0].startswith("exams A, B, C, D and E cannot all be placed in the 2")
    assert found.cures[1:] == ("add one more period at the end",)
    assert "with the setting clash" in found.cures[0]


@needs_data
def test_hec_with_16_periods_has_a_clique_of_17():
    assert "clique of 17" in explain(public("hec-s-92", periods=16), workers=2).conflict[0]


def test_a_feasible_instance_has_no_conflict():
    found = explain(plain(["AB"], 2), workers=1)
    assert (found.status, found.conflict) == ("feasible", ())
