"""Sessions in which a student's right, or a rule by the clock, is easily lost."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import milp_exam
from milp_exam import InputError, Rights, Separate, Timetable, evaluate
from milp_exam.scoring.duties import duties_of
from samples import office
from sessions.session import read_rows

MONDAY = "date,start,duration/2027-05-10,09:30,180"
TWO_DAYS = MONDAY + "/2027-05-11,09:30,180"
TIGHT = "date,start,duration/2027-05-10,09:00,120/2027-05-10,11:15,120"
AT_ONCE = "exam,date,start,room\nLAW1,2027-05-10,09:30,Hall\nMAT1,2027-05-10,09:30,Hall\n"


def enrolled(**classes):
    """Make the table of enrolments from each exam's students, which spaces separate."""
    rows = (f"{s},{exam}" for exam, students in classes.items() for s in students.split())
    return "/".join(["student,exam", *rows])


def many(prefix, count):
    return " ".join(f"{prefix}{k}" for k in range(count))


@pytest.fixture
def tables(tmp_path):
    """Write tables into the folder `in`, beside those that are there, and read them."""
    (tmp_path / "in").mkdir()
    return lambda **given: office(tmp_path / "in", **given)


def solved(instance):
    return milp_exam.solve(instance, work_limit=2, workers=1)


def places(result):
    """Map the label of each sitting to its start and its room."""
    rows = result.exams_frame().itertuples()
    return {row.exam: (f"{row.date:%d} {row.start:%H:%M}", row.room) for row in rows}


def why_not(instance):
    """Return the explanation and the cures of an instance that must be proved infeasible."""
    result = solved(instance)
    assert result.status == "infeasible"
    return "\n".join([*result.conflict, *result.cures])


def handed(folder="pub"):
    rows = read_rows(Path(folder, "private", "students.csv"))
    columns = "date", "start", "end", "room", "seat"
    return {(row["student"], row["exam"]): tuple(map(row.get, columns)) for row in rows}


# Real times


def test_a_long_exam_in_a_period_with_no_length_goes_last(tables):
    instance = tables(
        enrolments=enrolled(A="s1 s2", B="s1"),
        exams="exam,duration/A,180/B,60",
        periods="date,start/2027-05-10,09:00/2027-05-10,11:00",
    )
    assert places(solved(instance)) == {"A": ("10 11:00", None), "B": ("10 09:00", None)}
    [fault] = evaluate(instance, Timetable([0, 1])).violations
    assert "exam A runs until 12:00, and student s1 starts exam B at 11:00" in str(fault)


def test_extra_time_runs_into_the_next_period(tables):
    instance = tables(
        enrolments=enrolled(A="s1 s2", B="s1"),
        exams="exam,duration/A,120/B,120",
        periods="date,start/2027-05-10,09:00/2027-05-10,11:15",
        students="student,extra_time/s1,25%",
    )
    assert "is for student s1, with 30 minutes of extra time" in why_not(instance)


@pytest.mark.parametrize("end", ["end/09:00,11:00", "duration/09:00,120", "note/09:00-11:00,"])
def test_the_end_in_a_timetable_counts(tables, cli, end):
    header, first = end.split("/")
    tables(
        enrolments=enrolled(A="s1", B="s1"), periods="date,start/2027-05-17,9:00/2027-05-17,10:00"
    )
    Path("t.csv").write_text(
        f"exam,date,start,{header}\nA,2027-05-17,{first}\nB,2027-05-17,10:00,\n"
    )
    said = cli("check", "in", "t.csv", code=1).output
    assert "exam A runs until 11:00, and student s1 starts exam B at 10:00" in said
    cli("repair", "in", "t.csv", "-o", "new.csv", "--work-limit", 1)
    cli("publish", "in", "new.csv", "-o", "pub")
    assert handed()["s1", "A"][1:3] == ("10:00", "12:00")


def test_a_timetable_may_not_cut_an_exam_short(tables, cli):
    tables(enrolments=enrolled(A="s1"), exams="exam,duration/A,120", periods=MONDAY)
    Path("t.csv").write_text("exam,date,start,end\nA,2027-05-10,09:30,10:30\n")
    assert "60 minutes, but it takes 120" in cli("check", "in", "t.csv", code=2).output


