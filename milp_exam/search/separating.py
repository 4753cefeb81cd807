"""The last stage of a run, which gives a separate sitting to each student who needs one.

A student needs one where a clash or an absence has a price, and the timetable pays it. The classes
stay as they are. Each sitting goes as near to its class's time as the hard rules allow.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations, islice, takewhile
from typing import TYPE_CHECKING

from milp_exam.model.absences import is_ever_away
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.weights import is_hard
from milp_exam.problem.timetable import NOWHERE, Separate, Timetable
from milp_exam.rules.spacing import SPACING_RULES
from milp_exam.runtime.clock import Clock
from milp_exam.scoring.bookings import Bookings
from milp_exam.scoring.diaries import Diaries, Stay
from milp_exam.scoring.needs import is_at_the_wrong_time, needs_by_student
from milp_exam.search.run import Run

if TYPE_CHECKING:
    from milp_exam.engines.mip.separate import Request

_SHARE, _MOST_SECONDS = 0.03, 1.5
"""The share of a run's time, and the most seconds, that its search leaves for this stage."""
_LEAST_SECONDS = 3.0
"""The seconds that this stage may take even if the run's time is up."""
_STUDENTS_AT_ONCE, _MIP_SECONDS = 100, 5.0
_NEAR_PERIODS, _FEW_ROOMS = 5, 3
"""The periods, and the rooms in each, that an exam is first offered. If that fails it gets more."""
_A_STEP, _STEP_MINUTES = 4, 15
"""The cost of each so many minutes from the class's time. Any choice of room costs less."""


def leaving_time(run: Run) -> Run:
    """Return ``run`` with an earlier deadline, if its timetable may need separate sittings."""
    instance, weights = run.instance, run.instance.weights
    may_miss = not is_hard(weights.absence) and any(map(is_ever_away, instance.rights))
    if run.clock.counted or not (may_miss or run.problem.students_may_clash):
        return run
    return run.until(run.deadline - min(_SHARE * run.remaining, _MOST_SECONDS))


def separated(
    run: Run, deadline: float, earlier: Timetable | None = None, frozen: Sequence[int] = ()
) -> Timetable | None:
    """Return the run's best timetable with its separate sittings, or None if it has no timetable.

    Those of the ``earlier`` timetable stay where they can. None moves into or out of the ``frozen``
    periods. Any that cannot be placed by ``deadline``, or a moment after it, are left out.
    """
    if (best := run.incumbent.best) is None:
        return None
    rows = Separator(run.instance, best, earlier, frozen).place(overdue(run.clock, deadline))
    return replace(best, separate=rows, lengths=earlier.lengths if earlier else {})


def overdue(clock: Clock, deadline: float) -> Callable[[], bool]:
    """Make the test of whether this stage is out of time. Under a work limit it never is."""
    until = max(deadline, clock.now() + _LEAST_SECONDS)
    return lambda: not clock.counted and clock.now() > until


