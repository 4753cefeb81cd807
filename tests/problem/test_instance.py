"""An instance built in Python is checked and completed as an office's tables are."""

import datetime as dt
import math
import random
import warnings
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
import pytest

from inline import inline_workers
from milp_exam import (
    Exam,
    InputError,
    Instance,
    Period,
    Room,
    Rule,
    Sitting,
    Timetable,
    Weights,
    evaluate,
    read,
    solve,
    write,
)
from milp_exam.model.records import Invigilator, Journey, Quota, Rights, Staff
from milp_exam.office.settings import DEFAULT_WEIGHTS

MONDAY, TUESDAY = dt.date(2027, 5, 10), dt.date(2027, 5, 11)
MORNING = Period("1", MONDAY, dt.time(9), 180)
AFTERNOON = Period("2", MONDAY, dt.time(14), 180)
A, B = Exam("A", (0, 1), 60, department="Art"), Exam("B", (1, 2), 60)
FULL = Instance(
    exams=(A, B),
    periods=(MORNING, AFTERNOON),
    students=("r", "s", "t"),
    rooms=(Room("Hall", 5, campus="City"),),
    rules=(Rule(1, "after", 0, penalty=2),),
    rights=(Rights(0, unavailable_periods=frozenset({1})),),
    staff=(Staff("Dr X", (0, 1)),),
    limits=(Quota("exams", "day", 2),),
    travel=(Journey("City", "Farm", 10),),
    invigilators=(Invigilator("Ivy"),),
)
"""It has a record of every kind."""
LISTS = "exams", "periods", "rooms", "rules", "rights", "staff", "limits", "travel", "invigilators"
NUMBERS = [
    (noun, field.name)
    for noun in LISTS
    for field in fields(getattr(FULL, noun)[0])
    if field.type in (int, int | None)
]
NO_WHOLE_NUMBERS = 0.9, -1, True, math.nan, math.inf, "1", (1,), 10**30


def with_first(noun, **changes):
    first, *rest = getattr(FULL, noun)
    return replace(FULL, **{noun: (replace(first, **changes), *rest)})


def solved(instance):
    with inline_workers():
        return solve(instance, time_limit=5, workers=1)


@pytest.mark.parametrize("noun", LISTS)
def test_every_field_of_a_record_is_checked(noun):
    for field in fields(getattr(FULL, noun)[0]):
        with pytest.raises(InputError, match=f"the {field.name} of"):
            with_first(noun, **{field.name: object()})


@pytest.mark.parametrize(("noun", "field"), NUMBERS)
def test_a_number_that_is_not_whole_and_in_range_is_refused(noun, field):
    for value in NO_WHOLE_NUMBERS:
        with pytest.raises(InputError, match=field):
            with_first(noun, **{field: value})


def test_a_weight_that_is_not_whole_and_in_range_is_refused():
    for name in "two_in_a_row", "room_split", "max_rooms":
        for value in NO_WHOLE_NUMBERS:
            with pytest.raises(InputError, match=name):
                Weights(**{name: value})
    for name in "period_spread", "day_spread":
        for value in 0.5, [1, 0.5], math.nan, "3":
            with pytest.raises(InputError, match=name):
                FULL.with_weights(**{name: value})


def test_a_fractional_penalty_is_refused_with_its_place():
    with pytest.raises(InputError, match=r"the penalty of period 1 must be a whole .* not 0\.9"):
        with_first("periods", penalty=0.9)