@pytest.mark.parametrize("absence", ["2027-05-10 11:15", "2", "Monday 11:05-11:10"])
@pytest.mark.parametrize("who", ["students", "rooms", "staff"])
def test_extra_time_does_not_run_into_an_absence(tables, who, absence):
    away = {name: absence if name == who else "" for name in ("students", "rooms", "staff")}
    instance = tables(
        enrolments=enrolled(A="a1 a2"),
        exams="exam,duration,allowed_periods/A,120,1",
        periods=TIGHT,
        students=f"student,extra_time,unavailable_periods/a1,50%,{away['students']}",
        rooms=f"room,seats,unavailable_periods/Hall,10,{away['rooms']}",
        staff=f"staff,exam,unavailable_periods/Dr Kim,A,{away['staff']}",
        settings="name,value/overrun,yes",
    )
    assert solved(instance).status == "infeasible"
    assert not evaluate(instance, Timetable([0, 0], [0, 0])).feasible
    assert milp_exam.Instance.from_frames(**instance.to_frames()) == instance


def test_an_absence_in_a_period_covers_those_that_overlap_it(tables):
    periods = MONDAY + "/2027-05-10,10:00,60/2027-05-10,11:30,60"
    cells = {"s1": "2", "s2": "only 2", "s3": "Monday 10:15"}
    instance = tables(
        enrolments=enrolled(A="s1 s2 s3"),
        periods=periods,
        students="/".join(["student,unavailable_periods", *map(",".join, cells.items())]),
    )
    assert [right.unavailable_periods for right in instance.rights] == [{0, 1}, {1}, {0, 1}]
    assert milp_exam.Instance.from_frames(**instance.to_frames()) == instance


@pytest.mark.parametrize(
    ("periods", "absence", "feasible"),
    [
        ("11:15,180", "2027-05-10 14:00-15:00", True),
        ("11:15,180", "2027-05-10 11:30", True),
        ("11:15,180", "2027-05-10 11:29; 2027-05-10 14:00", False),
        ("11:15,180", "2027-05-10 14:00; 2", False),
        ("11:15,180", "2027-05-10 10:00..2027-05-11", False),
        ("10:30,180", "2027-05-10 11:15-12:00", False),
        ("10:30,180", "2027-05-10 11:45-12:00", True),
    ],
)
def test_an_absence_begins_when_it_says(tables, tmp_path, periods, absence, feasible):
    instance = tables(
        enrolments=enrolled(A="s1"),
        exams="exam,duration/A,120",
        periods=f"date,start,duration/2027-05-10,09:00,120/2027-05-10,{periods}",
        students=f"student,extra_time,unavailable_periods/s1,25%,{absence}",
        rooms="room,seats/Hall,9",
        settings="name,value/overrun,yes",
    )
    assert evaluate(instance, Timetable([0], [0])).feasible == feasible
    assert milp_exam.Instance.from_frames(**instance.to_frames()) == instance
    tables(students="student,extra_time/s1,25%")
    closed = milp_exam.read(tmp_path / "in", without=[f"Hall@{x}" for x in absence.split("; ")])
    assert evaluate(closed, Timetable([0], [0])).feasible == feasible


# Campuses

FAR = {"periods": TIGHT, "travel": "from,to,minutes/City,Farm,45"}


def test_the_rooms_give_the_campuses(tables):
    rooms = "room,seats,room_type,campus/Hall,5,computer,City/Barn,5,lab,Farm"
    instance = tables(
        **FAR,
        enrolments=enrolled(A="s1 s2", B="s1"),
        exams="exam,duration,room_type/A,120,computer/B,120,lab",
        rooms=rooms,
    )
    assert "the journey from City to Farm takes 45 minutes" in why_not(instance)
    instance = tables(rooms=rooms + "/Annex,5,lab,City")
    assert places(solved(instance))["B"][1] == "Annex"
    [fault] = evaluate(instance, Timetable([0, 1], [0, 1])).violations
    assert "student s1 starts exam B at 11:15" in str(fault)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rooms": "room,seats/Hall,5"}, "travel needs a campus for exam A, or for each room"),
        ({"rooms": "room,seats,campus/Hall,5,City/Barn,5,"}, "a campus for room Barn"),
        ({"rooms": "room,seats,campus/Hall,5,City/Quay,5,Port"}, "no journey joins City and Port"),
        (
            {
                "exams": "exam,campus/A,City",
                "periods": MONDAY + "/2027-05-10,10:00,60",
                "settings": "name,value/overlaps,no",
            },
            "turn overlaps on",
        ),
    ],
)
def test_a_journey_of_unknown_length_is_refused(tables, changes, cause):
    with pytest.raises(InputError, match=cause):
        tables(**FAR | changes, enrolments=enrolled(A="s1"))