class Separator:
    """The placing of separate sittings beside the classes of one feasible timetable."""

    def __init__(
        self,
        instance: InstanceData,
        timetable: Timetable,
        earlier: Timetable | None = None,
        frozen: Sequence[int] = (),
    ) -> None:
        self._diaries = Diaries(instance, replace(timetable, separate=()))
        self._instance, self._frozen = self._diaries.instance, frozenset(frozen)
        self._needs = needs_by_student(instance)
        self._booked: dict[int, dict[int, Stay]] = {}
        """The separate sittings that are settled, by student and then by exam."""
        self._wanted, self._wanted_alone = Counter[int](), Counter[int]()
        """How many sittings of this MIP are nearest to each period, and need a room alone."""
        self._free_rooms = dict[tuple[int, int], list[tuple[int, int]]]()
        """The (cost, room) choices for an exam in a period, best first, until more is booked."""
        self._earlier = {row[:2]: row for row in earlier.separate} if earlier else {}
        self._for_good = set[tuple[int, int]]()
        """The earlier (student, exam) that stay separate, being frozen or of no known cause."""
        if earlier and earlier.separate:
            before = Diaries(instance, earlier)
            for (s, e), row in self._earlier.items():
                if row.period in self._frozen or e not in _contested(
                    before, s, before.classes_of(s)
                ):
                    self._for_good.add((s, e))

    @cached_property
    def _bookings(self) -> Bookings:
        return Bookings(self._diaries)

    def place(self, is_late: Callable[[], bool]) -> tuple[Separate, ...]:
        """Place as many separate sittings as can be, until ``is_late`` says that time is up."""
        waiting = sorted({x.student for x in self._diaries.missed} | {s for s, _ in self._earlier})
        if not waiting:
            return ()
        self._keep_earlier()
        widely = False
        while (waiting := [s for s in waiting if self._open_exams(s)]) and not is_late():
            settled = sum(map(len, self._booked.values()))
            for k in range(0, len(waiting), _STUDENTS_AT_ONCE):
                in_time = takewhile(lambda _: not is_late(), waiting[k : k + _STUDENTS_AT_ONCE])
                self._solve(in_time, widely)
            if widely and settled == sum(map(len, self._booked.values())):
                break
            widely = True
        return tuple(
            Separate(
                s, e, stay.period, stay.rooms[0] if stay.rooms else self._bookings.rooms_for(e)[0]
            )
            for s, stays in self._booked.items()
            for e, stay in stays.items()
        )

    def _stays(self, student: int) -> list[Stay]:
        """List the sittings that a student attends, with the separate ones that are settled."""
        booked = self._booked.get(student, {})
        return [booked.get(stay.exam, stay) for stay in self._diaries.classes_of(student)]

    def _open_exams(self, student: int) -> set[int]:
        """Return the student's exams that are in another's way, or lack a separate sitting."""
        owed = {e for s, e in self._for_good if s == student and e not in self._booked.get(s, {})}
        return owed | _contested(self._diaries, student, self._stays(student))

    def _book(self, student: int, stays: Sequence[Stay]) -> bool:
        """Settle all of these separate ``stays`` of one student, unless any breaks a hard rule."""
        new = {stay.exam: stay for stay in stays}
        attended = [new.get(stay.exam, stay) for stay in self._stays(student)]
        for k, stay in enumerate(stays):
            if any(self._bookings.faults(stay, [other for other in attended if other != stay])):
                for booked in stays[:k]:
                    self._bookings.cancel(booked)
                return False
            self._bookings.book(stay)
        self._booked.setdefault(student, {}).update(new)
        return True

    def _book_what_fits(self, student: int, stays: Sequence[Stay]) -> None:
        """Settle all of a student's separate ``stays`` together, or else each that fits alone."""
        if not self._book(student, stays):
            for stay in stays:
                self._book(student, [stay])

    def _keep_earlier(self) -> None:
        """Settle each earlier separate sitting that is still wanted, and still breaks no rule."""
        for student in dict.fromkeys(s for s, _ in self._earlier):
            rows = (self._earlier.get((student, e)) for e in sorted(self._open_exams(student)))
            stays = [self._diaries.stay_of(row) for row in rows if row]
            self._book_what_fits(student, stays)

    def _solve(self, students: Iterable[int], widely: bool) -> None:
        """Place the open exams of ``students`` in one MIP, in near periods or ``widely``."""
        from milp_exam.engines.mip.separate import choose  # Pyomo loads slowly.

        for cached in self._wanted, self._wanted_alone, self._free_rooms:
            cached.clear()
        requests = {student: self._request(student, widely) for student in students}
        chosen = choose(self._bookings, list(requests.values()), _MIP_SECONDS) if requests else []
        # The model leaves out limits on a period's students and rooms, so each choice is checked.
        for student, stays in zip(requests, chosen, strict=True):
            self._book_what_fits(student, stays)

    def _request(self, student: int, widely: bool) -> "Request":
        from milp_exam.engines.mip.separate import Request

        diaries, exams = self._diaries, sorted(self._open_exams(student))
        exams += self._tied_to(exams, student) if widely else []
        fixed = [stay for stay in self._stays(student) if stay.exam not in exams]
        options = {}
        for e in exams:
            periods = self._by_nearness(student, e, widely)
            by_period = filter(
                None,
                (self._in(p, student, e, fixed, widely) for p in periods),
            )
            near = list(islice(by_period, None if widely else _NEAR_PERIODS))
            options[e] = {stay: cost for stays in near for stay, cost in stays.items()}
            if near:
                nearest, exam = next(iter(near[0])).period, self._instance.exams[e]
                self._wanted[nearest] += 1
                self._wanted_alone[nearest] += exam.alone or exam.exclusive
            is_away = diaries.is_away(diaries.rights.get(student), diaries.classes[e])
            if not is_away and (student, e) not in self._for_good:
                options[e][diaries.classes[e]] = 0
        return Request(options, {e: diaries.classes[e] for e in exams}, fixed)

    def _tied_to(self, exams: list[int], student: int) -> list[int]:
        """List the student's other classes that hard rules, such as `after`, tie to ``exams``.

        As a last resort the student sits those separately too, to make way.
        """
        stays = (x for x in self._stays(student) if not x.is_separate)
        free, tied = {x.exam for x in stays if x.period not in self._frozen} - {*exams}, [*exams]
        for e in tied:
            tied += sorted(f for f in free - {*tied} if self._bookings.are_tied(e, f))
        return tied[len(exams) :]

    def _distance(self, student: int, e: int, p: int) -> int:
        """Return the cost of period p, by its distance from the time that the student expects."""
        row, opens = self._earlier.get((student, e)), self._diaries.opens
        later_by = opens[p] - opens[row.period if row else self._diaries.classes[e].period]
        return _A_STEP * (2 * (abs(later_by) // _STEP_MINUTES) + (later_by < 0))

    def _by_nearness(self, student: int, e: int, widely: bool) -> list[int]:
        """List the periods open to a separate sitting. A frozen one moves only if it must."""
        closed = {*self._frozen, self._diaries.classes[e].period}
        row = self._earlier.get((student, e))
        held = [row.period] if row and row.period in self._frozen else []
        periods = (p for p in range(len(self._instance.periods)) if p not in closed)
        others = sorted(periods, key=lambda p: self._distance(student, e, p))
        return held + others if widely or not held else held

    def _in(self, p: int, student: int, e: int, fixed: list[Stay], widely: bool) -> dict[Stay, int]:
        """Return the best few sittings of a student's exam e in period p, with their costs."""
        bookings, options, seats = self._bookings, dict[Stay, int](), 0
        roomless = self._diaries.stay_of(Separate(student, e, p, NOWHERE))
        anywhere = roomless._replace(campuses=frozenset())
        if any(bookings.personal_faults(anywhere, fixed)):
            return options
        cost = self._distance(student, e, p) + self._far * self._fails_a_need(
            student, anywhere, fixed
        )
        enough = _FEW_ROOMS * (_FEW_ROOMS if widely else 1) + self._wanted_alone[p]
        for room_cost, r in self._rooms_for(student, e, p):
            stay = self._diaries.stay_of(Separate(student, e, p, r))
            if not any(bookings.personal_faults(stay, fixed)):
                options[stay] = cost + room_cost + min(len(options), 1)
                seats += bookings.free_seats(p, r) if stay.rooms else 1
                if len(options) >= enough and seats > self._wanted[p]:
                    break
        return options

    def _rooms_for(self, student: int, e: int, p: int) -> Iterator[tuple[int, int]]:
        """Yield (cost, room) for each room that could take exam e in period p, the best first."""
        if (e, p) not in self._free_rooms:
            ranked = sorted((self._room_cost(e, p, r), r) for r in self._bookings.rooms_for(e))
            self._free_rooms[e, p] = [(cost[0], r) for cost, r in ranked]
        for choice in list(self._free_rooms[e, p]):
            if self._bookings.room_fault(self._diaries.stay_of(Separate(student, e, p, choice[1]))):
                self._free_rooms[e, p].remove(choice)
            else:
                yield choice

    @property
    def _far(self) -> int:
        """Return a cost above that of any distance in time, for what is a last resort."""
        opens = self._diaries.opens
        return 2 * _A_STEP * ((opens[-1] - opens[0]) // _STEP_MINUTES + 2)

    def _fails_a_need(self, student: int, stay: Stay, fixed: list[Stay]) -> bool:
        """Tell whether a separate sitting would fail a priced need of its student."""
        needs = self._needs.get(student, ())
        near = (x.applies(self._instance)[stay.period] for x in SPACING_RULES if x.need in needs)
        is_near = any(row[other.period] for row in near for other in fixed)
        return is_near or any(is_at_the_wrong_time(self._diaries, need, stay) for need in needs)

    def _room_cost(self, e: int, p: int, r: int) -> tuple[int, bool, int, int]:
        """Rank a room for a separate sitting of exam e in period p. The first entry is its cost.

        A room with no class is best. Nobody with an own sitting is put among another class, nor is
        an ordinary student put in a room of own sittings, if that can be helped.
        """
        if r == NOWHERE:
            return 0, False, 0, 0
        exams, room = self._instance.exams, self._instance.rooms[r]
        there = self._bookings.in_room.get((p, r), ())
        has_ordinary = any(not exams[stay.exam].own_sitting for stay in there)
        mixes = has_ordinary if exams[e].own_sitting else bool(there) and not has_ordinary
        cost = self._far * mixes + 2 * any(not stay.is_separate for stay in there)
        return cost, not there, room.penalty, room.seats


def _contested(diaries: Diaries, student: int, stays: list[Stay]) -> set[int]:
    """Return the exams among a student's ``stays`` that clash, or that the student is away for."""
    classes = [stay for stay in stays if not stay.is_separate]
    away = {stay.exam for stay in classes if diaries.is_away(diaries.rights.get(student), stay)}
    at_once = (pair for pair in combinations(classes, 2) if diaries.are_at_once(*pair))
    return away | {stay.exam for pair in at_once for stay in pair}
