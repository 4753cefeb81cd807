"""What a roster claims is true: with late changes, and whenever the time runs out."""

import datetime as dt
import random
from collections import Counter
from dataclasses import replace
from itertools import combinations, product

import pytest

from milp_exam import (
    Exam,
    InputError,
    Instance,
    Invigilator,
    Period,
    Room,
    Timetable,
    Weights,
    read_timetable,
    roster,
)
from milp_exam.engines.rostering import model as mip
from milp_exam.engines.rostering.greedy import Rostered, RosterProblem
from milp_exam.model.records import Journey
from milp_exam.problem.arrays import pair_array
from milp_exam.scoring.duties import duties_of
from samples import office, plain

NO_TIME = 0.001
DAY = dt.date(2027, 5, 17)


def session(seed):
    """Four or five exams of two hours, each in a room of its own, on two campuses."""
    rng = random.Random(seed)
    hours = sorted(rng.sample([9, 10, 11, 12, 15, 17], 3))
    count = rng.randint(4, 5)
    rooms = [
        Room(
            f"R{e}",
            9,
            campus="NS"[e] if e < 2 else rng.choice("NS"),
            invigilators=rng.choice([1, 1, 2]),
        )
        for e in range(count)
    ]
    people = [
        Invigilator(
            name,
            max_duties=rng.choice([None, None, 1, 2]),
            unavailable_periods=frozenset(rng.sample(range(3), rng.choice([0, 0, 1, 2]))),
            campus=rng.choice(["", "", "", "N", "S"]),
        )
        for name in "UVWX"
    ]
    instance = Instance(
        exams=tuple(Exam(f"E{e}", (e,), 120, campus=rooms[e].campus) for e in range(count)),
        periods=tuple(Period(str(p + 1), DAY, dt.time(h), 120) for p, h in enumerate(hours)),
        students=tuple(f"s{e}" for e in range(count)),
        rooms=tuple(rooms),
        weights=Weights(overlaps=True),
        travel=(Journey("N", "S", rng.choice([0, 60, 61])), Journey("S", "N", rng.choice([0, 90]))),
        invigilators=tuple(people),
    )
    return instance, Timetable([rng.randrange(3) for _ in range(count)], range(count))


def every_roster(instance, timetable):
    """Each roster that breaks no rule, as a set of triples: invigilator, period and room."""
    trips = {(trip.origin, trip.destination): trip.minutes for trip in instance.travel}
    posts = list(zip(timetable.periods.tolist(), instance.rooms, strict=True))

    def in_time(first, second):
        gap = 60 * (instance.periods[second[0]].start.hour - instance.periods[first[0]].start.hour)
        return gap >= 120 + trips.get((first[1].campus, second[1].campus), 0)

    def days_of(person):
        possible = [
            (p, room)
            for p, room in posts
            if p not in person.unavailable_periods and person.campus in ("", room.campus)
        ]
        return [
            [(person.name, instance.periods[p].name, room.name) for p, room in own]
            for size in range((person.max_duties or 3) + 1)
            for own in combinations(possible, size)
            if all(in_time(a, b) or in_time(b, a) for a, b in combinations(own, 2))
        ]

    for days in product(*map(days_of, instance.invigilators)):
        duties = frozenset(duty for day in days for duty in day)
        filled = Counter(room for _, _, room in duties)
        if all(filled[room.name] <= room.invigilators for room in instance.rooms):
            yield duties


def names(found):
    return frozenset((duty.invigilator, duty.period, duty.room) for duty in found.duties)


@pytest.mark.parametrize("time_limit", [NO_TIME, 60])
def test_every_claim_agrees_with_brute_force(time_limit):
    seen = Counter()
    for seed in range(80):
        instance, timetable = session(seed)
        moved = Timetable([seed % 3, *timetable.periods[1:]], timetable.rooms)
        others = replace(instance, invigilators=session(seed + 2000)[0].invigilators)
        earlier = roster(others, moved, time_limit=NO_TIME) if seed % 2 else None
        told = names(earlier) if earlier else frozenset()
        needed = Counter()
        for p, room in zip(timetable.periods.tolist(), instance.rooms, strict=True):
            needed[instance.periods[p].name] += room.invigilators

        def score(duties, told=told, needed=needed):
            loads = Counter(person for person, _, _ in duties).values()
            unfilled, squares = needed.total() - len(duties), sum(n * n for n in loads)
            return unfilled, len(told - duties), max(loads, default=0), squares

        rosters = set(every_roster(instance, timetable))
        best = min(map(score, rosters))
        found = roster(instance, timetable, earlier=earlier, time_limit=time_limit)
        own = score(names(found))
        assert names(found) in rosters
        assert found.short == needed - Counter(duty.period for duty in found.duties)
        assert found.changed == (own[1] if earlier else None)
        if told in rosters:
            assert own <= score(told)
        for k, aim in enumerate(["shortfall", "changes", "heaviest load", "evenness"]):
            assert not found.proved.get(aim) or own[: k + 1] == best[: k + 1], (seed, aim)
        assert found.status != "infeasible" or own[0] == best[0] > 0
        assert found.status != "optimal" or own[:3] == best[:3]
        assert found.timed_out == (not all(found.proved.values()))
        assert found.timed_out == ("time ran out" in found.summary())
        for period in instance.periods:
            lines = [line for line in found.summary().splitlines() if line.endswith(" short")]
            if any(f"{period.start:%H:%M}" in line for line in lines):
                most = max(sum(duty[1] == period.name for duty in each) for each in rosters)
                assert found.short[period.name] == needed[period.name] - most
                seen["a period is short"] += 1
        seen.update([found.status, "timed out" if found.timed_out else "finished"])
    assert {"optimal", "infeasible", "a period is short", "finished"} <= set(seen)
    assert ("timed out" in seen) == ("unknown" in seen) == (time_limit < 60)


