"""The Italian format: its translation into our rules, its solutions, and its faults."""

import copy
import gzip
import json
import random
from math import inf

import italian_rules
import pandas as pd
import pytest
from hypothesis import given

import milp_exam
from milp_exam import InputError, evaluate
from samples import DATA, seeds

ITALY = DATA / "italy"
BEST = pd.read_csv(ITALY / "best.csv").set_index("instance")["best"] if ITALY.is_dir() else {}


def course(name, teacher, kind="Written", exams=1, rooms=1, **more):
    terms = {"Course": name, "Teacher": teacher, "ExamType": kind, "NumberOfExams": exams}
    return terms | {"RoomsRequested": {"Number": rooms, "Type": "Medium"}} | more


PARTS = {"MinDistance": 2, "MaxDistance": 3, "RoomForOral": False, "SameDay": False}
SMALL = {
    "Periods": 12,
    "SlotsPerDay": 2,
    "PrimaryPrimaryDistance": 4,
    "Rooms": [
        {"Room": "S", "Type": "Small"},
        {"Room": "M", "Type": "Medium"},
        {"Room": "L", "Type": "Large"},
        {"Room": "ML", "Type": "Composite", "Members": ["M", "L"]},
    ],
    "Courses": [
        course("A", "x", exams=2, MinimumDistanceBetweenExams=6),
        course("B", "y", "WrittenAndOral", rooms=2, WrittenOralSpecs=PARTS),
        course("C", "z", "Oral", rooms=0),
    ],
    "Curricula": [{"Curriculum": "1", "PrimaryCourses": ["A", "B"], "SecondaryCourses": ["C"]}],
    "Constraints": [
        {"Type": "PeriodConstraint", "Level": "Undesired", "Period": 0},
        {"Type": "EventPeriodConstraint", "Level": "Preferred", "Course": "C", "Exam": 0}
        | {"Period": 9},
        {"Type": "EventRoomConstraint", "Level": "Undesired", "Course": "A", "Exam": 1}
        | {"Room": "L"},
    ],
}


def saved(folder, content, name="small.json"):
    (path := folder / name).write_text(json.dumps(content))
    return path


def solution(*events):
    keys = "Exam", "Part", "Period", "Room"
    rows = [{"Course": c, "Events": [dict(zip(keys, x, strict=False))]} for c, *x in events]
    return {"Assignments": rows}


EVENTS = (
    ("A", 0, "Written", 0, "M"),
    ("A", 1, "Written", 5, "L"),
    ("B", 0, "Written", 2, "ML"),
    ("B", 0, "Oral", 7),
    ("C", 0, "Oral", 2),
)
BY_HAND = {
    "period_preferences": 10 + 2,
    "room_preferences": 5,
    "soft_rules": 5,
    "distances": 12 * 1 + 15 * 2 + 2 * (2 + 1) + 2 * 2,
}


def test_a_small_instance_costs_what_its_rules_say(tmp_path):
    instance = milp_exam.read(saved(tmp_path, SMALL))
    timetable = milp_exam.read_timetable(instance, saved(tmp_path, solution(*EVENTS), "s.json"))
    score = evaluate(instance, timetable)
    assert score.feasible
    assert {name: cost for name, cost in score.breakdown.items() if cost} == BY_HAND
    for name in "again.json", "again.json.gz", "again.csv":
        milp_exam.write_timetable(instance, timetable, tmp_path / name)
        assert milp_exam.read_timetable(instance, tmp_path / name) == timetable
    assert json.loads((tmp_path / "again.json").read_text())["Cost"] == score.penalty


@given(seeds)
def test_an_altered_timetable_costs_what_the_benchmarks_rules_say(tmp_path, seed):
    instance, rng = milp_exam.read(saved(tmp_path, SMALL)), random.Random(seed)
    for _ in range(20):
        events, k = [list(event) for event in EVENTS], rng.randrange(len(EVENTS))
        events[k][3:] = rng.randrange(12), *rng.choice([events[k][4:], ["S"], ["L"], ["ML"], []])
        timetable = milp_exam.read_timetable(instance, saved(tmp_path, solution(*events), "s.json"))
        score = evaluate(instance, timetable)
        expected = italian_rules.cost(SMALL, solution(*events))
        assert (score.penalty if score.feasible else inf) == expected


@pytest.mark.parametrize("room", ["S", "ML", None])
def test_a_room_of_the_wrong_type_is_a_violation(tmp_path, room):
    instance = milp_exam.read(saved(tmp_path, SMALL))
    path = saved(tmp_path, solution(("A", 0, "Written", 0, room), *EVENTS[1:]), "s.json")
    assert not evaluate(instance, milp_exam.read_timetable(instance, path)).feasible


def test_solve_and_repair_write_solutions_and_never_replace_the_instance(cli, tmp_path):
    path, start = saved(tmp_path, SMALL), saved(tmp_path, solution(*EVENTS), "s.json")
    solved = cli("solve", path, "-o", "best.json", "--time-limit", 3, "--json").facts
    assert solved["status"] == "optimal"
    assert cli("check", path, "best.json", "--json").facts["penalty"] == solved["penalty"]
    repaired = cli("repair", path, start, "--max-moves", 1, "--time-limit", 2, "--json").facts
    assert repaired["penalty"] < sum(BY_HAND.values())
    cli("solve", path, "-o", path, code=2)
    assert json.loads(path.read_text()) == SMALL


@pytest.mark.parametrize(
    ("keys", "value", "cause"),
    [
        (["Periods"], "12", "Periods: expected a whole number"),
        (["Periods"], 10**6, "Periods: expected a number from 1 to 1,000"),
        (["Courses", 1, "Teacher"], None, r"Courses\[1\]: Teacher is missing"),
        (["Courses", 1, "Course"], "A", r"Courses\[0\] has the same name"),
        (["Courses", 0, "MaximumDistanceBetweenExams"], 9, "MaximumDistance.* not supported"),
        (["Constraints", 0, "Type"], "RoomConstraint", "RoomConstraint .* not supported"),
        (["Constraints", 2, "Level"], "Preferred", "level Preferred is not supported"),
        (["Constraints", 1, "Exam"], None, r"Constraints\[1\]: Exam is missing"),
        (["Curricula", 0, "PrimaryCourses", 0], "Z", "unknown course 'Z'"),
        (["Rooms", 3, "Members", 0], "Z", "unknown room 'Z'"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, keys, value, cause):
    inner = content = copy.deepcopy(SMALL)
    for key in keys[:-1]:
        inner = inner[key]
    inner[keys[-1]] = value
    with pytest.raises(InputError, match=cause):
        milp_exam.read(saved(tmp_path, content))


@pytest.mark.parametrize(
    "name",
    [pytest.param(x, marks=[pytest.mark.slow] * (k % 8 != 4)) for k, x in enumerate(BEST.keys())],
)
def test_a_best_timetable_has_its_published_cost_also_in_tables(name, tmp_path):
    instance = milp_exam.read(ITALY / f"{name}.json.gz")
    assert milp_exam.write(instance, tmp_path) == []
    for each in instance, milp_exam.read(tmp_path):
        timetable = milp_exam.read_timetable(each, DATA / "timetables/italy" / f"{name}.json.gz")
        score = evaluate(each, timetable)
        assert (score.feasible, score.penalty) == (True, BEST[name])
    files = (x / f"{name}.json.gz" for x in (ITALY, DATA / "timetables/italy"))
    assert (
        italian_rules.cost(*(json.loads(gzip.decompress(x.read_bytes())) for x in files))
        == BEST[name]
    )
