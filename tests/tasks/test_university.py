"""What a real exam office needs: from its tables to its timetable, and back."""

import csv
import datetime as dt
from collections import Counter
from pathlib import Path

import openpyxl
import pytest

import milp_exam
from inline import inline_workers
from milp_exam import InputError, InputWarning, Timetable, evaluate, explain, read, repair
from samples import office, university

TRIANGLE = "student,exam/u1,GEO1/u1,LAW2/u2,GEO1/u2,ART3/u3,LAW2/u3,ART3/u4,GEO1"
PAIR = "student,exam/u1,GEO1/u1,LAW2"


def periods(*days, times=("09:00", "14:00")):
    return "/".join(
        ["date,start,duration", *(f"2027-06-{d:02},{t},180" for d in days for t in times)]
    )


def crowd(numbers):
    return "/".join(["student,exam", *(f"u{k},GEO1" for k in numbers)])


def solve(instance, **options):
    return milp_exam.solve(instance, workers=1, **options)


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.fixture(autouse=True)
def _inline():
    with inline_workers():
        yield


def test_an_exam_larger_than_any_room_is_spread_in_order_of_name(tmp_path):
    names = "student,name/" + "/".join(f"u{k},{'GFEDCBA'[k]}" for k in range(7))
    tables = {"periods": periods(14), "rooms": "room,seats/Oak,5/Elm,2", "students": names}
    result = solve(instance := office(tmp_path, enrolments=crowd(range(7)), **tables))
    assert (result.status, result.breakdown["room_split"]) == ("optimal", 10)
    for name in "t.csv", "t.xlsx":
        result.write(tmp_path / name)
        assert milp_exam.read_timetable(instance, tmp_path / name) == result.timetable
    assert [(r["room"], r["students"]) for r in rows_of(tmp_path / "t.csv")] == [
        ("Oak", "5"),
        ("Elm", "2"),
    ]
    assert [r["room"] for r in rows_of(tmp_path / "t.students.csv")] == ["Elm"] * 2 + ["Oak"] * 5
    doors = list(openpyxl.load_workbook(tmp_path / "t.xlsx")["door lists"].values)
    assert [row[0] + row[-1] for row in doors[1:]] == [f"Oak{n}" for n in "ABCDE"] + [
        "ElmF",
        "ElmG",
    ]
    with pytest.raises(InputError, match="one room for each exam"):
        result.write(tmp_path / "t.sln")
    with pytest.raises(InputError, match="cannot keep the rule max_rooms"):
        solve(instance, method="obsi")


def test_rooms_far_apart_cost_by_the_hundred_metres(tmp_path):
    rooms = "room,seats,latitude,longitude/A,2,52,0/B,2,52.01,0/C,2,52.002,0"
    tables = {"periods": periods(14), "rooms": rooms, "settings": "name,value/room_distance,2"}
    result = solve(office(tmp_path, enrolments=crowd(range(4)), **tables))
    assert (result.timetable.rooms_of(0), result.breakdown["room_distance"]) == ((0, 2), 6)


def test_equal_parts_that_cannot_be_seated_are_told_to_be_left_out(tmp_path):
    tables = {
        "enrolments": crowd(range(8)),
        "periods": periods(14),
        "rooms": "room,seats/Oak,4/Elm,2/Ash,2",
    }
    assert solve(office(tmp_path, **tables)).penalty == 20
    result = solve(office(tmp_path, exams="exam,parts/GEO1,2"))
    assert result.status == "infeasible"
    assert any("leave out 'parts'" in cure for cure in result.cures)


@pytest.mark.parametrize("exams", ["exam,parts/GEO1,2", "exam/GEO1"])
def test_a_late_enrolment_leaves_the_others_in_their_rooms(tmp_path, exams):
    tables = {"periods": periods(14), "rooms": "room,seats/Oak,4/Elm,4", "exams": exams}
    solve(office(tmp_path, enrolments=crowd(range(2, 8)), **tables)).write(tmp_path / "t.csv")
    later = office(tmp_path, enrolments=crowd(range(8)))
    given = milp_exam.read_timetable(later, tmp_path / "t.csv")
    result = repair(later, given, fewest_moves=True, workers=1)
    result.write(tmp_path / "new.csv")
    old, new = (rows_of(tmp_path / f"{name}.students.csv") for name in ("t", "new"))
    assert (new[2:], result.moved, result.to_dict()["moved_students"]) == (old, 0, [])


