"""Tiny sessions with real times and places, and a scorer that works from the clock alone."""

import random
from functools import cache
from itertools import combinations, product

from milp_exam import Timetable
from samples import office

CAMPUSES = "City", "Farm"


def season(folder, seed):
    rng = random.Random(f"season {seed}")
    times = [("09:00", 180), ("09:00", 90), ("10:45", 75), ("12:15", 120), ("14:30", 180)]
    periods = [f"2027-05-10,{t},{m},{rng.randint(0, 3)}" for t, m in rng.sample(times, 3)]
    periods.append(f"2027-05-11,09:00,{rng.choice([120, 180])},9")
    sits = [(s, e) for s in range(4) for e in rng.sample("ABC", rng.choice([1, 2, 2]))]
    sits += [(4 + k, e) for k, e in enumerate("ABC")]
    joined, campus = rng.random() < 0.35, {e: rng.choice(CAMPUSES) for e in "ABC"}
    campus["B"] = campus["A"] if joined else campus["B"]
    kinds = {e: rng.choice(["", "", "", "lab", "none"]) for e in "ABC"}
    return office(
        folder,
        warns=True,
        enrolments="student,exam/" + "/".join(f"s{s},{e}" for s, e in sits),
        periods="date,start,duration,penalty/" + "/".join(periods),
        exams="exam,duration,campus,room_type/"
        + "/".join(f"{e},{rng.choice([60, 75, 90, 120])},{campus[e]},{kinds[e]}" for e in "ABC"),
        rooms=f"room,seats,campus,room_type,reserved,penalty/Hall,{rng.randint(5, 7)},City,,,0/"
        f"Lab,5,City,lab; quiet,{rng.choice(['yes', ''])},2/Barn,6,Farm,lab,,1",
        students=f"student,extra_time/s0,{rng.choice(['0%', '50%', '25%'])}",
        travel=f"from,to,minutes/City,Farm,{rng.choice([10, 45, 120])}",
        rules="exam,rule,other" + "/A,back_to_back,B" * joined,
        staff="staff,exam" + "/X,A/X,C" * (rng.random() < 0.3),
        settings=f"name,value/overrun,{rng.choice(['yes', 'no'])}/max_rooms,1/mixed_durations,0/"
        "two_in_a_row,7/two_in_a_day,0/overnight,0/period_spread,3 1",
    )


def _span(period):
    start = period.date.toordinal() * 1440 + period.start.hour * 60 + period.start.minute
    return start, start + period.duration


def _apart(instance, p, q):
    """One more than the most periods that fit between the two, or 0 if they overlap."""

    @cache
    def fitting(free, until):
        ends = (
            end for start, end in map(_span, instance.periods) if free <= start and end <= until
        )
        return max((1 + fitting(end, until) for end in ends), default=0)

    first, second = sorted(_span(instance.periods[k]) for k in (p, q))
    return 0 if second[0] < first[1] else 1 + fitting(first[1], second[0])


def _delay(instance, exam, extra_time):
    if exam.name != "B" or not instance.rules:
        return 0
    before = [x for x in instance.exams if x.name == "A"]
    waits = [x.duration for x in before if extra_time and set(x.students) & set(exam.students)]
    return max([before[0].duration - before[0].extra_minutes, *waits])


def _host(instance):
    """The second paper's first sitting, and the one in whose room it is."""
    papers = [e for e, x in enumerate(instance.exams) if x.name in "AB" and not x.own_sitting]
    if not instance.rules or any(instance.exams[e].room_type == "none" for e in papers):
        return None, None
    return sorted(papers, key=lambda e: (len(instance.exams[e].students), -e))


def _may_use(exam, room, asked_for_its_run):
    kinds = room.room_type.split("; ")
    return room.campus == exam.campus and (
        exam.room_type in kinds if exam.room_type else asked_for_its_run or not room.reserved
    )


def score(instance, periods, rooms):
    """The penalty, or None."""
    exams, overrun, (guest, host) = instance.exams, instance.weights.overrun, _host(instance)
    spans = [_span(instance.periods[p]) for p in periods]
    ends = [
        s + _delay(instance, x, True) + x.duration for x, (s, _) in zip(exams, spans, strict=True)
    ]
    for e, exam in enumerate(exams):
        usual = spans[e][0] + _delay(instance, exam, False) + exam.duration - exam.extra_minutes
        if (usual if overrun else ends[e]) > spans[e][1]:
            return None
        room = instance.rooms[rooms[host if e == guest else e]]
        if (exam.room_type == "none" or e == guest) != (instance.rooms[rooms[e]].name == ""):
            return None
        asked = e in (guest, host) and bool(exams[guest].room_type or exams[host].room_type)
        if exam.room_type != "none" and not _may_use(exam, room, asked):
            return None
        seated = [
            x for f, x in enumerate(exams) if (periods[f], rooms[f]) == (periods[e], rooms[e])
        ]
        if room.name and e != guest and sum(len(x.students) for x in seated) > room.seats:
            return None
    staff = {pair for person in instance.staff for pair in combinations(person.exams, 2)}
    for e, f in combinations(range(len(exams)), 2):
        names = {exams[e].name, exams[f].name}
        if len(names) == 1 or (instance.rules and names == {"A", "B"}):
            if periods[e] != periods[f]:
                return None
            continue
        a, b = sorted((e, f), key=spans.__getitem__)
        trip = instance.travel[0].minutes * (exams[e].campus != exams[f].campus)
        meet = set(exams[e].students) & set(exams[f].students) or (e, f) in staff
        if meet and spans[b][0] < max(spans[a][1], ends[a] + trip):
            return None
        shared_room = rooms[e] == rooms[f] and instance.rooms[rooms[e]].name
        if shared_room and periods[e] != periods[f] and spans[b][0] < max(spans[a][1], ends[a]):
            return None
    total = sum(
        instance.periods[p].penalty for x, p in zip(exams, periods, strict=True) if x.part < 2
    )
    total += sum(instance.rooms[r].penalty for r in rooms)
    for s in range(len(instance.students)):
        own = {p for x, p in zip(exams, periods, strict=True) if s in x.students}
        for p, q in combinations(own, 2):
            gap, one_day = (
                _apart(instance, p, q),
                instance.periods[p].date == instance.periods[q].date,
            )
            total += {1: 3 + 7 * one_day, 2: 1}.get(gap, 0)
    return total


def scored_timetables(instance):
    """Those in which each exam's sittings share a period, each with its penalty or None."""
    ways = [
        [r for r, room in enumerate(instance.rooms) if room.campus in ("", exam.campus)]
        for exam in instance.exams
    ]
    for chosen in product(range(len(instance.periods)), repeat=3):
        periods = [chosen["ABC".index(exam.name)] for exam in instance.exams]
        for rooms in product(*ways):
            yield score(instance, periods, rooms), Timetable(periods, rooms)
