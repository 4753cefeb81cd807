"""The exams that an explanation names have no timetable, and its cures work, by brute force.

Each cure is read as a user would read it, and applied to the session's tables.
"""

import datetime as dt
import random
import re
import warnings
from copy import deepcopy
from dataclasses import replace
from itertools import combinations
from math import ceil

import pytest

from milp_exam import InputError, read
from milp_exam.engines.diagnosis import irreducible
from milp_exam.engines.diagnosis.quick import first_conflict
from milp_exam.engines.diagnosis.trials import ANOTHER_CONFLICT
from milp_exam.problem.presolve import presolve
from milp_exam.rules.tabulate import tabulate
from milp_exam.runtime import worker
from sessions.drawing import draw_session
from sessions.scoring import Scorer
from sessions.session import Limit, Room, Staff
from sessions.sittings import runs_of

DEMANDS = {
    "come after": "after",
    "come directly after": "directly_after",
    "not be in a row with": "not_in_a_row",
    "share a period with": "same_period",
    "not share a period with": "different_period",
    "be apart from": "apart",
    "be followed, in its period, by": "back_to_back",
    "be on the same day as": "same_day",
    "not be on the same day as": "different_day",
    "be in the same room as": "same_room",
    "not be in the same room as": "different_room",
}


def has_a_timetable(session):
    scorer = Scorer(session)
    return any(next(scorer.seatings(periods), None) for _, periods in scorer.timings())


def only(session, names):
    """Keep these exams alone, under the rules that bind them in the whole session."""
    part, tied = deepcopy(session), {exam.exam: {exam.exam} for exam in session.exams}
    for rule in session.rules:
        if rule.rule in ("same_period", "back_to_back") and rule.penalty is None:
            group = tied[rule.exam] | tied[rule.other]
            tied |= dict.fromkeys(group, group)
    part.exams = [exam for exam in part.exams if exam.exam in names]
    part.enrolments = {name: own for name, own in part.enrolments.items() if name in names}
    part.rules = [rule for rule in part.rules if {rule.exam, rule.other} <= names]
    part.preferences = [wish for wish in part.preferences if wish.exam in names]
    part.staff = []
    for person in session.staff:
        own = [name for name in person.exam if name in names]
        apart = [(e, f) for e, f in combinations(own, 2) if f not in tied[e]]
        for exams in *apart, *((name,) for name in own):
            part.staff.append(Staff(f"{person.staff} {exams}", exams, person.unavailable_periods))
    if part.settings.pop("uneven_days", 0) == "hard":
        days = len({period.date for period in session.periods})
        share = ceil(sum(map(len, session.enrolments.values())) / days)
        part.limits.append(Limit("students", "day", share))
    return part


def named_in(session, sentences):
    text = " ".join(sentences)
    names = set(session.enrolments) if "for the exams," in text else set(re.findall(r"EX\d", text))
    return names.union(*(run for run in runs_of(session) if names.intersection(run)))