def test_papers_back_to_back_keep_each_student_in_one_room_on_one_campus(tables, cli):
    run = {
        "enrolments": enrolled(A="s1 s2 s3 s4", B="s3 s4"),
        "exams": "exam,duration/A,60/B,60",
        "rules": "exam,rule,other/A,back_to_back,B",
    }
    instance = tables(**run, **FAR, rooms="room,seats,campus/North,2,City/South,2,Farm")
    assert "takes 45 minutes" in why_not(instance)
    tables(rooms="room,seats,campus/North,2,City/South,2,City")
    cli("solve", "in", "-o", "t.csv", "--work-limit", 1)
    cli("publish", "in", "t.csv", "-o", "pub")
    assert [handed()[s, "A"][3:] for s in ("s3", "s4")] == [
        handed()[s, "B"][3:] for s in ("s3", "s4")
    ]


def test_staff_cannot_travel_between_papers_back_to_back(tables):
    instance = tables(
        **FAR,
        enrolments=enrolled(A="s1", B="s2"),
        exams="exam,duration,campus/A,60,City/B,60,Farm",
        rules="exam,rule,other/A,back_to_back,B",
        staff="staff,exam/Dr Kim,A; B",
    )
    assert "takes 45 minutes" in why_not(instance)
    with pytest.raises(InputError, match="back_to_back needs a duration of exam A"):
        tables(exams="exam,campus/A,City/B,City")


def test_an_invigilator_travels_to_where_the_exam_is(tables):
    instance = tables(
        **FAR,
        enrolments=enrolled(A="a1", B="b1"),
        exams="exam,duration,campus/A,120,City/B,120,Farm",
        rooms="room,seats/R1,8/R2,8",
        invigilators="invigilator/Ann",
    )
    assert sum(milp_exam.roster(instance, Timetable([0, 1], [0, 1])).short.values()) == 1


# Rules in combination


@pytest.mark.parametrize(
    "divided",
    [
        {"exams": "exam,duration,parts/A,120,2/B,120,1"},
        {"students": "student,extra_time/a0,25%/a1,25%/a2,25%"},
    ],
)
def test_a_rule_on_rooms_binds_every_sitting(tables, divided):
    instance = tables(
        **{"exams": "exam,duration/A,120/B,120"} | divided,
        enrolments=enrolled(A=many("a", 6), B="b1 b2"),
        periods=MONDAY,
        rooms="room,seats/R1,3/R2,5",
        rules="exam,rule,other/A,different_room,B",
    )
    assert "exam A must not be in the same room as exam B" in why_not(instance)


def test_two_exams_at_once_are_on_one_day(tables):
    instance = tables(
        enrolments=enrolled(A="a1", B="a1"),
        periods=TIGHT,
        settings="name,value/clash,100/same_day,hard",
    )
    assert "same_day is hard" in why_not(instance)


# Needs and rights


def test_a_need_is_hard_unless_it_has_a_price(tables):
    instance = tables(
        enrolments=enrolled(A=many("s", 21), B=many("s", 21).removeprefix("s0")),
        exams="exam,duration,allowed_periods/A,120,/B,120,1",
        periods=TWO_DAYS + "/2027-05-11,14:00,120",
        students="student,accommodations/s0,morning only",
    )
    result = solved(instance)
    assert (places(result)["A"][0], result.to_dict()["unmet_needs"]) == ("11 09:30", [])
    priced = solved(instance.with_weights(need_morning=25))
    assert priced.to_dict()["unmet_needs"] == [{"student": "s0", "need": "morning", "exams": ["A"]}]
    assert "s0: morning, in exam A" in priced.summary()
    explanation = why_not(tables(exams="exam,duration,allowed_periods/A,120,3/B,120,1"))
    assert "student s0 needs the morning" in explanation
    assert "give the setting need_morning a price" in explanation


