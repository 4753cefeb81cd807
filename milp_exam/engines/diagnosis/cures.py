"""The remedies: changes to an infeasible instance that may give it a timetable.

Each remedy changes the user's instance just as its advice tells the user to, and yields that advice
only if a timetable is then found.
"""

import datetime as dt
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count, islice
from typing import Any

import numpy as np

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.diagnosis.facts import drop_rule, room_wanted
from milp_exam.engines.diagnosis.relaxations import (
    ALWAYS_THERE,
    easings,
    edited,
    journeys_among,
    user_names,
    with_user,
)
from milp_exam.instance import Instance
from milp_exam.model.absences import Absentee, is_ever_away
from milp_exam.model.calendar import overlapping
from milp_exam.model.papers import hosts, minutes_needed, overrunning_ends
from milp_exam.model.records import Exam, Period, Room
from milp_exam.model.sittings import divided_afresh
from milp_exam.model.statements import when
from milp_exam.model.weights import is_hard
from milp_exam.problem.tables import Problem
from milp_exam.rules.periods import TIMES_OF_DAY, permitted
from milp_exam.rules.tabulate import tabulate
from milp_exam.support.errors import InputError
from milp_exam.support.text import counted, listing, more

PRICE_CLASHES = (
    "let a few students have a clash, at a price, with the setting clash (as in --set clash=1000)"
)
PRICE_ABSENCES = (
    "give those who are away a separate sitting, at a price, with the setting absence "
    "(as in --set absence=1000)"
)
_MOST_OF_A_KIND = 5
"""The most rooms, periods or user's constraints that are tried for one kind of fix."""


@dataclass(frozen=True)
class Trial:
    """An infeasible instance, with the exams to blame and a test of whether a change fixes it."""

    instance: Instance
    exams: list[int]
    """The positions of the exams that cause the infeasibility, with all parts of divided ones."""
    has_a_timetable: Callable[[Instance], bool]

    def works(self, base: Instance | None = None, **changes: Any) -> bool:
        """Tell whether a timetable is found after ``changes`` to the fields of the instance.

        If ``base`` is given, it is changed instead.
        """
        try:
            return self.has_a_timetable(replace(base or self.instance, **changes))
        except InputError:  # The user could not make this change either.
            return False

    @cached_property
    def tables(self) -> Problem:
        """Return the infeasible instance as integer tables."""
        return tabulate(self.instance)

    @cached_property
    def names(self) -> list[str]:
        """List the distinct names of the exams that cause the infeasibility."""
        return list(dict.fromkeys(self.instance.exams[e].name for e in self.exams))

    @cached_property
    def seated(self) -> list[int]:
        """List the exams that cause the infeasibility and take seats, the largest first."""
        size = self.tables.seating.size
        return sorted((e for e in self.exams if size[e]), key=lambda e: -size[e])


Remedy = Callable[[Trial], Iterator[str]]
"""A function that tests one kind of fix for infeasibility, and yields advice if one works."""


@dataclass(frozen=True)
class Finding:
    """A cause of infeasibility, with what is needed to look for changes that remove it."""

    conflict: Conflict
    """The explanation of the infeasibility, with untested fixes to offer if no tested one works."""
    exams: Sequence[int]
    """The positions of the exams that together have no timetable."""
    likely: tuple[Remedy, ...] = ()
    """The kinds of fix for the infeasibility to try first."""
    without_bystanders: Callable[[Instance], Instance] | None = None
    """A function that drops, from an instance of these exams, the rules that are not to blame."""
    pinned: bool = False
    """Whether some exams' periods and rooms are restricted by a repair's pins, not by rules."""


def fewer_rules(trial: Trial) -> Iterator[str]:
    """Try dropping each hard rule between two of the infeasible exams; yield advice if it works."""
    instance, exams = trial.instance, set(trial.exams)
    for rule in instance.rules:
        binds = rule.is_hard and {rule.exam, rule.other} <= exams
        if binds and trial.works(rules=[other for other in instance.rules if other != rule]):
            yield drop_rule(instance, rule)


def stand_ins(trial: Trial) -> Iterator[str]:
    """Try relieving each member of staff of one of the infeasible exams; yield what works."""
    instance = trial.instance
    for person in instance.staff:
        needed_at = [e for e in person.exams if e in trial.exams]
        for e in needed_at if needed_at[1:] or is_ever_away(person) else ():
            others = tuple(other for other in person.exams if other != e)
            if trial.works(staff=edited(instance.staff, person, exams=others)):
                yield f"find a stand-in for {person.name} at exam {instance.exams[e].name}"


def eased_settings(trial: Trial) -> Iterator[str]:
    """Try removing each hard setting, quota or absence on the infeasible exams."""
    for easing in easings(trial.instance, trial.exams):
        if easing.cure and trial.works(**easing.changes):
            yield easing.cure


