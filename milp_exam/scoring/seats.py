"""The numbering of seats in each room and period, which keeps those that students were told."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.name_order import natural, student_ranks
from milp_exam.model.papers import hosts
from milp_exam.model.records import NoRoom
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.scoring.people import Door, door_lists


class Seat(NamedTuple):
    """A seat's number, from 1, with the index of the student in it and the sitting they are at."""

    number: int
    student: int
    door: Door


class Claim(NamedTuple):
    """The seat in this room that a student was told, and whether their time has changed since."""

    has_moved: bool
    number: int


def registers(
    instance: InstanceData,
    timetable: Timetable,
    claim_of: Callable[[int, Door], Claim | None] = lambda *_: None,
) -> dict[tuple[int, int], list[Seat]]:
    """List the numbered seats in use, keyed and sorted by (period, room).

    A student keeps the seat of ``claim_of``, unless the room has lost it or somebody who has not
    moved has it. The others are numbered by exam and then by name, each in the first free seat.
    Students who sit an exam apart, as for extra time, are numbered among the rest of their exam, so
    that a number reveals no adjustment. Separate sittings come last.
    """
    exams, host, rank = instance.exams, hosts(instance), student_ranks(instance)
    present: dict[tuple[int, int], list[tuple[Door, int]]] = defaultdict(list)
    for door in door_lists(instance, timetable):
        is_placed = NOWHERE not in (door.period, door.room)
        if is_placed and door.students and not isinstance(instance.rooms[door.room], NoRoom):
            present[door.period, door.room] += [(door, student) for student in door.students]
    names = [natural(exam.name) for exam in exams]

    def order(each: tuple[Door, int]) -> tuple[object, ...]:
        door, student = each
        return (
            door.separate,
            door.exam in host and not door.separate,
            names[door.exam],
            rank[student],
        )

    seats = {}
    for (p, r), sitting in sorted(present.items()):
        sitting.sort(key=order)
        number = _Room(sitting, host, instance.rooms[r].seats).numbers(claim_of)
        seats[p, r] = [Seat(number[student], student, door) for door, student in sitting]
    return seats


class _Room:
    """The seats of one room in one period.

    A student keeps one seat for back-to-back papers. Two may share one if they sit only such
    papers, and none of the same.
    """

    def __init__(
        self, sitting: Sequence[tuple[Door, int]], host: dict[int, int], seats: int
    ) -> None:
        self._sitting, self._host, self._seats = sitting, host, seats
        self._papers = defaultdict[int, set[int]](set)
        """The papers of each student, in which a separate sitting counts as one of no run."""
        for door, student in sitting:
            self._papers[student].add(NOWHERE if door.separate else door.exam)
        self._in_seat, self._number = defaultdict[int, list[int]](list), dict[int, int]()

    def numbers(self, claim_of: Callable[[int, Door], Claim | None]) -> dict[int, int]:
        """Return the seat of each student."""
        claims = [(x, student) for door, student in self._sitting if (x := claim_of(student, door))]
        for claim, student in sorted(claims, key=lambda each: each[0].has_moved):
            if (
                student not in self._number
                and claim.number <= self._seats
                and self._may_share(student, claim.number)
            ):
                self._take(student, claim.number)
        free = (number for number in count(1) if not self._in_seat.get(number))
        vacated: dict[frozenset[int], Iterator[int]] = {}
        for student, papers in self._papers.items():
            if student not in self._number:
                if (key := frozenset(papers)) not in vacated:
                    vacated[key] = self._vacated(student)
                self._take(student, next(vacated[key], 0) or next(free))
        return self._number

    def _vacated(self, student: int) -> Iterator[int]:
        """Yield the seats of others that anybody with the papers of ``student`` could use too."""
        in_runs = {*self._host, *self._host.values()}
        taken = sorted(self._in_seat) if self._papers[student] <= in_runs else []
        return (
            number for number in taken if self._in_seat[number] and self._may_share(student, number)
        )

    def _may_share(self, student: int, number: int) -> bool:
        own = self._papers[student]
        for theirs in (self._papers[other] for other in self._in_seat.get(number, ())):
            runs = {self._host.get(e, e) for e in own | theirs}
            if own & theirs or len(runs) > 1:
                return False
        return True

    def _take(self, student: int, number: int) -> None:
        self._number[student] = number
        self._in_seat[number].append(student)