def test_the_student_whose_need_cannot_be_met_is_named(tables):
    instance = tables(
        enrolments=enrolled(A="s1 s2", B="s1 s2"),
        periods=TIGHT,
        students="student,needs/s2,not_two_in_a_day",
    )
    assert "student s2 has the need not_two_in_a_day" in why_not(instance)


@pytest.mark.parametrize(
    ("extra_time", "minutes"),
    [
        ("10 min/h", [210, 105]),
        ("12.5%", [203, 102]),
        ("16.666666666666669%", [210, 105]),
        ("25% + 10 min", [235, 123]),
    ],
)
def test_extra_time_is_exact(tables, tmp_path, extra_time, minutes):
    tables(enrolments=enrolled(A="s1", B="s1"), exams="exam,duration/A,180/B,90", periods=TWO_DAYS)
    (tmp_path / "in" / "students.csv").write_text(f"student,extra_time\ns1,{extra_time}\n")
    instance = tables()
    assert [sitting.duration for sitting in instance.exams] == minutes
    assert milp_exam.Instance.from_frames(**instance.to_frames()) == instance


def test_a_fraction_of_a_per_cent_may_be_given_in_python(tables):
    instance = tables(enrolments=enrolled(A="s1"), exams="exam,duration/A,180", periods=MONDAY)
    assert instance.with_rights(Rights(0, Fraction(50, 3))).exams[0].duration == 210


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"students": "student,extra_time/s1,25%"}, "student s1, extra time needs a duration"),
        (
            {"exams": "exam,room_type/A,computer"},
            "s1, no room of type quiet suits exam A; give some room the types computer; quiet",
        ),
        ({"exams": "exam,allowed_rooms/A,Lab"}, "add such a room to the exam's allowed_rooms"),
        ({"students": "student,alone/s1,yes", "rooms": "room,seats"}, "needs a table of rooms"),
    ],
)
def test_a_right_that_cannot_be_given_is_refused(tables, changes, cause):
    usual = {
        "rooms": "room,seats,room_type/Lab,10,computer/Quiet,4,quiet",
        "students": "student,room_type/s1,quiet",
    }
    with pytest.raises(InputError, match=cause):
        tables(**usual | changes, enrolments=enrolled(A="s1 s2"), periods=MONDAY)


def test_extra_time_is_sat_with_the_class_unless_that_is_impossible(tables):
    instance = tables(
        enrolments=enrolled(LAW1=many("a", 6), MAT1=many("b", 6)),
        exams="exam,duration/LAW1,90/MAT1,90",
        periods=MONDAY,
        rooms="room,seats/Arena,8/Stadium,8",
        students="student,extra_time/a1,25%/b1,25%",
    )
    rooms = solved(instance).timetable.rooms.tolist()
    assert rooms[0] == rooms[1] != rooms[2] == rooms[3]
    crowded = solved(tables(rooms="room,seats/Arena,5/Stadium,7"))
    assert (crowded.status, crowded.breakdown["away_from_class"]) == ("optimal", 1000)


def test_a_quiet_room_takes_no_ordinary_sitting(tables):
    instance = tables(
        enrolments=enrolled(A="s1", B="s2 s3 s4 s5"),
        periods=MONDAY,
        rooms="room,seats,room_type,penalty/Quiet,6,quiet,0/Hall,10,,9",
        students="student,room_type/s1,quiet",
    )
    assert places(solved(instance))["B"][1] == "Hall"
    assert not evaluate(instance, Timetable([0, 0], [0, 0])).feasible


