"""Sessions with no enrolments: sizes, distances, preferences and rooms that are made of rooms."""

import json
import random
import shutil
from itertools import combinations, product
from math import inf

import pandas as pd
import pytest
from hypothesis import given

import milp_exam
from inline import inline_workers
from milp_exam import Exam, InputError, Instance, Period, Room, Rule, Timetable, evaluate, verify
from samples import ROOT, seeds

EXAMPLE = ROOT / "instances" / "curricula"
ROOMS = Room("a", 4), Room("b", 5), Room("ab", 10, members=("a", "b"))
FLOORS = {"a"}, {"b"}, {"a", "b"}


@pytest.fixture(autouse=True)
def _inline():
    with inline_workers():
        yield


def session(n_exams, n_periods, **fields):
    exams = tuple(Exam(name, size=3) for name in "ABCDE"[:n_exams])
    periods = tuple(Period(f"P{p}", day=p // 2) for p in range(n_periods))
    return Instance(**{"exams": exams, "periods": periods} | fields)


def drawn(seed):
    rng = random.Random(seed)
    exams = [Exam(x, exclusive=rng.random() < 0.5, size=rng.randint(1, 7)) for x in "ABCD"]
    instance = session(4, rng.randint(3, 4), exams=exams, rooms=ROOMS)
    for exam, other in rng.sample(list(combinations("ABCD", 2)), 4):
        least, kind = rng.randint(1, 2), rng.choice(["apart", "apart", "after"])
        terms = {"at_least": least, "at_most": rng.choice([None, least, least + 1])}
        terms["unit"], price = rng.choice(["periods", "days"]), rng.choice([None, 1, 2, 7, 9])
        instance = instance.with_rules(Rule(exam, kind, other, price, **terms))
    instance = instance.with_preference("A", rng.randint(1, 9), periods=["P0", "P2"])
    return instance.with_preference("B", rng.randint(1, 9), rooms=[rng.choice(ROOMS).name])


def score(instance, periods, rooms):
    """Work out the penalty from the definitions in docs/curricula.md. It is infinite if broken."""
    total = 0
    for rule in instance.rules:
        length = 2 if rule.unit == "days" else 1
        gap = periods[rule.exam] // length - periods[rule.other] // length
        gap = abs(gap) if rule.kind == "apart" else gap
        if (units := max(rule.at_least - gap, gap - (rule.at_most or inf))) > 0:
            total += units * (rule.penalty or inf)
    for exam, p, r in zip(instance.exams, periods, rooms, strict=True):
        total += sum(x.penalty for x in exam.preferences if p in x.periods or r in x.rooms)
        there = [e for e, q in enumerate(periods) if q == p and FLOORS[r] & FLOORS[rooms[e]]]
        too_many = sum(instance.exams[e].size for e in there) > ROOMS[r].seats
        if too_many or (exam.exclusive and there[1:]) or any(rooms[e] != r for e in there):
            return inf
    return total


def every_timetable(instance):
    periods = product(range(len(instance.periods)), repeat=4)
    every = product(periods, product(range(3), repeat=4))
    return [(cost, *x) for x in every if (cost := score(instance, *x)) < inf]


@given(seeds)
def test_every_command_agrees_with_brute_force(seed):
    instance, rng = drawn(seed), random.Random(seed)
    rivals, limits = every_timetable(instance), {"work_limit": 3, "workers": 1}
    result = milp_exam.solve(instance, **limits)
    if not rivals:
        assert result.status == "infeasible"
        return
    assert (result.status, result.penalty) == ("optimal", best := min(rivals)[0])
    proof = milp_exam.bound(instance, **limits)
    assert verify(instance, proof.certificate) == proof.certified_bound <= best
    model = milp_exam.build_model(instance, rng.choice(["strong", "mccollum"]))
    assert milp_exam.solve_model(instance, model).penalty == best
    periods, rooms = rng.choices(range(3), k=4), rng.choices(range(3), k=4)
    given_one = evaluate(instance, start := Timetable(periods, rooms))
    assert (given_one.penalty if given_one.feasible else inf) == score(instance, periods, rooms)
    mended = milp_exam.repair(instance, start, least_disruption=True, **limits)
    retimed = (
        sum(x.size for x, p, q in zip(instance.exams, periods, new, strict=True) if p != q)
        for _, new, _ in rivals
    )
    assert mended.changes.students_told[0] == min(retimed)


@given(seeds)
def test_tables_hold_the_whole_session(seed):
    instance = drawn(seed)
    again = Instance.from_frames(**instance.to_frames())
    for field in "exams", "periods", "rooms", "rules":
        assert getattr(again, field) == getattr(instance, field)


@pytest.mark.parametrize(
    ("terms", "periods", "units"),
    [
        ({"kind": "apart", "at_least": 4}, (3, 2), 3),
        ({"kind": "apart", "at_most": 1, "unit": "days"}, (0, 7), 2),
        ({"kind": "after", "at_least": 2}, (1, 4), 5),
        ({"kind": "after", "at_most": 0, "unit": "days"}, (1, 0), 0),
        ({"kind": "after", "at_most": 0, "unit": "days"}, (0, 1), 1),
        ({"kind": "apart"}, (2, 2), 1),
    ],
)
def test_a_distance_is_paid_for_each_unit(terms, periods, units):
    instance = session(2, 8).with_rules(Rule("A", other="B", penalty=7, **terms))
    assert evaluate(instance, Timetable(periods)).penalty == 7 * units


def test_a_broken_distance_and_a_shared_floor_are_put_into_words():
    instance = session(2, 4, rooms=ROOMS).with_rules(Rule("A", "apart", "B", at_least=2))
    distance, floor = map(str, evaluate(instance, Timetable([0, 0], [0, 2])).violations)
    assert "exam A must be apart from exam B by at least 2 periods" in distance
    assert "rooms with a part in common" in floor


def test_a_closed_member_closes_the_rooms_that_it_is_in():
    rooms = Room("a", 4, unavailable_periods={0}), *ROOMS[1:], Room("all", 12, members=("ab",))
    instance = session(1, 2, rooms=rooms)
    feasible = [evaluate(instance, Timetable([0], [r])).feasible for r in range(4)]
    assert feasible == [False, True, False, False]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"rules": [Rule(0, "same_day", 1, at_least=1)]}, "same_day takes no distance"),
        ({"rules": [Rule(0, "apart", 1, at_least=3, at_most=2)]}, "is more than at_most"),
        ({"rules": [Rule(0, "apart", 1, at_least=1, unit="weeks")]}, "unit"),
        ({"rules": [Rule(0, "apart", 1, unit="days")]}, "neither at_least nor at_most"),
        ({"rooms": [Room("a", 1, members=("b",))]}, "unknown member 'b'"),
        ({"rooms": [Room("a", 1, members=("b",)), Room("b", 1, members=("a",))]}, "circle"),
    ],
)
def test_a_faulty_session_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        session(2, 2, **fields)


