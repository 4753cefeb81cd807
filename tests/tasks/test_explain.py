from dataclasses import replace

import pytest
from hypothesis import given

import oracle
from inline import inline_workers
from milp_exam import Period, Room, Rule, explain, solve
from milp_exam.engines.diagnosis import irreducible
from milp_exam.engines.diagnosis.quick import first_conflict
from milp_exam.problem.presolve import presolve
from milp_exam.rules.tabulate import tabulate
from samples import needs_data, office, plain, public, seeds, tiny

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


def isolated(instance):
    """Return the conflict that the MIP finds, with no quick proof before it."""
    notes = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(irreducible, "note", notes.append)
        irreducible.isolate(presolve(tabulate(instance)), instance, [], 60)
    return notes[-1]


def papers(folder, rooms):
    """Paper A is followed by B, which asks for a computer."""
    return office(
        folder,
        enrolments="student,exam/a1,A/a2,A/a3,A/a4,A/a1,B/a2,B/a3,B",
        periods="date,start,duration/2027-05-10,09:00,180",
        exams="exam,duration,room_type/A,60,/B,60,computer",
        rooms=f"room,seats,room_type,reserved/{rooms}",
        rules="exam,rule,other/A,back_to_back,B",
    )


def test_papers_back_to_back_take_the_reserved_room_that_one_asks_for(tmp_path):
    with inline_workers():
        result = solve(papers(tmp_path, "Hall,10,,no/Lab,10,computer,yes"), workers=1)
    assert result.status == "optimal"
    assert result.exams_frame()["room"].tolist() == ["Lab", "Lab"]


def test_a_run_that_fits_no_room_is_told_of_back_to_back_and_the_reserved_room(tmp_path):
    instance = papers(tmp_path, "Hall,10,,no/Lab,10,computer,yes/Nook,3,computer,no")
    conflict = first_conflict(None, instance)
    assert conflict.sentences[1:] == (
        "exams A and B are back_to_back, and so are sat in the same room",
        "exam B needs a room of type computer",
        "room Lab is reserved",
    )
    assert "stop reserving room Lab" in conflict.cures


def test_two_exams_that_fit_only_the_hall_are_offered_the_least_max_rooms(tmp_path):
    rows = [f"a{k},{exam}" for k in range(5) for exam in ("ALG1", "CIV3")]
    instance = office(
        tmp_path,
        enrolments="/".join(["student,exam", *rows, *(f"b{k},BOT2" for k in range(5))]),
        periods="date,start,duration/" + "/".join(f"2027-05-{d},09:00,120" for d in (17, 18, 19)),
        exams="exam,allowed_periods,max_rooms/ALG1,1,1/BOT2,1,1/CIV3,3,1",
        rooms="room,seats/Hall,6/R1,3/R2,3",
    )
    quick = first_conflict(None, instance)
    cause = "exams ALG1 and BOT2 both fit only room Hall, and only in period 1 (2027-05-17 09:00)"
    assert cause in quick.sentences
    cure = "let exams ALG1 and BOT2 take up to 2 rooms, with max_rooms=2"
    assert quick.cures[0] == cure
    assert cure in isolated(instance).cures


def test_no_paper_is_left_out_of_its_run(tmp_path):
    """Without B, the papers A and C would clash. The true conflict is that of X and Y."""
    instance = office(
        tmp_path,
        enrolments="student,exam/s,A/s,B/s,C/t,X/t,Y",
        periods="date,start,duration/2027-05-10,09:00,180",
        exams="exam,duration/X,60/Y,60/A,60/B,60/C,60",
        rules="exam,rule,other/A,back_to_back,B/B,back_to_back,C",
    )
    assert isolated(instance).sentences[0].startswith("exams X and Y cannot all be placed")


def test_common_students_are_no_cause_where_a_clash_has_a_price():
    apart = (Rule(0, "different_period", 1),)
    instance = plain(["AB"], 1, rules=apart).with_weights(clash=5)
    for conflict in first_conflict(None, instance), isolated(instance):
        assert "student" not in " ".join(conflict.sentences)
        assert "drop the rule that exam A must not share a period with exam B" in conflict.cures


def test_a_contradiction_names_the_rules_that_were_given():
    rules = Rule(0, "back_to_back", 1), Rule(1, "directly_after", 0)
    assert first_conflict(None, plain(["AB"], 2, rules=rules)).sentences[1:] == (
        "exam B must come directly after exam A",
        "exam A must be followed, in its period, by exam B",
    )


def test_a_clique_names_the_exams_that_are_tied_to_its_own():
    instance = plain(["AC", "BD", "CD"], 2, rules=(Rule(0, "same_period", 1),))
    assert "exam A must share a period with exam B" in first_conflict(None, instance).sentences