def test_students_who_sit_alone_have_a_room_each(tables):
    rooms = "room,seats,room_type,reserved/Hall,10,,/Office 1,4,own room,yes"
    instance = tables(
        enrolments=enrolled(LAW1="s1 s2", MAT1="s3 s4"),
        periods=MONDAY,
        rooms=rooms,
        students="student,room_type,alone/s1,own room,yes/s3,own room,yes",
    )
    assert "is for student s3, with a room alone" in why_not(instance)
    taken = solved(tables(rooms=rooms + "/Office 2,4,own room,yes")).timetable.rooms
    assert sorted(taken[[1, 3]]) == [1, 2]


def test_a_student_who_sits_alone_keeps_one_room_for_papers_back_to_back(tables):
    instance = tables(
        enrolments=enrolled(A="s1 s2", B="s1 s2"),
        exams="exam,duration/A,60/B,60",
        periods=MONDAY,
        rooms="room,seats/Hall,10/Office,1",
        rules="exam,rule,other/A,back_to_back,B",
        students="student,alone/s1,yes",
    )
    rooms = {label: room for label, (_, room) in places(solved(instance)).items()}
    assert rooms["A (own sitting, alone)"] == rooms["B (own sitting, alone)"] != rooms["A (part 1)"]


# Separate sittings


@pytest.fixture
def late_clash(tables, cli):
    """The student a0 has enrolled late for MAT1, which is published at the time of LAW1."""
    Path("t.csv").write_text(AT_ONCE)
    return tables(
        enrolments=enrolled(LAW1=many("a", 20), MAT1="a0 " + many("b", 20)),
        periods=TWO_DAYS,
        rooms="room,seats/Hall,50",
        invigilators="invigilator/Ann/Bo",
        settings="name,value/clash,1000",
    )


@pytest.mark.parametrize("command", ["publish", "calendars"])
def test_nobody_is_handed_two_exams_at_once(late_clash, cli, command):
    said = cli(command, "in", "t.csv", "-o", "pub", code=1).output
    assert "student a0: exams LAW1 and MAT1" in said
    assert not Path("pub").exists()


@pytest.mark.parametrize("aim", ["--least-disruption", "--max-moves=0"])
def test_a_late_clash_gives_one_student_a_separate_sitting(late_clash, cli, aim):
    facts = cli("repair", "in", "t.csv", aim, "-o", "t2.csv", "--changes", "c.csv", "--json").facts
    [sitting] = facts["separate_sittings"]
    told = [sitting[key] for key in ("student", "date", "start", "room")]
    assert (facts["moved"], told) == (0, ["a0", "2027-05-11", "09:30", "Hall"])
    assert [(x["student"], x["to_time"]) for x in read_rows(Path("c.csv"))] == [
        ("a0", "2027-05-11 09:30")
    ]
    assert cli("check", "in", "t2.csv", "--json").facts["separate_sittings"] == [sitting]
    cli("publish", "in", "t2.csv", "-o", "pub")
    assert handed()["a0", sitting["exam"]] == ("2027-05-11", "09:30", "12:30", "Hall", "1")
    cli("roster", "in", "t2.csv", "-o", "r.csv")
    assert "2027-05-11" in {duty["date"] for duty in read_rows(Path("r.csv"))}
    again = cli("repair", "in", "t2.csv", aim, "--json").facts
    assert (again["separate_sittings"], again["separate_changes"]) == ([sitting], [])


def test_a_separate_sitting_ends_with_its_clash_but_one_that_was_granted_stays(late_clash):
    given = Timetable([0, 0], [0, 0], separate=[Separate(0, 1, 1, 0)])
    result = milp_exam.repair(late_clash, given, work_limit=1, workers=1)
    assert (result.timetable.separate, result.evaluation.affected["clash"]) == ((), ())
    granted = Timetable([0, 1], [0, 0], separate=[Separate(5, 0, 1, 0)])
    result = milp_exam.repair(late_clash, granted, max_moves=0, workers=1)
    assert result.timetable.separate == granted.separate


def test_no_separate_sitting_goes_into_the_past_or_a_closed_period(late_clash, tables, cli):
    tables(periods=TWO_DAYS + "/2027-05-09,09:30,180/2027-05-14,09:30,180")
    closed = "--without", "2027-05-11", "--frozen-until", "2027-05-10"
    facts = cli("repair", "in", "t.csv", "--max-moves", 0, *closed, "--json").facts
    assert [sitting["date"] for sitting in facts["separate_sittings"]] == ["2027-05-14"]