def test_whole_floats_numpy_numbers_lists_and_sets_become_plain():
    loose = Instance(
        exams=[replace(A, students={1, 0}, duration=60.0), replace(B, students=np.array([1, 2]))],
        periods=[replace(MORNING, name=1, date=pd.Timestamp(MONDAY)), AFTERNOON],
        students=np.array(["r", "s", "t"]),
        rooms=[Room("Hall", np.int32(5), campus="City", reserved=np.False_)],
        rules={Rule(np.int64(1), "after", 0.0, penalty=np.float64(2))},
        rights=[Rights(0, unavailable_periods=[1])],
        staff=[Staff("Dr X", range(2))],
        limits=[Quota("exams", "day", 2.0)],
        travel=[Journey("City", "Farm", np.uint8(10))],
        invigilators=[Invigilator("Ivy", unavailable_periods=set())],
    )
    assert [repr(getattr(loose, noun)) for noun in (*LISTS, "students")] == [
        repr(getattr(FULL, noun)) for noun in (*LISTS, "students")
    ]
    plain = Weights(two_in_a_row=3, period_spread=(1, 1))
    assert repr(Weights(two_in_a_row=np.int64(3), period_spread=[1.0, 1])) == repr(plain)
    assert FULL.with_weights(two_in_a_row=3.0, period_spread=np.int64(2)).weights == plain


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"exams": (A, replace(B, name="A"))}, "two exams have the name 'A'"),
        ({"periods": (MORNING, replace(AFTERNOON, name="1"))}, "two periods have the name"),
        ({"rooms": (Room("Hall", 1), Room("Hall", 2))}, "two rooms have the name"),
        ({"students": ("r", "s", "r")}, "two students have the name 'r'"),
        ({"invigilators": (Invigilator("Ivy"),) * 2}, "two invigilators have the name"),
        ({"rooms": (Room("", 5),)}, "needs a name"),
        ({"students": "rst"}, "its students must be a list"),
        ({"exams": {A, B}}, "the order matters"),
        ({"exams": ("A", "B")}, "must be of the type Exam"),
        ({"exams": (replace(A, students=("r",)), B)}, "students of exam A must be given by pos"),
        ({"exams": (replace(A, exclusive="no"), B)}, "True or False"),
        ({"exams": (replace(A, room_type=math.nan), B)}, "room_type of exam A must be text"),
        (
            {"exams": (Sitting.of(A, part=1), Sitting.of(B, part=2))},
            "does not follow the part before",
        ),
        ({"exams": (Sitting.of(A, part=1), Sitting.of(A, part=2))}, "lists a student twice"),
        ({"exams": (Sitting.of(A, extra_minutes=61), B)}, "must include its extra_minutes"),
        ({"periods": (AFTERNOON, MORNING)}, "period 1 starts before period 2"),
        ({"periods": (Period("1", day=2), Period("2", day=1))}, "starts before"),
        ({"periods": (MORNING, Period("x"), AFTERNOON)}, "period x needs a date"),
        ({"periods": (MORNING, Period("2", day=1))}, "all must"),
        ({"periods": (replace(MORNING, date="2027-05-10"), AFTERNOON)}, "datetime.date"),
        ({"periods": (replace(MORNING, start="9:00"), AFTERNOON)}, "datetime.time"),
        ({"periods": (Period("1"), Period("2")), "travel": ()}, "no period has a duration"),
        ({"rooms": (Room("Hall", 5, coordinates=(91, 0)),)}, "a latitude and a longitude"),
        ({"rules": (Rule(0, "before", 1),)}, "must be one of after"),
        ({"rules": (Rule(0, "back_to_back", 1), Rule(1, "back_to_back", 0))}, "in a circle"),
        ({"needs": ((0, "evening"),)}, "must be one of morning"),
        ({"limits": (Quota("exams", "day", 1, "Arts"),)}, "no exam has the department 'Arts'"),
        ({"invigilators": (Invigilator("Ivy", campus="Cty"),)}, "no room is on the campus"),
        ({"rights": (Rights(0, extra_time=25),)}, "student r has a right .*with_rights"),
        ({"rights": (Rights(2, room_type="quiet"),)}, "no such sitting of exam B"),
        ({"rights": (Rights(0), *FULL.rights)}, "two different Rights"),
        ({"weights": {"clash": 1}}, "must be of the type Weights"),
    ],
)
def test_a_fault_is_refused_with_its_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        replace(FULL, **changes)