def priced_clashes(trial: Trial) -> Iterator[str]:
    """Try allowing students' clashes at a penalty, and advise it if that gives a timetable."""
    weights = trial.instance.weights
    if is_hard(weights.clash) and trial.works(weights=replace(weights, clash=0)):
        yield PRICE_CLASHES


def priced_wishes(trial: Trial) -> Iterator[str]:
    """Try a price on students' absences, and on each kind of need; yield what works."""
    instance, weights = trial.instance, trial.instance.weights
    sitting = {student for e in trial.exams for student in instance.exams[e].students}
    is_away = any(is_ever_away(right) and right.student in sitting for right in instance.rights)
    if is_away and is_hard(weights.absence) and trial.works(weights=replace(weights, absence=0)):
        yield PRICE_ABSENCES
    for need in dict.fromkeys(need for student, need in instance.needs if student in sitting):
        name = f"need_{need}"
        if is_hard(getattr(weights, name)) and trial.works(instance.with_weights(**{name: 0})):
            yield f"give the setting {name} a price in place of hard (as in --set {name}=1000)"
            if need in TIMES_OF_DAY:
                other = TIMES_OF_DAY[need == "morning"]
                yield (
                    f"for a separate sitting, put {other!r} in those students' unavailable_periods "
                    "in place of the need, and give the setting absence a price"
                )


def eased_own_constraints(trial: Trial) -> Iterator[str]:
    """Try dropping, one at a time, a few of the user's constraints on the infeasible exams."""
    instance = trial.instance
    if not instance.own:
        return
    relaxed = instance.own.relaxed_to(np.array(trial.exams), len(instance.exams))
    every = user_names(instance.own)
    for name in user_names(relaxed)[-_MOST_OF_A_KIND:]:
        if trial.works(with_user(instance, [other for other in every if other != name])):
            yield f"ease the own constraint {name}"


def split_exams(trial: Trial) -> Iterator[str]:
    """Try splitting exams over more rooms, and advise the least ``max_rooms`` that works.

    No exam's own maximum is ever lowered.
    """
    instance, most = trial.instance, trial.tables.seating.most.tolist()

    def works(names: Collection[str], rooms: int) -> bool:
        exams = [
            replace(exam, max_rooms=max(rooms, now)) if exam.name in names else exam
            for exam, now in zip(instance.exams, most, strict=True)
        ]
        return trial.works(exams=exams)

    every_exam = {exam.name for exam in instance.exams}
    if (rooms := _least(partial(works, every_exam), 2, len(instance.real_rooms))) is None:
        return
    # As a global setting, max_rooms would restrict any exam that may now take more rooms.
    lowers = max(most) > rooms
    confined = {instance.exams[e].name for e in trial.seated if most[e] < rooms}
    if confined and works(confined, rooms):
        who = listing("exam", (name for name in trial.names if name in confined), 30)
        where = " there alone"
    else:
        who, where = "every exam", " wherever it is now lower"
    yield f"let {who} take up to {rooms} rooms, with max_rooms={rooms}{where * lowers}"


def no_parts(trial: Trial) -> Iterator[str]:
    """Try letting the solver split an exam over rooms, in place of its fixed ``parts``."""
    instance = trial.instance

    def works(whole: Instance, name: str, rooms: int) -> bool:
        return trial.works(whole, exams=_with_changed(whole, name, max_rooms=rooms))

    divided = (instance.exams[e] for e in trial.exams if not instance.own)
    for name in (exam.name for exam in divided if exam.part == 2 and exam.is_even_part):
        whole = divided_afresh(instance, {name: 1}, instance.rights)
        cure = f"leave out 'parts' for exam {name}, so that it is spread over rooms"
        if trial.works(whole):
            yield f"{cure} as their seats allow"
        elif rooms := _least(partial(works, whole, name), 2, len(instance.real_rooms)):
            yield f"{cure}, and give it max_rooms={rooms}"