@pytest.mark.parametrize(
    ("row", "code", "said"),
    [
        ("MAT1,2027-05-10,09:30,Hall,a0", 1, "has exams LAW1 and MAT1 at once"),
        ("MAT1,2027-05-11,09:30,Hall,a1", 2, "student 'a1' does not sit exam 'MAT1'"),
        ("MAT1,2027-05-11,09:30,Hall,a0", 0, "a0: exam MAT1 in period 2"),
    ],
)
def test_a_separate_sitting_that_is_typed_in_is_checked(late_clash, cli, row, code, said):
    Path("t.csv").write_text(AT_ONCE.replace("room\n", "room,student\n") + row + "\n")
    assert said in cli("check", "in", "t.csv", code=code).output


def test_scarce_seats_go_to_the_students_who_have_no_other(tables):
    instance = tables(
        enrolments=enrolled(A="s1 s2 s3"),
        exams="exam,allowed_periods/A,1",
        periods=TWO_DAYS + "/2027-05-12,09:30,180",
        rooms="room,seats,unavailable_periods/Hall,9,2-3/Office,1,",
        students="student,unavailable_periods/s1,1/s2,1; 3",
        settings="name,value/absence,10",
    )
    assert solved(instance).timetable.separate == ((0, 0, 2, 1), (1, 0, 1, 1))


def test_separate_sittings_together_keep_a_limit(tables):
    instance = tables(
        enrolments=enrolled(A="s1", B="s1"),
        exams="exam,allowed_periods/A,1/B,2",
        periods=TWO_DAYS + "/2027-05-12,09:00,60/2027-05-12,14:00,60/2027-05-20,09:00,60",
        students="student,unavailable_periods/s1,1; 2",
        limits="count,per,at_most/students,day,1",
        settings="name,value/absence,10",
    )
    days = sorted(each["date"] for each in solved(instance).evaluation.separate_sittings)
    assert days == ["2027-05-12", "2027-05-20"]


def test_options_and_comparisons_know_of_separate_sittings(late_clash, tables, cli):
    instance = tables(periods=TWO_DAYS + "/2027-05-12,09:30,180")
    for name, period in ("one.csv", 1), ("other.csv", 2):
        timetable = Timetable([0, 0], [0, 0], separate=[Separate(0, 1, period, 0)])
        milp_exam.write_timetable(instance, timetable, name)
    assert [x.feasible for x in milp_exam.options(instance, timetable, "LAW1")] == [
        True,
        True,
        False,
    ]
    [move] = cli("check", "in", "one.csv", "--beside", "other.csv", "--json").facts["differences"]
    assert (move["exam"], move["to_time"]) == ("MAT1 (student a0)", "2027-05-12 09:30")


def test_one_absence_bars_the_class_unless_it_has_a_price(tables, cli):
    instance = tables(
        enrolments=enrolled(LAW1=many("s", 40)),
        exams="exam,duration,allowed_periods/LAW1,90,Saturday",
        periods="date,start,duration/2027-05-15,09:30,180/2027-05-17,09:30,180",
        rooms="room,seats/Hall,50",
        students="student,unavailable_periods/s7,Saturday",
    )
    explanation = why_not(instance)
    assert "student s7 is unavailable" in explanation
    assert "--set absence=" in explanation
    cli("solve", "in", "--set", "absence=100", "-o", "t.csv")
    rows = [(x["date"], x["students"], x["student"]) for x in read_rows(Path("t.csv"))]
    assert rows == [("2027-05-15", "39", ""), ("2027-05-17", "1", "s7")]


UNITIME = """<examtt version="1.0"><periods>
<period id="1" length="120" day="2030-05-06" time="09:00" penalty="0"/>{}</periods>
<rooms><room id="1" name="Small" size="10" alt="5"/>
<room id="2" name="Large" size="40" alt="20"/></rooms>
<exams>
<exam id="1" name="A" length="60" printOffset="30">
<period id="1"/><room id="1"/><room id="2"/></exam>
<exam id="2" name="B" length="120"><period id="1"/><room id="1"/><room id="2"/></exam>
</exams>
<students><student id="1"><exam id="1"/><exam id="2"/></student>
<student id="2"><exam id="1"/></student>
<student id="3"><exam id="2"/></student></students></examtt>"""