class Office:
    """Someone who does to a session's tables what a cure says. Each method is for one wording."""

    def __init__(self, session, names):
        self.session, self.names = deepcopy(session), names
        self.exams = {exam.exam: exam for exam in self.session.exams}
        self.rooms = {room.room: room for room in self.session.rooms}
        called = session.period_names()
        self.periods = {called[period.period]: period for period in self.session.periods}

    def follow(self, cure):
        """Apply the cure, and return the name of its wording."""
        for name, method in vars(Office).items():
            if name.startswith("cure_") and (found := re.fullmatch(method.__doc__, cure)):
                method(self, *found.groups())
                return name
        raise AssertionError(f"nobody knows how to {cure}")

    def cure_rule(self, exam, demand, other):
        r"""drop the rule that exam (EX\d) must (.*) exam (EX\d)(?: by .*)?"""
        meant = {(exam, DEMANDS[demand], other)}
        meant |= {(other, "before", exam)} if demand == "come after" else set()
        meant |= {(exam, "apart", other)} if demand == "not share a period with" else set()
        rules = self.session.rules
        self.session.rules = [r for r in rules if (r.exam, r.rule, r.other) not in meant]
        assert self.session.rules != rules

    def cure_stand_in(self, name, exam):
        r"""find a stand-in for (.*) at exam (EX\d)"""
        [person] = (person for person in self.session.staff if person.staff == name)
        person.exam = tuple(other for other in person.exam if other != exam)

    def cure_price(self, name):
        r"""give the setting (\w+) a price in place of hard(?: \(as in .*\))?"""
        value = self.session.settings.get(name)
        self.session.settings[name] = (1,) * len(value) if isinstance(value, tuple) else 1

    def cure_clash(self):
        r"""let a few students have a clash, .*"""
        self.session.settings["clash"] = 1000

    def cure_absence(self):
        r"""give those who are away a separate sitting, .*"""
        self.session.settings["absence"] = 1000

    def cure_need_as_absence(self, half):
        r"""for a separate sitting, put '(\w+)' in those students' unavailable_periods .*"""
        need = "morning" if half == "afternoon" else "afternoon"
        for student in self.session.students:  # An absence with a price bars no period.
            student.needs = tuple(each for each in student.needs if each != need)
        self.session.settings["absence"] = 1000

    def cure_open_period(self, name):
        r"""make period (\w+) \(.*\) available"""
        self.periods[name].available = True

    def cure_leave_out(self, name):
        r"""(?:raise the setting|turn) (\w+)(?:, or leave it out| off)"""
        del self.session.settings[name]

    def cure_limit(self, per, most, noun, department):
        r"""give a penalty to the limit that a (\w+) has at most (\d+) (\w+?)s?(?: of (\w+))?"""
        for limit in self.session.limits:
            stated = Limit(f"{noun}s", per, int(most), department or "")
            limit.penalty = 1 if limit == stated else limit.penalty

    def cure_available(self, name):
        r"""make (?:student )?(Dr \w+|s\d+) available"""
        for person in *self.session.staff, *self.session.students:
            if name in vars(person).values():
                person.unavailable_periods = ()

    def cure_max_rooms(self, who, rooms, caveat):
        r"""let (.*) take up to \d rooms, with max_rooms=(\d)(.*)"""
        scorer, rooms = Scorer(self.session), int(rooms)
        may_take_more = {
            sitting.name
            for sitting in scorer.seated
            if any(len(way) > rooms for way in scorer.ways_to_seat(sitting))
        }
        for name in self.exams if who == "every exam" else re.findall(r"EX\d", who):
            if name not in may_take_more and (caveat or self.exams[name].max_rooms):
                self.exams[name].max_rooms = rooms
        if not caveat:
            self.session.settings["max_rooms"] = rooms

    def cure_parts(self, name, rooms):
        r"""leave out 'parts' for exam (EX\d), .*?(?:max_rooms=(\d))?"""
        self.exams[name].parts = 1
        self.exams[name].max_rooms = int(rooms) if rooms else self.exams[name].max_rooms

    def cure_periods(self, number, model, opened):
        r"""add (\w+) more \w+ at the end(?:.*like period (\w+) \(.*\))?(, open to these exams)?"""
        periods = self.session.periods
        model, last = self.periods[model] if model else periods[-1], periods[-1].date
        for k in range(1, _number(number) + 1):
            periods.append(
                replace(model, period=f"new {k}", date=last + dt.timedelta(k), available=True)
            )
            for exam in (self.exams[name] for name in self.names if opened):
                exam.allowed_periods += (f"new {k}",) * bool(exam.allowed_periods)

    def cure_longer(self, name, minutes):
        r"""make period (\w+) \(.*\) (\d+) minutes? longer"""
        self.periods[name].duration += int(minutes)

    def cure_overrun(self):
        r"""let extra time run past its period, with the setting overrun"""
        self.session.settings["overrun"] = True

    def cure_starts(self, starts):
        r"""(?:move the periods apart|leave .*): start (.*)"""
        for name, time in re.findall(r"(\w+) at ([\d:]+)", starts):
            self.periods[name].start = dt.time.fromisoformat(time)

    def cure_exam(self, name, freedom):
        r"""allow exam (EX\d) (any period|any room|a shared room)"""
        column = {"any period": "allowed_periods", "any room": "allowed_rooms"}.get(freedom)
        setattr(self.exams[name], column or "exclusive", () if column else False)

    def cure_reserved(self, name):
        r"""stop reserving room (\w+)"""
        self.rooms[name].reserved = False

    def cure_open_room(self, name):
        r"""make room (\w+) available in every period"""
        self.rooms[name].unavailable_periods = ()

    def cure_seats(self, number, name):
        r"""provide (\w+) more seats? in (?:room (\w+)|each period)"""
        if name:
            self.rooms[name].seats += _number(number)
        for period in self.session.periods:
            period.seats = period.seats and period.seats + _number(number)
        if "seat_limit" in self.session.settings:
            self.session.settings["seat_limit"] += _number(number)

    def cure_room_like(self, name):
        r"""add one more room like room (\w+)"""
        self.session.rooms.append(replace(self.rooms[name], room="new"))

    def cure_new_room(self, types, campus, seats):
        r"""provide a room(?: of type (.*?))?(?: on the campus (\w+))? with (\d+) seats?"""
        types = tuple(types.split("; ")) if types else ()
        self.session.rooms.append(Room("new", int(seats), types, campus=campus or ""))