def test_students_who_must_change_rooms_are_listed(tmp_path):
    tables = {"enrolments": crowd(range(6)), "periods": periods(14, times=["09:00"])}
    instance = office(tmp_path, rooms="room,seats/Oak,3/Elm,4", **tables)
    result = repair(instance, Timetable([0], None, {0: [(0, 4), (1, 2)]}), pin=["GEO1"], workers=1)
    assert "student u3, exam GEO1: room Oak → Elm" in result.summary()
    assert len(result.to_dict()["moved_students"]) == 1


def test_uneven_days_spreads_the_exams(tmp_path):
    rows = (f"g{g}s{s},G{g}E{e}" for g in range(10) for s in range(3) for e in range(4))
    tables = {"periods": periods(*range(1, 15)), "settings": "name,value/uneven_days,10"}
    result = solve(
        office(tmp_path, enrolments="student,exam/" + "/".join(rows), **tables), time_limit=5
    )
    assert result.exams_frame()["date"].nunique() >= 10


def test_extra_time_and_a_room_type_give_a_sitting_of_their_own(tmp_path):
    instance = office(
        tmp_path,
        enrolments=TRIANGLE,
        periods=periods(14, 15),
        exams="exam,duration/GEO1,120/LAW2,120/ART3,120",
        rooms="room,seats,room_type/Quiet,9,quiet/Hall,9,",
        students="student,extra time,room_type,unavailable_periods/u1,25%,,/u2,,quiet,2027-06-14",
    )
    solve(instance).write(tmp_path / "t.csv")
    seats = rows_of(tmp_path / "t.students.csv")
    assert [r["duration"] for r in seats if r["student"] == "u1"] == ["150", "150"]
    assert {(r["date"], r["room"]) for r in seats if r["student"] == "u2"} == {
        ("2027-06-15", "Quiet")
    }
    assert {r["room"] for r in seats if r["exam"] != "LAW2" and r["student"] != "u2"} == {"Hall"}
    milp_exam.write(instance, tmp_path / "again")
    assert read(tmp_path / "again") == instance


def test_one_exam_a_day_is_infeasible_with_a_reason(tmp_path):
    tables = {"periods": periods(14, 15), "settings": "name,value/max_exams_per_day,1"}
    found = explain(office(tmp_path, enrolments=TRIANGLE, **tables), workers=1)
    assert found.status == "infeasible"
    assert "max_exams_per_day" in " ".join(found.conflict)
    assert "add one more day at the end" in found.cures
    busy = explain(office(tmp_path, enrolments=PAIR + "/u1,ART3"), workers=1)
    assert "of student u1 come to 3" in busy.conflict[1]


def test_rules_on_days_and_staff(tmp_path):
    tables = {"periods": periods(14, 15), "rules": "exam,rule,other/GEO1,same_day,LAW2"}
    staff = "staff,exam,unavailable_periods/Dr A,LAW2,2027-06-14; 3/Dr A,MUS4,"
    result = solve(
        instance := office(
            tmp_path, enrolments=TRIANGLE + "/u5,MUS4", staff=staff, **tables, warns=True
        )
    )
    assert result.status == "infeasible"
    assert "no two of exams LAW2 and MUS4 can share a period" in result.conflict[1]
    result = solve(instance := office(tmp_path, staff="staff,exam/Dr A,LAW2/Dr A,MUS4"))
    date = result.exams_frame().set_index("exam")["date"]
    assert date["GEO1"] == date["LAW2"]
    broken = evaluate(instance, Timetable([0, 1, 2, 2])).violations
    assert [v.rule for v in broken] == ["staff", "same_day"]
    result.write(tmp_path / "t.xlsx")
    assert openpyxl.load_workbook(tmp_path / "t.xlsx")["by staff"].max_row == 3