def test_a_unitime_clash_is_not_published_and_its_offsets_are(cli):
    Path("in.xml").write_text(UNITIME.format(""))
    cli("solve", "in.xml", "-o", "t.xml")
    assert "student 1: exams" in cli("publish", "in.xml", "t.xml", "-o", "pub", code=1).output
    later = '<period id="2" length="120" day="2030-05-06" time="14:00" penalty="0"/>'
    Path("in.xml").write_text(UNITIME.format(later))
    assert "cannot hold the separate sittings" in cli("solve", "in.xml", "-o", "t.xml").output
    cli("repair", "in.xml", "t.xml", "--max-moves", 0, "-o", "t.csv")
    cli("publish", "in.xml", "t.csv", "-o", "pub")
    assert handed()["2", "A"][1:3] == ("09:30", "10:30")
    assert "14:00" in {handed()["1", exam][1] for exam in "AB"}
    assert "DTSTART:20300506T093000" in Path("pub/private/calendars/2.ics").read_text()


def test_exams_that_overlap_are_not_published_whatever_the_setting(tables, tmp_path):
    instance = tables(
        enrolments=enrolled(A="s1", B="s1"),
        periods=MONDAY + "/2027-05-10,10:00,60",
        settings="name,value/overlaps,no",
    )
    assert evaluate(instance, Timetable([0, 1])).feasible
    with pytest.raises(InputError, match="exams A and B of student s1 overlap"):
        milp_exam.publish(instance, Timetable([0, 1]), tmp_path / "pub")


# Papers and resits


def test_exams_are_counted_as_papers(tables, cli):
    instance = tables(
        enrolments=enrolled(LAW1="s1 s2 s3"),
        exams="exam,duration/LAW1,90",
        periods=MONDAY,
        students="student,extra_time/s1,25%/s2,50%",
    )
    facts = cli("info", "in", "--json").facts
    assert (facts["exams"], facts["sittings"], instance.size[:7]) == (1, 3, "1 exam,")


def test_resits_need_no_sheet_to_be_pruned(tables, cli):
    instance = tables(
        enrolments=enrolled(LAW1="s1 s2", ART1="s3"),
        exams="exam,duration,allowed_periods,department,parts/LAW1,90,,Law,3/ART1,90,,Art,/"
        "MAT1,90,2027-05-10,Maths,/MAT2,90,,Maths,",
        periods="date,start,duration/2027-08-16,09:30,180/2027-08-17,09:30,180",
        rules="exam,rule,other/MAT1,after,MAT2/LAW1,same_period,MAT1/ART1,same_period,MAT1",
        staff="staff,exam,unavailable_periods/Dr Kelly,MAT1,17/Dr Ryan,LAW1; MAT2,",
        preferences="exam,periods,penalty/MAT1,17,5",
        limits="count,per,at_most,department/exams,day,1,Maths",
        students="/".join(["student,unavailable_periods", *(f"s{k},17" for k in range(4, 40))]),
    )
    assert instance.rules == (milp_exam.Rule(0, "same_period", 2),)
    Path("t.csv").write_text("exam,period\nLAW1,1\nART1,1\nMAT1,2\n")
    cli("publish", "in", "t.csv", "-o", "pub")
    assert [row["exam"] for row in read_rows(Path("pub/public/timetable.csv"))] == ["ART1", "LAW1"]


def test_an_empty_exam_that_is_kept_is_not_published(tables, tmp_path):
    instance = tables(enrolments=enrolled(A="s1"), periods=MONDAY)
    instance = replace(instance, exams=(*instance.exams, milp_exam.Exam("B")))
    milp_exam.publish(instance, Timetable([0, 0]), tmp_path / "pub")
    assert [row["exam"] for row in read_rows(tmp_path / "pub/public/timetable.csv")] == ["A"]


# Separate sittings beside other rules