def _number(word):
    return 1 if word == "one" else int(word)


def explanations(instance):
    """Yield the conflict of the quick proofs, if there is one, and that of the MIP."""
    worker.clock.start_job(counted=True)
    yield from filter(None, [first_conflict(None, instance)])
    notes = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(irreducible, "note", notes.append)
        assert irreducible.isolate(presolve(tabulate(instance)), instance, [], 600) is None
    yield notes[-1]


def any_session(seed):
    return draw_session(random.Random(f"cures {seed}"))


def short_of_rooms(seed):
    """Draw a session whose exams have their times, and then shrink, reserve or close rooms."""
    rng = random.Random(f"rooms {seed}")
    while True:
        session = draw_session(rng)
        if session.rooms[1:] and (timing := next(Scorer(session).timings(), None)):
            break
    for exam in session.exams:
        exam.allowed_periods = (session.periods[timing[1][exam.exam]].period,)
    room, change = rng.choice(session.rooms), rng.choice(["close", "reserve", "shrink", "shrink"])
    session.settings["max_rooms"] = rng.choice([1, "as needed"])
    if change == "close":
        room.unavailable_periods = rng.choice(session.exams).allowed_periods
    elif change == "reserve":
        room.reserved = True
    else:  # One room holds the largest exam, which two of the others can hold together.
        largest = max(map(len, session.enrolments.values()))
        session.rooms.append(replace(room, room="Annexe"))
        for other in session.rooms:
            other.seats = largest if other is room else ceil(largest / 2)
    return session


def short_of_a_period(seed):
    """Draw a session whose first exam has its time, and then close that period."""
    session = draw_session(random.Random(f"period {seed}"))
    if timing := next(Scorer(session).timings(), None):
        period = session.periods[timing[1][session.exams[0].exam]]
        session.exams[0].allowed_periods, period.available = (period.period,), False
    return session


def check_explanations(session, folder):
    """Return the wordings of the cures that were followed, for a session with no timetable."""
    wordings = set()
    if has_a_timetable(session):
        return wordings
    session.write(folder)
    try:
        with warnings.catch_warnings(action="ignore"):
            instance = read(folder)
    except InputError:  # The reader itself sees that there is no timetable.
        return wordings
    for conflict in explanations(instance):
        names, story = named_in(session, conflict.sentences), (folder.name, *conflict.lines())
        assert not has_a_timetable(only(session, names)), story
        for cure in () if ANOTHER_CONFLICT in conflict.sentences else conflict.cures:
            office = Office(session, names)
            wordings.add(office.follow(cure))
            assert has_a_timetable(only(office.session, names)), (cure, story)
    return wordings


def check_sessions(draw, seeds, folder):
    wordings = (
        check_explanations(draw(seed), folder / f"{draw.__name__} {seed}") for seed in seeds
    )
    return set().union(*wordings)


def test_the_named_exams_have_no_timetable_and_each_cure_gives_them_one(tmp_path):
    assert len(check_sessions(any_session, range(40), tmp_path)) >= 8


@pytest.mark.slow
def test_every_kind_of_cure_works(tmp_path):
    unseen = {name for name in vars(Office) if name.startswith("cure_")}
    for seed in range(400):
        for draw in any_session, short_of_rooms, *[short_of_a_period] * (seed < 10):
            unseen -= check_sessions(draw, [seed], tmp_path)
        if not unseen:
            break
    assert not unseen