@pytest.mark.parametrize(
    ("table", "row", "cause"),
    [
        ("rules", "Optics,apart,Ethics,,2,1,", "at_least, 2, is more than at_most"),
        ("rules", "Optics,apart,Ethics,,2,,weeks", "periods or days"),
        ("preferences", "Optics,1,North,3", "either periods or rooms"),
        ("preferences", "Optics,,Nrth,3", "unknown room 'Nrth'"),
        ("preferences", "Optics,1,,hard", "allowed_periods"),
        ("rooms", "Annex,10,West", "unknown room 'West'"),
    ],
)
def test_a_faulty_row_is_named(tmp_path, table, row, cause):
    folder = shutil.copytree(EXAMPLE, tmp_path / "session")
    with (folder / f"{table}.csv").open("a") as file:
        file.write(row + "\n")
    with pytest.raises(InputError, match=f"(?s){table}.csv.*{cause}"):
        milp_exam.read(folder)


def test_a_list_of_exams_alone_is_taken_to_have_lost_its_enrolments():
    periods = pd.read_csv(EXAMPLE / "periods.csv")
    with pytest.raises(InputError, match=r"no table 'enrolments'.*column 'size'"):
        Instance.from_frames(periods=periods, exams=pd.DataFrame({"exam": ["A", "B"]}))


def test_an_exam_with_only_a_size_is_divided_and_staffed():
    frames = {
        "periods": pd.read_csv(EXAMPLE / "periods.csv"),
        "exams": pd.DataFrame({"exam": ["A"], "size": [65], "parts": [2]}),
        "rooms": pd.DataFrame({"room": ["a", "b"], "seats": [40, 40]}),
        "invigilators": pd.DataFrame({"invigilator": list("vwxyz")}),
    }
    instance = Instance.from_frames(**frames)
    assert [sitting.headcount for sitting in instance.exams] == [32, 33]
    assert len(milp_exam.roster(instance, Timetable([0, 0], [0, 1])).duties) == 4