@pytest.mark.parametrize("seats", [None, 4])
def test_an_exam_that_needs_no_room_has_a_timetable(seats):
    exams = Exam("oral", (0,), room_type="none"), Exam("written", (1,))
    instance = Instance(exams, (Period("1", seats=seats),), ("s", "t"), (Room("hall", 5),))
    assert instance.rooms[0].name == "hall"
    assert solved(instance).status == "optimal"


def test_papers_back_to_back_share_their_seats():
    rules = (Rule(0, "back_to_back", 1),)
    instance = Instance((A, B), (MORNING,), FULL.students, (Room("Hall", 2),), rules)
    assert solved(instance).status == "optimal"


def test_a_seat_limit_needs_no_room_and_can_be_raised():
    instance = Instance((A,), (replace(MORNING, seats=1),), FULL.students)
    assert solved(instance).status == "infeasible"
    assert solved(replace(instance, periods=(replace(MORNING, seats=2),))).status == "optimal"


def test_periods_that_overlap_clash_unless_that_is_turned_off(tmp_path):
    overlapping = MORNING, replace(AFTERNOON, start=dt.time(10))
    apart = Instance((A, B), (MORNING, AFTERNOON), FULL.students)
    one_each = Timetable([0, 1])
    assert not evaluate(apart, one_each).violations
    assert evaluate(replace(apart, periods=overlapping), one_each).violations
    ignored = replace(apart.with_weights(overlaps=False), periods=overlapping)
    assert not evaluate(ignored, one_each).violations
    write(ignored, tmp_path / "itc.exam")
    assert not evaluate(read(tmp_path / "itc.exam"), one_each).violations


def test_rights_make_sittings_and_rules_and_staff_move_with_their_exams():
    granted = FULL.with_rights(Rights(0, extra_time=25))
    assert [(x.name, x.students, x.duration) for x in granted.exams] == [
        ("A", (1,), 60),
        ("A", (0,), 75),
        ("B", (1, 2), 60),
    ]
    assert (granted.rules[0].exam, granted.staff[0].exams) == (2, (0, 2))
    assert granted.with_rights(Rights(0, extra_time=25)) == granted
    assert granted.with_rights(*FULL.rights) == FULL
    with pytest.raises(InputError, match="extra_time"):
        FULL.with_rights(Rights(0, extra_time=0.25))
    extended = FULL.extended(lambda model, instance: None)
    with pytest.raises(InputError, match="before extended"):
        extended.with_rights(Rights(0, extra_time=25))


