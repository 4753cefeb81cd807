import random
from collections import Counter
from dataclasses import replace
from itertools import product

import pytest

from milp_exam import Invigilator, Room, Timetable, roster
from samples import office, plain


def day(seed):
    """Three periods with one or two rooms in use, and three invigilators."""
    rng = random.Random(seed)
    rooms = Room("x", 9, invigilators=rng.randint(1, 2)), Room("y", 9)
    people = tuple(
        Invigilator(
            name, rng.choice([None, None, 1, 2]), frozenset(rng.sample(range(3), rng.randint(0, 1)))
        )
        for name in "UVW"
    )
    instance = plain(list("ABCD"), 3, rooms=rooms, invigilators=people)
    return instance, Timetable([0, 1, 2, rng.randrange(3)], [0, rng.randrange(2), 0, 1])


def brute_force(instance, timetable):
    """The least shortfall, heaviest load and sum of squares, in that order."""
    posts = set(zip(timetable.periods.tolist(), timetable.rooms.tolist(), strict=True))
    needed = [
        sum(instance.rooms[r].invigilators or 1 for q, r in posts if q == p) for p in range(3)
    ]
    own = [
        [
            on
            for on in product((0, 1), repeat=3)
            if sum(on) <= (x.max_duties or 3) and not any(on[p] for p in x.unavailable_periods)
        ]
        for x in instance.invigilators
    ]
    return min(
        (sum(needed) - sum(loads := list(map(sum, way))), max(loads), sum(n * n for n in loads))
        for way in product(*own)
        if all(sum(on[p] for on in way) <= needed[p] for p in range(3))
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_roster_is_that_of_brute_force(seed):
    instance, timetable = day(seed)
    found = roster(instance, timetable)
    squares = sum(n * n for n in Counter(duty.invigilator for duty in found.duties).values())
    assert (sum(found.short.values()), found.most_duties, squares) == brute_force(
        instance, timetable
    )
    assert found.status == ("infeasible" if found.short else "optimal")
    assert len({(duty.invigilator, duty.period) for duty in found.duties}) == len(found.duties)


def test_an_earlier_roster_changes_only_where_it_must(tmp_path):
    people = tuple(map(Invigilator, "UVWXY"))
    instance, timetable = day(1)
    first = roster(instance := replace(instance, invigilators=people), timetable)
    first.write(tmp_path / "r.xlsx")
    lost = sum(duty.invigilator == "U" for duty in first.duties)
    again = roster(
        replace(instance, invigilators=people[1:]), timetable, earlier=tmp_path / "r.xlsx"
    )
    assert again.changed == lost > 0
    assert not again.short


def test_a_shortfall_names_its_period_and_the_best_roster_is_written(cli, tmp_path):
    (tmp_path / "in").mkdir()
    office(
        tmp_path / "in",
        enrolments="student,exam/u1,A/u2,B",
        periods="date,start,duration/2027-05-14,09:00,120/2027-05-14,11:15,120",
        rooms="room,seats,invigilators,campus/Hall,10,2,City/Barn,4,1,Farm",
        exams="exam,campus/A,City/B,Farm",
        travel="from,to,minutes/City,Farm,45",
        invigilators="invigilator,unavailable_periods,campus/V1,1,/V2,,City",
    )
    (tmp_path / "t.csv").write_text(
        "exam,date,start,room\nA,2027-05-14,09:00,Hall\nB,2027-05-14,11:15,Barn"
    )
    facts = cli("roster", "in", "t.csv", "-o", "r.csv", "--json", code=1).facts
    assert facts["short"] == [{"period": "1", "date": "2027-05-14", "start": "09:00", "short": 1}]
    assert (tmp_path / "r.csv").read_text().splitlines() == [
        "invigilator,date,start,room",
        "V1,2027-05-14,11:15,Barn",
        "V2,2027-05-14,09:00,Hall",
    ]