def three_duties(folder):
    """Write a session of three duties for three people, of whom only U can do the first."""
    (folder / "in").mkdir()
    office(
        folder / "in",
        enrolments="student,exam/u1,A/u2,B/u3,C",
        periods="date,start,duration/2027-05-17,09:00,120/2027-05-18,09:00,120/2027-05-19,09:00,120",
        rooms="room,seats/Hall,10",
        invigilators="invigilator,max_duties,unavailable_periods/U,1,/V,1,1/W,1,1",
    )
    (folder / "t.csv").write_text(
        "exam,date,start,room\nA,2027-05-17,09:00,Hall\nB,2027-05-18,09:00,Hall\n"
        "C,2027-05-19,09:00,Hall\n"
    )


def test_with_no_time_a_valid_earlier_roster_is_kept(cli, tmp_path):
    three_duties(tmp_path)
    text = (
        "invigilator,date,start,room\nU,2027-05-17,09:00,Hall\nV,2027-05-19,09:00,Hall\n"
        "W,2027-05-18,09:00,Hall\n"
    )
    (tmp_path / "r.csv").write_text(text)
    command = "roster", "in", "t.csv", "-o", "r.csv", "--earlier", "r.csv", "--json"
    facts = cli(*command, "--time-limit", NO_TIME).facts
    assert (facts["duties"], facts["short"]) == (3, [])
    assert (tmp_path / "r.csv").read_text() == text


def test_a_roster_with_unproved_gaps_replaces_no_file(cli, tmp_path):
    three_duties(tmp_path)
    # Only U can do the first period, and the earlier roster has U in the second.
    text = "invigilator,date,start,room\nU,2027-05-18,09:00,Hall\n"
    (tmp_path / "r.csv").write_text(text)
    command = "roster", "in", "t.csv", "--earlier", "r.csv", "-o"
    said = cli(*command, "r.csv", "--time-limit", NO_TIME, code=1).stdout
    assert "The time ran out" in said
    assert "r.csv is left as it was" in said
    assert "short" not in said
    assert (tmp_path / "r.csv").read_text() == text
    facts = cli(*command, "new.csv", "--time-limit", NO_TIME, "--json", code=1).facts
    assert (facts["status"], facts["timed_out"], facts["duties"]) == ("unknown", True, 2)
    assert len((tmp_path / "new.csv").read_text().splitlines()) == 3
    facts = cli(*command, "r.csv", "--json").facts
    assert (facts["status"], facts["timed_out"], facts["changed"]) == ("optimal", False, 1)


def test_with_no_time_the_file_that_is_replaced_is_no_better(cli, tmp_path):
    three_duties(tmp_path)
    (tmp_path / "sent.csv").write_text("invigilator,date,start,room\nU,2027-05-18,09:00,Hall\n")
    command = "roster", "in", "t.csv", "--earlier", "sent.csv", "-o", "r.csv"
    cli(*command)
    full = (tmp_path / "r.csv").read_text()
    facts = cli(*command, "--time-limit", NO_TIME, "--json").facts
    assert (facts["status"], facts["timed_out"]) == ("feasible", True)
    assert (tmp_path / "r.csv").read_text() == full


def test_the_time_limit_holds_while_the_model_is_built():
    people = [Invigilator(f"I{v}", max_duties=1) for v in range(2000)]
    rooms = (Room("Hall", 9, invigilators=2),)
    instance = plain(
        [chr(0x100 + e) for e in range(100)], 100, rooms=rooms, invigilators=tuple(people)
    )
    timetable = Timetable(range(100), [0] * 100)
    first = roster(instance, timetable)
    assert first.status == "optimal"
    fewer = replace(instance, rooms=(replace(rooms[0], invigilators=1),))
    found = roster(fewer, timetable, earlier=first, time_limit=1)
    assert (found.timed_out, found.status, found.changed) == (True, "feasible", 100)


def test_a_model_with_only_some_choices_proves_nothing(monkeypatch):
    monkeypatch.setattr(mip, "MOST_CHOICES", 0)
    people = Invigilator("U", 1), Invigilator("V", 1, frozenset([0]))
    instance = plain(["A", "B"], 2, invigilators=people)
    problem = RosterProblem(duties_of(instance, Timetable([0, 1])), earlier=pair_array([]))
    found = mip.improve_roster(problem, Rostered(pair_array([(0, 1)])), seconds=60)
    assert (found.roster.tolist(), found.n_proved) == ([[0, 1]], 0)