def both_routes(seed):
    """Build one random session from records, and from frames."""
    rng = random.Random(seed)
    students, names = [f"s{s}" for s in range(5)], "ABC"
    sitting = {name: sorted({k, *rng.sample(range(5), 2)}) for k, name in enumerate(names)}
    sitting["C"] = sorted({*sitting["C"], 3, 4})
    n_rooms = rng.choice([0, 1, 2, 2])
    rooms = [("Hall", 9, ""), ("Lab", 9, "quiet")][:n_rooms]
    limits = [rng.choice([None, None, 6, 8]) if n_rooms < 2 else None for _ in range(3)]
    times = [(MONDAY, dt.time(9)), (MONDAY, dt.time(rng.choice([10, 14]))), (TUESDAY, dt.time(9))]
    periods = [
        (str(p + 1), *time, 180, rng.randint(0, 3), limits[p]) for p, time in enumerate(times)
    ]
    exams = [(name, rng.choice([60, 90]), rng.choice(["", "", "none"])) for name in names]
    kinds = rng.choices(["back_to_back", "after", "same_day", "same_day"], k=rng.randint(0, 3))
    rules = [("C", "same_day", "C"), *(("B", kind, "C") for kind in kinds)]
    staff = [("X", name) for name in rng.sample(names, rng.randint(0, 2))]
    rights = [
        (s, rng.choice([25, 50]), rng.choice(["", "quiet" * (n_rooms == 2)]))
        for s in sorted(rng.sample(range(5), rng.randint(0, 2)))
    ]
    direct = Instance(
        exams=[Exam(name, sitting[name], minutes, room_type=kind) for name, minutes, kind in exams],
        periods=[Period(*period) for period in periods],
        students=students,
        rooms=[Room(name, seats, room_type=kind) for name, seats, kind in rooms],
        rules=[Rule(names.index(e), kind, names.index(f)) for e, kind, f in rules],
        staff=[Staff(name, [names.index(e)]) for name, e in staff],
        weights=replace(DEFAULT_WEIGHTS, mixed_durations=0),
    ).with_rights(*(Rights(*right) for right in rights))

    def frame(rows, columns):
        return pd.DataFrame(rows, columns=columns.split()) if rows else None

    with warnings.catch_warnings(action="ignore"):
        from_tables = Instance.from_frames(
            frame([(students[s], e) for e in names for s in sitting[e]], "student exam"),
            frame(periods, "period date start duration penalty seats"),
            exams=frame(exams, "exam duration room_type"),
            rooms=frame(rooms, "room seats room_type"),
            rules=frame(rules, "exam rule other"),
            staff=frame(staff, "staff exam"),
            students=frame(
                [(students[s], f"{extra}%", kind) for s, extra, kind in rights],
                "student extra_time room_type",
            ),
            settings={"mixed_durations": 0},
        )
    return direct, from_tables


def test_records_and_frames_of_one_session_agree_and_are_completed_once():
    seen = set()
    for seed in range(60):
        direct, from_tables = both_routes(seed)
        assert direct == from_tables == replace(direct), seed
        seen |= {room.name for room in direct.rooms} | {direct.weights.overlaps}
        seen |= {"own sitting" for exam in direct.exams if exam.own_sitting}
    assert seen >= {"", "any", True, None, "own sitting"}


@pytest.mark.parametrize(("name", "status"), [("any", "optimal"), ("Hall", "infeasible")])
def test_a_seat_limit_means_the_same_in_python_and_in_tables(name, status, tmp_path):
    exams = Exam("A", (0,), exclusive=True), Exam("B", (1,))
    limited = Instance(exams, (replace(MORNING, seats=5),), ("r", "s"))
    for room in Room(name, 5), replace(limited.rooms[0], name=name):
        write(instance := replace(limited, rooms=(room,)), tmp_path / "tables")
        assert solved(instance).status == solved(read(tmp_path / "tables")).status == status


def test_the_placeholder_for_no_room_can_be_rebuilt_but_gets_no_seats():
    instance = with_first("exams", room_type="none")
    assert replace(instance, rooms=[Room(**vars(room)) for room in instance.rooms]) == instance
    with pytest.raises(InputError, match="every room that has seats needs a name"):
        replace(instance, rooms=[replace(room, seats=9) for room in instance.rooms])


def test_a_users_own_kind_of_exam_keeps_the_fields_that_it_adds():
    @dataclass(frozen=True)
    class Module(Exam):
        level: "int" = -1

    instance = replace(FULL, exams=(Module("A", [0, 1], 60), B))
    assert (instance.exams[0].students, instance.exams[0].level) == ((0, 1), -1)


def test_a_divided_exam_is_listed_as_its_sittings():
    instance = Instance((A, B), FULL.periods, FULL.students).with_rights(Rights(0, extra_time=25))
    assert [type(exam) for exam in instance.exams] == [Sitting, Sitting, Exam]
    assert [(x.students, x.duration) for x in instance.exams[:2]] == [((1,), 60), ((0,), 75)]
    assert [list(instance.sittings_of(e)) for e in range(3)] == [[0, 1], [0, 1], [2]]
    assert instance.with_rights(Rights(0)).exams == (A, B)