def more_periods(trial: Trial) -> Iterator[str]:
    """Try adding copies of the longest period, each on a new day, and advise the fewest."""
    instance = trial.instance
    if instance.own or instance.pair_costs:  # These are not defined for a new period.
        return
    periods, exams = instance.periods, set(trial.exams)
    model = max(periods, key=lambda period: period.duration)
    last_date = max((period.date for period in periods if period.date), default=None)
    last_day = None if last_date else periods[-1].day

    def works(number: int) -> bool:
        added = []
        for k, name in enumerate(_new_names(periods, number), start=1):
            date = last_date and last_date + dt.timedelta(k)
            day = None if last_day is None else last_day + k
            added.append(replace(model, name=name, date=date, day=day, available=True))
        new = frozenset(range(len(periods), len(periods) + number))
        opened = [
            replace(exam, allowed_periods=exam.allowed_periods | new)
            if e in exams and exam.allowed_periods is not None
            else exam
            for e, exam in enumerate(instance.exams)
        ]
        rooms = [  # A room that is closed throughout would be closed in the new periods too.
            replace(room, unavailable_periods=room.unavailable_periods | new)
            if len(room.unavailable_periods) == len(periods) > 1
            else room
            for room in instance.rooms
        ]
        return trial.works(periods=(*periods, *added), exams=opened, rooms=rooms)

    if number := _least(works, 1, max(_MOST_OF_A_KIND, len(trial.names))):
        days_matter = instance.travel or any(limit.hard for limit in trial.tables.limits)
        cure = f"add {more(number, 'day' if days_matter else 'period')} at the end"
        if len({(period.duration, period.seats) for period in periods}) > 1 or instance.needs:
            cure += f", {'with a period ' * bool(days_matter)}like period {when(model)}"
        restricted = any(instance.exams[e].allowed_periods is not None for e in exams)
        yield cure + ", open to these exams" * restricted


def a_longer_period(trial: Trial) -> Iterator[str]:
    """Try lengthening a period to fit the longest of the infeasible exams; yield what works."""
    instance, minutes = trial.instance, minutes_needed(trial.instance)
    longest = max(trial.exams, key=lambda e: minutes[e])
    needed = int(minutes[longest])
    allowed = (instance.periods[p] for p in np.flatnonzero(permitted(instance)[longest]))
    short = sorted((p for p in allowed if not p.holds(needed)), key=lambda p: -p.duration)
    # An absence that names a period would come to cover one that is made to overlap it.
    absentees: list[Absentee] = [*instance.rooms, *instance.staff, *instance.rights]
    named = {instance.periods[p].first_minute for x in absentees for p in x.unavailable_periods}
    for period in short[:_MOST_OF_A_KIND]:
        start = period.first_minute or 0
        if named.isdisjoint(range(start + period.duration, start + needed)) and trial.works(
            periods=edited(instance.periods, period, duration=needed)
        ):
            yield f"make period {when(period)} {counted(needed - period.duration, 'minute')} longer"
            return


def overrun(trial: Trial) -> Iterator[str]:
    """Try letting students' extra time run past a period's end, and advise it if that works."""
    instance = trial.instance
    extra_time = any(instance.exams[e].extra_minutes for e in trial.exams)
    if extra_time and trial.works(weights=replace(instance.weights, overrun=True)):
        yield "let extra time run past its period, with the setting overrun"


def later_starts(trial: Trial) -> Iterator[str]:
    """Try delaying periods until the one before has ended, or there has been time to travel."""
    instance = trial.instance
    gaps = {0: "move the periods apart"} if overlapping(instance).any() else {}
    shortest = min(period.duration for period in instance.periods)
    over = int(overrunning_ends(instance)[trial.exams].max()) - shortest
    # An absence would move with its period here, but not in life.
    if over > 0 and not any(map(is_ever_away, instance.rights + instance.staff + instance.rooms)):
        gaps[over] = "leave time for each exam to end"
    if longest := max((trip.minutes for trip in journeys_among(instance, trial.exams)), default=0):
        gaps[longest] = f"leave {counted(longest, 'minute')} for travel between periods"
    for gap, purpose in gaps.items():
        periods = _spaced(instance.periods, gap)
        moved = [new for new, old in zip(periods, instance.periods, strict=True) if new != old]
        if moved and trial.works(periods=periods):
            starts = (f"{period.name} at {period.start:%H:%M}" for period in moved)
            yield f"{purpose}: start {listing('period', starts)}"
            return


def _spaced(periods: Iterable[Period], gap: int) -> list[Period]:
    """Return the periods, each delayed to start at least ``gap`` minutes after the one before ends.

    A period is never delayed into another day.
    """
    spaced, free = [], 0
    for period in periods:
        start = period.first_minute or 0
        if start < free and (day_and_minute := divmod(free, 24 * 60))[0] == period.day_number:
            period, start = replace(period, start=dt.time(*divmod(day_and_minute[1], 60))), free
        spaced.append(period)
        free = start + max(period.duration, 1) + gap
    return spaced


def freer_exams(trial: Trial) -> Iterator[str]:
    """Try allowing each infeasible exam any period, any room or a shared room; yield what works."""
    instance = trial.instance
    freedoms: dict[str, dict[str, Any]] = {
        "any period": {"allowed_periods": None},
        "any room": {"allowed_rooms": None},
        "a shared room": {"exclusive": False},
    }
    closed = [period for period in instance.periods if not period.available]
    for period in closed[:_MOST_OF_A_KIND]:
        if trial.works(periods=edited(instance.periods, period, available=True)):
            yield f"make period {when(period)} available"
    for name in trial.names:
        for freedom, changes in freedoms.items():
            exams = _with_changed(instance, name, **changes)
            if exams != instance.exams and trial.works(exams=exams):
                yield f"allow exam {name} {freedom}"