def test_a_period_is_not_called_short_if_another_could_be_instead():
    instance = plain(["A", "B"], 2, invigilators=(Invigilator("U", max_duties=1),))
    found = roster(instance, Timetable([0, 1]))
    assert found.status == "infeasible"
    assert "short" not in found.summary()
    assert "leaves 1 unfilled in period 2" in found.summary()


def days(*numbers):
    """A session with an exam in Hall on each of these days of May, and periods named in order."""
    periods = [
        Period(str(p + 1), DAY.replace(day=d), dt.time(9), 120) for p, d in enumerate(numbers)
    ]
    count = len(periods)
    instance = plain(
        list("ABCD"[:count]), count, rooms=(Room("Hall", 9),), invigilators=(Invigilator("U"),)
    )
    return replace(instance, periods=tuple(periods)), Timetable(range(count), [0] * count)


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize(("later", "gone"), [((19, 20), 2), ((17, 18, 19, 21), 1), ((3, 4), 4)])
def test_a_duty_is_known_by_its_date_and_time(tmp_path, as_file, later, gone):
    first = roster(*days(17, 18, 19, 20))
    first.write(tmp_path / "r.csv")
    assert roster(*days(*later), earlier=tmp_path / "r.csv" if as_file else first).changed == gone


def test_a_date_and_time_outweigh_the_name_of_a_period(tmp_path):
    instance, timetable = days(18, 19)
    instance = replace(instance, invigilators=(Invigilator("U"), Invigilator("V")))
    (tmp_path / "r.csv").write_text(
        "invigilator,date,start,room,period\nU,17/5/2027,09:00,Hall,1\nV,18/5/2027,09:00,Hall,2\n"
    )
    found = roster(instance, timetable, earlier=tmp_path / "r.csv")
    assert (names(found), found.changed) == ({("V", "1", "Hall"), ("U", "2", "Hall")}, 1)


def test_a_date_that_could_be_either_of_two_periods_is_refused(tmp_path):
    instance, timetable = days(6, 7)
    june = replace(instance.periods[1], date=dt.date(2027, 6, 5))
    (tmp_path / "r.csv").write_text("invigilator,date,start,room\nU,5/6/2027,09:00,Hall\n")
    with pytest.raises(InputError, match="row 2, column 'date': this may be 2027-0"):
        roster(
            replace(instance, periods=(instance.periods[0], june)),
            timetable,
            earlier=tmp_path / "r.csv",
        )


def rostered(folder, timetable, **tables):
    (folder / "in").mkdir()
    instance = office(folder / "in", warns=True, invigilators="invigilator/U", **tables)
    (folder / "t.csv").write_text(timetable.replace("/", "\n"))
    return roster(instance, read_timetable(instance, folder / "t.csv"))


def test_a_student_who_sits_papers_back_to_back_counts_once(tmp_path):
    found = rostered(
        tmp_path,
        "exam,date,start/A,2027-05-17,09:00/B,2027-05-17,09:00",
        enrolments="student,exam/u1,A/u1,B/u2,A/u2,B",
        periods="date,start,duration/2027-05-17,09:00,120",
        exams="exam,duration/A,60/B,60",
        rules="exam,rule,other/A,back_to_back,B",
        settings="name,value/students_per_invigilator,2",
    )
    assert (found.status, len(found.duties)) == ("optimal", 1)


@pytest.mark.parametrize(("overlaps", "status"), [("yes", "infeasible"), ("no", "optimal")])
def test_periods_that_overlap_follow_each_other_if_so_set(tmp_path, overlaps, status):
    found = rostered(
        tmp_path,
        "exam,date,start,room/A,2027-05-17,09:00,Hall/B,2027-05-17,10:00,Lab",
        enrolments="student,exam/u1,A/u2,B",
        periods="date,start,duration/2027-05-17,09:00,120/2027-05-17,10:00,120",
        rooms="room,seats/Hall,9/Lab,9",
        settings=f"name,value/overlaps,{overlaps}",
    )
    assert found.status == status


@pytest.mark.parametrize(("extra_minutes", "status"), [(30, "optimal"), (31, "infeasible")])
def test_a_duty_lasts_until_extra_time_ends(tmp_path, extra_minutes, status):
    found = rostered(
        tmp_path,
        "exam,date,start,room/A,2027-05-17,09:00,Hall/B,2027-05-17,11:30,Lab",
        enrolments="student,exam/u1,A/u2,B",
        periods="date,start,duration/2027-05-17,09:00,120/2027-05-17,11:30,120",
        exams="exam,duration/A,120/B,120",
        rooms="room,seats/Hall,9/Lab,9",
        students=f"student,extra_time/u1,{extra_minutes} min",
        settings="name,value/overrun,yes",
    )
    assert found.status == status