def test_the_commands_run_on_the_example(cli):
    solved = cli(
        "solve", EXAMPLE, "-o", "t.xlsx", "--report", "r.html", "--time-limit", 2, "--json"
    )
    assert cli("check", EXAMPLE, "t.xlsx", "--json").facts["penalty"] == solved.facts["penalty"]
    assert cli("info", EXAMPLE, "--json").facts["students"] == 0
    cli("publish", EXAMPLE, "t.xlsx", "-o", "site")
    closed = "--without", "South", "--time-limit", 2
    explained = json.dumps(cli("explain", EXAMPLE, *closed, "--json", code=1).facts)
    assert "Algebra" in explained
    assert "at the end" not in explained, "South would be closed in further periods too"


def folder_of(path, **tables):
    tables = {"periods": "date,start,duration\n2027-05-10,09:00,120"} | tables
    for name, text in tables.items():
        (path / f"{name}.csv").write_text(text + "\n")
    return path


@pytest.mark.parametrize(
    "sign",
    [
        {"enrolments": "student,exam"},
        {"anmeldungen": "Matrikel,Pruefung\n1,A\n1,B"},
        {"settings": "name,value\ntwo_in_a_day,5"},
    ],
)
def test_rules_do_not_excuse_lost_enrolments(tmp_path, sign):
    folder_of(tmp_path, exams="exam\nA\nB", rules="exam,rule,other\nA,same_day,B")
    assert len(milp_exam.read(tmp_path).exams) == 2
    with pytest.raises(InputError, match="enrolments"):
        milp_exam.read(folder_of(tmp_path, **sign))


@pytest.mark.parametrize("header", ["size", "students", "Number of students", "expected"])
def test_a_number_of_students_is_a_size_and_no_student(tmp_path, header):
    folder_of(tmp_path, exams=f"exam,{header}\nA,100\nB,90", rooms="room,seats\nNorth,100")
    instance = milp_exam.read(tmp_path)
    assert ([exam.size for exam in instance.exams], instance.students) == ([100, 90], ())
    assert milp_exam.solve(instance, work_limit=1, workers=1).status == "infeasible"


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"rooms": "room,seats,parts\nN,5,\nS,5,\nHall,10,N; S"}, "'parts' is not read"),
        ({"rules": "exam,rule,other,min days\nA,after,B,2"}, "'min days' is not read"),
        ({"exams": "exam\nA\nB", "rooms": "room,seats\nN,5"}, "how many each exam needs"),
        ({"exams": "exam,size\nA,3\nB,", "rooms": "room,seats\nN,5"}, "row 3.*has no size"),
        ({"exams": "exam\nA\nB", "settings": "name,value\novernight,5"}, "enrolments"),
    ],
)
def test_what_may_change_the_result_is_not_passed_over(tmp_path, tables, cause):
    folder_of(tmp_path, exams="exam,size\nA,3\nB,0", rules="exam,rule,other\nA,same_day,B")
    with pytest.raises(InputError, match=cause):
        milp_exam.read(folder_of(tmp_path, **tables))


@pytest.mark.parametrize("header", ["neighbouring rooms", "next to"])
def test_a_column_of_neighbours_may_name_rooms(tmp_path, header):
    rooms = f"room,seats,{header}\nN,5,\nS,5,\nHall,10,N; S"
    instance = milp_exam.read(folder_of(tmp_path, exams="exam,size\nA,3", rooms=rooms))
    assert not any(room.members for room in instance.rooms)


def test_a_distance_in_both_orders_counts_once():
    both = (Rule(e, "apart", 1 - e, 4, at_least=2) for e in (0, 1))
    assert evaluate(session(2, 4).with_rules(*both), Timetable([0, 0])).penalty == 8


def test_a_period_with_no_seat_limit_holds_a_whole_run_of_papers(tmp_path):
    periods = "date,start,duration,seats\n2027-05-10,09:00,120,1\n2027-05-11,09:00,120,"
    enrolments = "student,exam\nx,A\nx,B\ny,A\ny,B"
    folder_of(tmp_path, periods=periods, enrolments=enrolments, exams="exam,duration\nA,60\nB,60")
    instance = milp_exam.read(folder_of(tmp_path, rules="exam,rule,other\nA,back_to_back,B"))
    assert milp_exam.solve(instance, work_limit=1, workers=1).status == "optimal"
