"""The limits on invigilators, travel, the table of limits, and the size of a roster."""

from dataclasses import replace

import pytest

from milp_exam import InputError, Invigilator, Room, Timetable, roster
from milp_exam.model.records import Journey, Quota
from samples import office, plain

SESSION = {
    "enrolments": "student,exam/u1,A",
    "exams": "exam,campus/A,City",
    "periods": "date,start,duration/2027-05-17,09:00,120",
}
TABLES = {
    "invigilators": (10_000, "invigilator", "I{}", "10,001 invigilators"),
    "travel": (2_500, "from,to,minutes", "City,Farm {},5", "2,501 rows of travel"),
    "limits": (2_000, "count,per,at_most", "exams,day,{}", "2,001 rows of limits"),
}


@pytest.mark.parametrize("table", TABLES)
def test_a_table_is_read_at_its_limit_and_refused_past_it(tmp_path, table):
    most, header, row, too_many = TABLES[table]
    text = "/".join([header, *(row.format(k + 1) for k in range(most))])
    instance = office(tmp_path, warns=True, **SESSION, **{table: text})
    assert len(getattr(instance, table)) == most
    cause = f"{too_many} are too many; the limit is {most:,}$"
    with pytest.raises(InputError, match=f"{table}.csv: {cause}"):
        office(tmp_path, **{table: f"{text}/{row.format(most + 1)}"})
    another = {
        "invigilators": Invigilator("U"),
        "travel": Journey("City", "Port", 5),
        "limits": Quota("exams", "period", 1),
    }
    with pytest.raises(InputError, match=cause):
        replace(instance, **{table: (*getattr(instance, table), another[table])})


def test_only_the_first_campuses_with_no_journey_are_listed(tmp_path):
    with pytest.raises(InputError, match="no journey joins C0 and C2") as refusal:
        office(
            tmp_path,
            warns=True,
            enrolments="/".join(["student,exam", *(f"u{e},E{e}" for e in range(100))]),
            periods=SESSION["periods"],
            exams="/".join(["exam,campus", *(f"E{e},C{e}" for e in range(100))]),
            travel="from,to,minutes/C0,C1,5/C1,C0,6/C0,Elsewhere,7",
        )
    assert len(str(refusal.value).splitlines()) < 12


def in_every_room(rooms, n_periods):
    count = len(rooms) * n_periods
    exams = [chr(0x4E00 + e) for e in range(count)]
    instance = plain(exams, n_periods, rooms=tuple(rooms), invigilators=(Invigilator("U"),))
    periods, places = zip(*(divmod(e, len(rooms)) for e in range(count)), strict=True)
    return instance, Timetable(periods, places)


def test_too_many_duties_are_refused():
    rooms = [Room("Hall", 9, invigilators=1000)]
    assert sum(roster(*in_every_room(rooms, 100)).short.values()) == 100_000 - 100
    with pytest.raises(InputError, match="101,000 duties for invigilators, and the limit is 100,0"):
        roster(*in_every_room(rooms, 101))


def test_too_many_shifts_are_refused():
    rooms = [Room(f"R{r}", 9, campus=f"C{r}") for r in range(51)]
    with pytest.raises(InputError, match="5,100 shifts for invigilators, and the limit is 5,000"):
        roster(*in_every_room(rooms, 100))
