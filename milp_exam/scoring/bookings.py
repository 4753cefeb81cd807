"""The hard rules on separate sittings, for the evaluator and for the model that places them.

A separate sitting keeps every rule that is about its student or its room. It is free of the exam's
``allowed_periods``, of its staff, and of the rules that tie it to exams that the student does not
sit, or to the same period as another.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from milp_exam.model.calendar import days
from milp_exam.model.papers import roomless
from milp_exam.model.records import Need, NoRoom, Quota
from milp_exam.model.room_types import floor_plan, suitable_rooms, why_not
from milp_exam.model.sittings import in_rooms_by_right
from milp_exam.model.statements import when
from milp_exam.model.weights import is_hard
from milp_exam.problem.arrays import Bools, ints
from milp_exam.problem.timetable import NOWHERE
from milp_exam.rules.loads import student_caps
from milp_exam.rules.own_sittings import BY_RIGHT
from milp_exam.rules.relations import period_rules, users_pair_rules
from milp_exam.rules.rooms import open_seats
from milp_exam.rules.spacing import SPACING_RULES
from milp_exam.scoring.by_the_clock import too_close
from milp_exam.scoring.diaries import Diaries, Stay
from milp_exam.scoring.needs import is_at_the_wrong_time, needs_by_student
from milp_exam.scoring.violations import Violation


class Cap(NamedTuple):
    """A hard cap on the periods of a set in which a student has exams."""

    periods: frozenset[int]
    most: int
    statement: str


class Bookings:
    """The rooms as the classes fill them, to which separate sittings are added one by one.

    Each method that is named for a fault returns a clause that says what is wrong, or None.
    """

    def __init__(self, diaries: Diaries) -> None:
        self.diaries, self._instance = diaries, (instance := diaries.instance)
        self._needs, self._by_right = needs_by_student(instance), {*in_rooms_by_right(instance)}
        self._seats, self._day = open_seats(instance), days(instance)
        self._floors = [np.flatnonzero(fills).tolist() for fills in floor_plan(instance)]
        self._quotas = [x for x in instance.limits if x.penalty is None and x.count != "exams"]
        self._counted = defaultdict[tuple[Quota, int], Counter[int | None]](Counter)
        """The students in each room, for each hard quota and each period or day that it caps."""
        self._on_floor = defaultdict[int, list[Stay]](list)
        self._heads = Counter[tuple[Stay, int]]()
        self.in_room = defaultdict[tuple[int, int], list[Stay]](list)
        """The sittings in each (period, room)."""
        self._takes_no_seat = roomless(instance)
        size = ints(exam.headcount for exam in instance.exams)
        self._takes_no_seat[list(diaries.host)] = False
        for e, stay in diaries.classes.items():
            shares = diaries.timetable.splits.get(diaries.host.get(e, e), ())
            has_seats = not self._takes_no_seat[e] and e not in diaries.host
            self._add(stay, {r: dict(shares).get(r, int(size[e])) * has_seats for r in stay.rooms})

    def book(self, stay: Stay) -> None:
        """Add a separate sitting."""
        self._add(stay, dict.fromkeys(stay.rooms, int(not self._takes_no_seat[stay.exam])))

    def cancel(self, stay: Stay) -> None:
        """Take back a separate sitting that was booked."""
        for r in stay.rooms:
            self.in_room[stay.period, r].remove(stay)
            for floor in self._floors[r]:
                self._on_floor[floor].remove(stay)
        for key in self._quotas_on(stay):
            self._counted[key] -= Counter(stay.rooms if key[0].count == "rooms" else [None])

    def _add(self, stay: Stay, heads: dict[int, int]) -> None:
        for r, count in heads.items():
            self.in_room[stay.period, r].append(stay)
            self._heads[stay, r] = count
            for floor in self._floors[r]:
                self._on_floor[floor].append(stay._replace(rooms=(r,)))
        students = 1 if stay.is_separate else self._instance.exams[stay.exam].headcount
        for key in self._quotas_on(stay):
            self._counted[key].update(stay.rooms if key[0].count == "rooms" else {None: students})

    def _quotas_on(self, stay: Stay) -> Iterator[tuple[Quota, int]]:
        """Yield each hard quota that counts a sitting, with its period or its day."""
        department = self._instance.exams[stay.exam].department.casefold()
        for quota in (x for x in self._quotas if x.department.casefold() in ("", department)):
            yield quota, stay.period if quota.per == "period" else int(self._day[stay.period])

    def faults(self, stay: Stay, others: Sequence[Stay]) -> Iterator[str]:
        """Yield what is wrong with a separate sitting, beside its student's ``others``."""
        yield from self.personal_faults(stay, others)
        yield from filter(None, [self.room_fault(stay)])

    def personal_faults(self, stay: Stay, others: Sequence[Stay]) -> Iterator[str]:
        """Yield the `faults` that lie with the student, and not with the room."""
        yield from filter(None, [self._time_fault(stay)])
        yield from filter(None, (self.pair_fault(stay, other) for other in others))
        for cap in (cap for cap in self.caps if stay.period in cap.periods):
            if len(cap.periods.intersection(x.period for x in (stay, *others))) > cap.most:
                yield f"it breaks the rule that {cap.statement}"

    # The student's time

    def _time_fault(self, stay: Stay) -> str | None:
        """Judge a separate sitting's period, whatever else its student has."""
        instance, student = self._instance, stay.student
        exam, period = instance.exams[stay.exam], instance.periods[stay.period]
        assert student is not None
        if not period.available:
            return "that period is closed"
        if not period.holds(exam.duration - instance.weights.overrun * exam.extra_minutes):
            return f"it takes {exam.duration} minutes, and the period lasts {period.duration}"
        if self.diaries.is_away(self.diaries.rights.get(student), stay):
            return "they are unavailable then"
        for need in (x for x in self._needs.get(student, ()) if self._is_hard(x)):
            if is_at_the_wrong_time(self.diaries, need, stay):
                return f"they need the {need}"
        return None

    def _is_hard(self, need: Need) -> bool:
        return is_hard(getattr(self._instance.weights, f"need_{need}"))

    def pair_fault(self, stay: Stay, other: Stay) -> str | None:
        """Judge a separate sitting beside one ``other`` sitting of its student."""
        diaries, exams, student = self.diaries, self._instance.exams, stay.student
        assert student is not None
        if diaries.clash(stay, other) or diaries.are_too_close(stay, other):
            return too_close(diaries, stay, other, "the student").message
        needs, name = self._needs.get(student, ()), exams[other.exam].name
        for need, banned, demand in self._spacing:
            if (need is None or need in needs) and banned[stay.period, other.period]:
                return f"with exam {name} it breaks the rule that {demand}"
        for first, second in (stay, other), (other, stay):
            for rule, banned in self._rules.get(
                (exams[first.exam].name, exams[second.exam].name), ()
            ):
                if banned[first.period, second.period]:
                    return f"with exam {name} it breaks the rule {rule}"
        return None

    def are_tied(self, e: int, f: int) -> bool:
        """Tell whether a hard rule between two exams binds a student who sits both."""
        names = self._instance.exams[e].name, self._instance.exams[f].name
        return names in self._rules or names[::-1] in self._rules

    @cached_property
    def _spacing(self) -> list[tuple[Need | None, Bools, str]]:
        rules = ((x.need, x.bans(self._instance), x.demand) for x in SPACING_RULES)
        return [rule for rule in rules if rule[1].any()]

    @cached_property
    def _rules(self) -> dict[tuple[str, str], list[tuple[str, Bools]]]:
        """Map the names of two exams to the name and the bans of each hard rule between them."""
        instance, by_pair = self._instance, defaultdict(list)
        for rule in *period_rules(instance, instance.rules), *users_pair_rules(instance):
            if rule.banned is not None and not rule.joins:
                for e, f in rule.pairs.tolist():
                    by_pair[instance.exams[e].name, instance.exams[f].name].append(
                        (rule.name, rule.banned)
                    )
        return by_pair

    @cached_property
    def caps(self) -> list[Cap]:
        """List the hard caps on each student's exams in a day, or in several."""
        return [
            Cap(frozenset(np.flatnonzero(cells == cell).tolist()), cap.most, cap.statement)
            for cap in student_caps(self._instance)
            if is_hard(cap.price)
            for cells in cap.when
            for cell in np.unique(cells[cells >= 0]).tolist()
        ]

    # The room

    def rooms_for(self, e: int) -> list[int]:
        """List the rooms that a separate sitting of exam ``e`` may be listed in."""
        rooms = self._instance.rooms
        if not rooms or self._instance.has_seat_limit_only:
            return [0 if rooms else NOWHERE]
        if self._takes_no_seat[e]:
            return [r for r, room in enumerate(rooms) if isinstance(room, NoRoom)]
        return list(np.flatnonzero(self._suitable[e]).tolist())

    @cached_property
    def _suitable(self) -> Bools:
        return suitable_rooms(self._instance.exams, self._instance.rooms)

    def free_seats(self, period: int, room: int) -> int:
        """Return the seats of a room that no sitting of that period takes."""
        taken = sum(self._heads[stay, room] for stay in self.in_room.get((period, room), ()))
        return int(self._seats[period, room]) - taken

    def takes_a_seat(self, stay: Stay) -> bool:
        return bool(stay.rooms) and not self._takes_no_seat[stay.exam]

    def room_fault(self, stay: Stay) -> str | None:
        """Judge a separate sitting's room, beside all that is booked."""
        instance, exam = self._instance, self._instance.exams[stay.exam]
        for quota, cell in self._quotas_on(stay):
            counted = self._counted[quota, cell]
            load = len({*counted, *stay.rooms}) if quota.count == "rooms" else counted[None] + 1
            if load > quota.at_most:
                return f"it breaks the limit that {quota}"
        if not instance.rooms or self._takes_no_seat[stay.exam]:
            return None
        if not stay.rooms:
            return "it has no room"
        [r] = stay.rooms
        if instance.has_seat_limit_only:
            return self._seat_limit_fault(stay)
        if not self._suitable[stay.exam, r]:
            has_campuses = any(room.campus for room in instance.rooms)
            return f"it {why_not(exam, instance.rooms[r], r, has_campuses)}"
        if any(self.diaries.is_away(instance.rooms[floor], stay) for floor in self._floors[r]):
            return f"room {instance.rooms[r].name} is unavailable then"
        if self.free_seats(stay.period, r) < 1:
            return f"room {instance.rooms[r].name} has no seat left"
        near = (other for floor in self._floors[r] for other in self._on_floor[floor])
        return next(filter(None, (self.sharing_fault(stay, other) for other in near)), None)

    def _seat_limit_fault(self, stay: Stay) -> str | None:
        opens, held_until = self.diaries.opens, self.diaries.held_until
        for q in (q for q, at in enumerate(opens) if stay.start <= at < held_until(stay)):
            present = (x for x in self._on_floor[0] if opens[x.period] <= opens[q] < held_until(x))
            if sum(self._heads[other, 0] for other in present) >= self._seats[q, 0]:
                return f"period {when(self._instance.periods[q])} has no seat left"
        return None

    def share_a_floor(self, room: int, other: int) -> bool:
        return not {*self._floors[room]}.isdisjoint(self._floors[other])

    def sharing_fault(self, stay: Stay, other: Stay) -> str | None:
        """Judge a separate sitting beside an ``other``, whose room shares a floor with its own."""
        diaries, instance = self.diaries, self._instance
        opens = diaries.opens[other.period]
        if not (stay.start < diaries.held_until(other) and opens < diaries.held_until(stay)):
            return None
        exam, theirs = instance.exams[stay.exam], instance.exams[other.exam]
        in_use = f"room {instance.rooms[other.rooms[0]].name} is in use for exam {theirs.label}"
        if (stay.period, stay.rooms) != (other.period, other.rooms):
            return in_use
        is_sole = exam.name != theirs.name and (exam.exclusive or theirs.exclusive)
        if is_sole or exam.alone or theirs.alone or (instance.unitime and not other.is_separate):
            return f"{in_use}, and the two may not share it"
        if any(
            e in self._by_right and not x.own_sitting
            for e, x in ((stay.exam, theirs), (other.exam, exam))
        ):
            return f"{in_use}, and {BY_RIGHT}"
        if instance.weights.no_mixed_durations and exam.duration != theirs.duration:
            return f"{in_use}, which has another duration"
        return None

    def manner(self, stay: Stay) -> tuple[object, ...]:
        """Return all that `sharing_fault` reads of a separate sitting, as a key.

        The model that places them treats sittings with one key alike.
        """
        exam, weights = self._instance.exams[stay.exam], self._instance.weights
        return (
            *(stay.period, stay.rooms, self.diaries.held_until(stay)),
            *(exam.alone and stay.exam, exam.alone, exam.exclusive and exam.name, exam.own_sitting),
            *(stay.exam in self._by_right, weights.no_mixed_durations and exam.duration),
        )


def separate_violations(diaries: Diaries) -> Iterator[Violation]:
    """Yield a violation for each hard rule that a separate sitting breaks."""
    if not diaries.separate:
        return
    instance, bookings = diaries.instance, Bookings(diaries)
    for stay in diaries.separate:
        assert stay.student is not None
        others = [other for other in diaries.of_student(stay.student) if other != stay]
        sitting = (
            f"student {instance.students[stay.student]} has a separate sitting of exam "
            f"{instance.exams[stay.exam].name} in period {when(instance.periods[stay.period])}"
        )
        for fault in bookings.faults(stay, others):
            yield Violation("separate_sitting", (stay.exam,), f"{sitting}, but {fault}")
        bookings.book(stay)