def freer_rooms(trial: Trial) -> Iterator[str]:
    """Try releasing each reserved room, and making each room available in every period."""
    instance = trial.instance
    rooms = sorted(instance.real_rooms, key=lambda room: -room.seats)
    for room in islice((room for room in rooms if room.reserved), _MOST_OF_A_KIND):
        if trial.works(rooms=edited(instance.rooms, room, reserved=False)):
            yield f"stop reserving room {room.name}"
    for room in islice((room for room in rooms if is_ever_away(room)), _MOST_OF_A_KIND):
        if trial.works(rooms=edited(instance.rooms, room, **ALWAYS_THERE)):
            yield f"make room {room.name} available in every period"


def more_seats(trial: Trial) -> Iterator[str]:
    """Try enlarging the largest room that an exam may use, and advise the fewest extra seats."""
    instance, allowed = trial.instance, trial.tables.seating.allowed
    if not instance.rooms or instance.unitime:  # UniTime's rooms have a second number of seats.
        return
    seats = np.array([room.seats for room in instance.rooms])
    largest = (np.where(allowed[e], seats, -1).argmax() for e in trial.seated if allowed[e].any())

    def works(room: Room, extra: int) -> bool:
        periods = [
            period if period.seats is None else replace(period, seats=period.seats + extra)
            for period in instance.periods
        ]
        rooms = edited(instance.rooms, room, seats=room.seats + extra)
        return trial.works(rooms=rooms, periods=periods)

    limited = any(period.seats is not None for period in instance.periods)
    for room in (instance.rooms[r] for r in islice(dict.fromkeys(largest), _MOST_OF_A_KIND)):
        if extra := _least(partial(works, room), 1, int(trial.tables.seating.size.sum())):
            where = f"room {room.name}" + ", and in each period's limit" * limited
            where = "each period" if instance.has_seat_limit_only else where
            yield f"provide {more(extra, 'seat')} in {where}"


def another_room(trial: Trial) -> Iterator[str]:
    """Try adding a copy of the largest room that an exam may use, or else a new suitable room."""
    instance, seating = trial.instance, trial.tables.seating
    if instance.own or not instance.rooms:
        return
    [name], host, options = _new_names(instance.rooms, 1), hosts(instance), dict[str, Room]()
    for e in trial.seated:
        if usable := [instance.rooms[r] for r in np.flatnonzero(seating.allowed[e])]:
            model = max(usable, key=lambda room: room.seats)
            options[f"add one more room like room {model.name}"] = replace(model, name=name)
            continue
        papers = [instance.exams[f] for f in trial.exams if host.get(f, f) == e]
        wish = replace(
            instance.exams[e],
            room_type="; ".join(dict.fromkeys(x.room_type for x in papers if x.room_type)),
            campus=max(paper.campus for paper in papers),
            allowed_rooms=None,
        )
        room = Room(name, len(wish.students), room_type=wish.room_type, campus=wish.campus)
        options[f"provide {room_wanted(instance, wish)} with {counted(room.seats, 'seat')}"] = room
    for cure, room in islice(options.items(), _MOST_OF_A_KIND):
        if trial.works(rooms=(*instance.rooms, room)):
            yield cure


REMEDIES: tuple[Remedy, ...] = (
    fewer_rules,
    stand_ins,
    priced_wishes,
    eased_settings,
    priced_clashes,
    split_exams,
    no_parts,
    eased_own_constraints,
    more_periods,
    a_longer_period,
    overrun,
    later_starts,
    freer_exams,
    freer_rooms,
    more_seats,
    another_room,
)
"""Every kind of fix for infeasibility, in the order in which they are tested and offered."""
UNPINNING: tuple[Remedy, ...] = more_periods, later_starts, freer_exams
"""The fixes for infeasibility that move an exam, and so cannot help while it is pinned."""


def _least(works: Callable[[int], bool], least: int, most: int) -> int | None:
    """Bisect for the least number from ``least`` to ``most`` that ``works``; None if none does."""
    if least > most or not works(most):
        return None
    return bisect_left(range(most), True, lo=least, key=works)


def _with_changed(instance: Instance, name: str, **changes: Any) -> tuple[Exam, ...]:
    """Return the instance's exams, with ``changes`` made to every part of the exam ``name``."""
    return tuple(replace(x, **changes) if x.name == name else x for x in instance.exams)


def _new_names(records: Iterable[Period | Room], number: int) -> list[str]:
    """Make ``number`` names such as "new 1" that none of ``records`` has."""
    taken = {record.name for record in records}
    names = (f"new {k}" for k in count(1))
    return list(islice((name for name in names if name not in taken), number))