def test_day_spread_goes_by_the_calendar(tmp_path):
    instance = office(tmp_path, enrolments=PAIR, periods=periods(14, 28, times=["09:00"]))
    assert solve(instance).penalty == 2
    with pytest.warns(InputWarning, match="day_spread can have no effect"):
        spaced = read(tmp_path, settings={"period_spread": 0, "day_spread": "2 2 2"})
    assert solve(spaced).penalty == 0


def test_an_idle_two_in_a_day_is_told_of_same_day(tmp_path):
    table = "date,start,duration,penalty/2027-06-14,9:00,60,0/2027-06-14,14:00,60,0/"
    table += "2027-06-15,9:00,60,20"
    with pytest.raises(InputWarning, match=r"two_in_a_day can have no effect.*set same_day"):
        office(tmp_path, enrolments=PAIR, periods=table, settings="name,value/two_in_a_day,1000000")
    result = solve(office(tmp_path, settings="name,value/same_day,1000000"))
    assert dt.date(2027, 6, 15) in set(result.exams_frame()["date"])


def test_a_clash_that_cannot_be_avoided_can_be_priced(tmp_path, cli):
    instance = office(tmp_path, enrolments=TRIANGLE, periods=periods(14, 28, times=["09:00"]))
    assert "--set clash=" in solve(instance).cures[-1]
    priced = ".", "--set", "clash=100", "--json"
    assert cli("solve", *priced, "-o", "t.csv", "--report", "r.html").facts["status"] == "optimal"
    facts = cli("check", *priced, "t.csv").facts
    assert facts["students"] == {
        "clash": 1,
        "two_in_a_row": 0,
        "two_in_a_day": 1,
        "three_in_a_day": 0,
    }
    assert (facts["breakdown"]["clash"], len(facts["separate_sittings"])) == (100, 1)
    assert "<b>1</b>separate sitting" in Path("r.html").read_text()


@pytest.mark.parametrize("seed", range(30))
def test_head_counts_are_those_of_a_walk_over_the_students(seed):
    instance = university(seed)
    at = [(seed * e + e * e) % len(instance.periods) for e in range(len(instance.exams))]
    expected = Counter()
    for s in range(len(instance.students)):
        own = [at[e] for e, exam in enumerate(instance.exams) if s in exam.students]
        dates = [instance.periods[p].date for p in own]
        fullest = max(Counter(dates).values(), default=0)
        expected["clash"] += len(set(own)) < len(own)
        expected["two_in_a_row"] += any(
            p + 1 in own and instance.periods[p + 1].date == instance.periods[p].date for p in own
        )
        expected.update(two_in_a_day=fullest > 1, three_in_a_day=fullest > 2)
    assert evaluate(instance, Timetable(at)).to_dict()["students"] == dict(expected)


@pytest.mark.parametrize(
    ("table", "rows", "message"),
    [
        (
            "settings",
            "name,value/max_exams_in_days,3",
            "row 2, column 'value': expected exams and days",
        ),
        (
            "settings",
            "name,value/room_split,hard",
            "row 2, column 'value': expected a whole number",
        ),
        (
            "limits",
            "count,per,at_most/desks,day,3",
            "column 'count': expected exams, students or rooms",
        ),
        (
            "limits",
            "count,per,at_most,department/exams,day,3,Law",
            "no exam has the department 'Law'",
        ),
        ("staff", "staff,exam/Dr A,GEO9", "unknown exam 'GEO9'"),
        ("students", "student,extra_time/u1,lots", "expected a percentage"),
        ("students", "student,room_type/u1,quiet", "no room has the type 'quiet'"),
        ("exams", "exam,allowed_periods/GEO1,2027-07-01", "no period is at '2027-07-01'"),
        ("rooms", "room,seats,latitude,longitude/A,9,95,0", "column 'latitude': expected degrees"),
    ],
)
def test_a_bad_value_is_named_with_its_place(tmp_path, table, rows, message):
    with pytest.raises(InputError, match=message):
        office(tmp_path, enrolments=PAIR, periods=periods(14), **{table: rows})