FOUR_DAYS = "date,start,duration,penalty/" + "/".join(
    f"2027-05-{day},09:00,180,{50 * (day == 10)}" for day in range(10, 14)
)


@pytest.mark.parametrize("hold", [{"rooms_only": True}, {"pin": ["B"]}, {"pin_time": ["B"]}])
def test_an_exam_keeps_its_time_when_its_only_ordinary_student_sits_separately(tables, hold):
    instance = tables(
        enrolments=enrolled(B="s1 s2 s3"),
        exams="exam,duration/B,60",
        periods=FOUR_DAYS,
        rooms="room,seats/Hall,10/Office,2",
        students="student,extra_time/s2,25%/s3,25%",
    )
    given = Timetable([0, 0], [0, 0], separate=(Separate(0, 0, 1, 1),))
    repaired = milp_exam.repair(instance, given, work_limit=2, workers=1, **hold)
    assert repaired.timetable.periods.tolist() == [0, 0]


def test_a_student_sits_a_later_exam_separately_too_where_the_order_demands_it(tables, cli):
    tables(
        enrolments=enrolled(A="s1 s2", B="s1 s2"),
        exams="exam,duration,allowed_periods/A,120,1/B,60,2",
        periods=FOUR_DAYS,
        rooms="room,seats/Hall,10",
        rules="exam,rule,other/B,after,A",
        settings="name,value/absence,10",
        students="student,unavailable_periods/s1,1",
    )
    cli("solve", "in", "-o", "t.csv", "--workers", "1", "--work-limit", "2")
    cli("publish", "in", "t.csv", "-o", "pub")
    dates = {key: place[0] for key, place in handed().items()}
    assert (dates["s1", "A"], dates["s1", "B"]) == ("2027-05-11", "2027-05-12")
    assert (dates["s2", "A"], dates["s2", "B"]) == ("2027-05-10", "2027-05-11")


def test_a_frozen_separate_sitting_whose_period_is_closed_is_placed_again(tables, tmp_path):
    instance = tables(
        enrolments=enrolled(A="s1 s2", B="s1 s3"),
        periods=FOUR_DAYS,
        settings="name,value/clash,10",
    )
    given = Timetable([0, 0], separate=(Separate(0, 1, 1, -1),))
    closed = milp_exam.read(tmp_path / "in", without=["period:2"])
    repaired = milp_exam.repair(closed, given, frozen_until="2027-05-12", work_limit=2, workers=1)
    assert evaluate(instance, repaired.timetable).feasible
    assert [row.period for row in repaired.timetable.separate] == [2]


def test_the_public_rooms_are_those_that_are_sat_in_and_give_no_adjustment_away(tables, tmp_path):
    instance = tables(
        enrolments=enrolled(A="s1 s2 s3 s4", B="s5"),
        exams="exam,duration/A,60/B,60",
        periods=FOUR_DAYS,
        rooms="room,seats/Hall,3/Annex,1",
        invigilators="invigilator/Ann/Bob",
        settings="name,value/absence,5/max_rooms,2",
        students="student,unavailable_periods,extra_time/s4,1,/s5,,25%",
    )
    timetable = Timetable([0, 2], [0, 0], {0: [(0, 3), (1, 1)]}, separate=(Separate(3, 0, 1, 0),))
    milp_exam.publish(instance, timetable, tmp_path / "pub")
    rows = read_rows(tmp_path / "pub/public/timetable.csv")
    assert [row["rooms"] for row in rows] == ["Hall", "Hall"]
    assert {post.room for post in duties_of(instance, timetable).posts} == {0}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("part_of", ("Hall", "Hall", "")),
        *(("combines", ("", "", f"North{mark}South")) for mark in ("+", " & ", " and ", "; ")),
    ],
)
def test_an_unread_column_that_joins_rooms_is_refused(tables, header, cells):
    rows = map(",".join, zip(("North,60", "South,60", "Hall,120"), cells, strict=True))
    with pytest.raises(InputError, match=f"column '{header}' is not read, but it holds rooms"):
        tables(
            enrolments=enrolled(A="s1"),
            periods=MONDAY,
            rooms="/".join([f"room,seats,{header}", *rows]),
        )
