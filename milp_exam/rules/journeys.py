"""The rule that a person has finished one exam, and has travelled, before their next begins.

Where both exams' campuses are known beforehand, the rule bans pairs of periods. Where a campus
depends on the rooms that an exam is given, it is a linear constraint on periods and rooms. A
student may be seated in any room of their class, and so must have time to go to and from each.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import permutations, product

import numpy as np

from milp_exam.model.calendar import run_into
from milp_exam.model.enrolments import enrolments, shared_students
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import delays, ends, hosts, may_run_over, run_labels
from milp_exam.model.records import Rule
from milp_exam.model.sittings import pools
from milp_exam.model.statements import breach
from milp_exam.model.travel import campus_of, journeys
from milp_exam.problem.arrays import Bools, Ints, edge_set, ints, pair_array
from milp_exam.problem.limits import NO_CELL, Limit, ranked_cells
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.tables import Seating
from milp_exam.problem.timetable import NOWHERE, Timetable

Pair = tuple[int, int]
"""Two sittings, of which a person attends the first and then the second."""
_Gap = tuple[int, int | None]
"""What decides the time between two sittings, as (end of the first, start of the second).

Both count minutes from their period's start. The second is None unless they are back to back.
"""
RUNNING_OVER = "nobody starts an exam while their last one still runs"
TRAVELLING = "there is time to travel between the campuses of the rooms"


class Journeys:
    """The sittings that one person attends in turn, and the constraints that leave time between."""

    def __init__(self, instance: InstanceData, rules: Sequence[Rule], seating: Seating) -> None:
        """Take the pairs of exams that need one member of staff from ``rules``."""
        self._instance, self._rules, self._trips = instance, rules, journeys(instance)
        self._ends, self._delays = ends(instance).tolist(), delays(instance).tolist()
        self._runs_over, self._host = may_run_over(instance), hosts(instance)
        self._run = run_labels(instance)
        self._campus = self._only_campuses(seating)
        """The campus of each sitting, or None if that depends on its rooms."""
        self._too_soon = cache(self._banned)
        self._pairs = self._attended_in_turn() if self._trips or self._runs_over.any() else []

    def _only_campuses(self, seating: Seating) -> list[str | None]:
        instance, known, campuses = self._instance, dict[tuple[str, bytes], str | None](), []
        for e, exam in enumerate(instance.exams):
            rooms = seating.allowed[self._host.get(e, e)] if self._trips else np.zeros(0, bool)
            if (key := (exam.campus, rooms.tobytes())) not in known:
                usable = np.flatnonzero(rooms).tolist() or [NOWHERE]
                options = {campus_of(instance, e, r) for r in usable}
                known[key] = options.pop() if len(options) == 1 else None
            campuses.append(known[key])
        return campuses

    def _attended_in_turn(self) -> list[Pair]:
        """List, in both orders, the sittings that share a student or a member of staff."""
        instance = self._instance
        staff = pair_array((x.exam, x.other) for x in self._rules if x.for_staff)
        pairs = edge_set(shared_students(enrolments(instance, every_paper=True))[0], staff)
        listed: list[Pair] = [(e, f) for e, f in np.concatenate([pairs, pairs[:, ::-1]]).tolist()]
        for e, f in np.concatenate([staff, staff[:, ::-1]]).tolist():
            others = product(instance.sittings_of(e), instance.sittings_of(f))
            listed += [pair for pair in others if self._differ(pair, (e, f))]
        for person in instance.staff:  # No rule keeps papers apart that are back to back.
            for e, f in permutations(person.exams, 2):
                if self._run[e] == self._run[f]:
                    listed += product(instance.sittings_of(e), instance.sittings_of(f))
        return list(dict.fromkeys(listed))

    def _differ(self, pair: Pair, other: Pair) -> bool:
        """Tell whether two pairs of sittings of the same exams may have different constraints."""
        if None in (self._campus[e] for e in (*pair, *other)):
            return True
        return not np.array_equal(self._fixed_bans(*pair)[1], self._fixed_bans(*other)[1])

    def _gap(self, e: int, f: int) -> _Gap:
        is_next_paper = self._run[e] == self._run[f] and self._delays[e] < self._delays[f]
        return self._ends[e], self._delays[f] if is_next_paper else None

    def _banned(self, gap: _Gap, journey: int) -> Bools:
        """Mark, by the first sitting's period × the second's, where a ``journey`` does not fit."""
        (end, start), instance = gap, self._instance
        if end:
            banned = run_into(instance, end + journey)
        else:  # An exam with no duration ends with its period.
            banned = run_into(instance, ints(x.duration or 1 for x in instance.periods) + journey)
        is_tight = journey > 0 and start is not None and start < end + journey
        return banned | (np.eye(len(banned), dtype=bool) & is_tight)

    def _fixed_bans(self, e: int, f: int) -> tuple[str, Bools]:
        """Return the name and the table of the bans on two sittings that hold in any rooms."""
        trip = self._trips.get((self._campus[e] or "", self._campus[f] or ""))
        if trip is None and not self._runs_over[e]:
            return "overrun", self._too_soon((1, None), 0)  # This bans nothing.
        banned = self._too_soon(self._gap(e, f), trip.minutes if trip else 0)
        return "travel" if trip else "overrun", banned

    def bans(self) -> Iterator[PairRule]:
        """Yield the bans on pairs of periods that hold whichever rooms the exams are given."""
        by_terms = defaultdict[object, list[Pair]](list)
        for e, f in self._pairs:
            trip = self._trips.get((self._campus[e] or "", self._campus[f] or ""))
            if trip or self._runs_over[e]:
                by_terms[self._gap(e, f), trip].append((e, f))
        by_bans: dict[tuple[str, bytes], tuple[Bools, list[Pair]]] = {}
        for alike in by_terms.values():
            name, banned = self._fixed_bans(*alike[0])
            if banned.any():
                by_bans.setdefault((name, banned.tobytes()), (banned, []))[1].extend(alike)
        complaints = {
            "travel": partial(_too_far, self._campus),
            "overrun": partial(breach, RUNNING_OVER, True),
        }
        for (name, _), (banned, listed) in by_bans.items():
            yield PairRule.banning(name, pair_array(listed), banned, complaints[name])

    def limits(self) -> Iterator[Limit]:
        """Yield the constraints on the journeys whose length depends on the rooms that are given.

        A sitting has one for each period and campus: it is not there while any sitting that a
        person attends next is at a time and on a campus that cannot be reached from there.
        """
        instance, pairs = self._instance, self._pairs_in_open_places()
        names = list(dict.fromkeys(campus for trip in self._trips for campus in trip))
        minutes = np.zeros((len(names), len(names)), dtype=np.int64)
        for (origin, destination), trip in self._trips.items():
            minutes[names.index(origin), names.index(destination)] = trip.minutes
        when, where, known = _Rows(), _Rows(), dict[tuple[str, tuple[int, ...]], int]()

        def rooms_to(e: int, origins: tuple[int, ...]) -> int:
            """Number the row that maps each room of sitting e, by its campus, to ``origins``."""
            if (key := (instance.exams[e].campus, origins)) not in known:
                origin = dict(zip(names, origins, strict=True))
                campuses = (campus_of(instance, e, r) for r in range(len(instance.rooms)))
                known[key] = where.number(ints(origin.get(x, NO_CELL) for x in campuses))
            return known[key]

        @cache
        def out_of_reach(gap: _Gap) -> list[tuple[int, tuple[int, ...]]]:
            """List the maps from the next sitting's period, and campus, to where it is too far."""
            alike = defaultdict(list)
            for journey in np.unique(minutes[minutes > 0]).tolist():
                alike[self._too_soon(gap, journey).tobytes()].append(journey)
            return [
                (when.number(periods), tuple(origins.tolist()))
                for lengths in alike.values()
                for periods in ranked_cells(self._too_soon(gap, lengths[0]).T)
                for origins in ranked_cells(np.isin(minutes, lengths).T)
            ]

        coming = [
            (e, self._host.get(f, f), 1, periods, rooms_to(f, origins))
            for e, f in pairs
            for periods, origins in out_of_reach(self._gap(e, f))
        ]
        if not coming:
            return
        periods, each_campus = when.table(), tuple(range(len(names)))
        owners = sorted({row[0] for row in coming})
        going = [
            (e, self._host.get(e, e), 1, len(periods), rooms_to(e, each_campus)) for e in owners
        ]
        entries = np.array(coming + going)
        entries[:, 0] = np.searchsorted(owners, entries[:, 0])
        # Each period that can be left too late has two sums for each campus: coming, and going.
        is_left = np.isin(np.arange(len(instance.periods)), periods)
        first_sum = np.append(2 * len(names) * (np.cumsum(is_left) - 1), NO_CELL)
        yield Limit(
            "travel",
            entries,
            np.vstack([first_sum[periods], np.where(is_left, first_sum[:-1] + 1, NO_CELL)]),
            np.broadcast_to(1, (len(owners), int(is_left.sum()) * len(names))),
            None,
            (TRAVELLING,),
            where=np.where(where.table() == NO_CELL, NO_CELL, 2 * where.table()),
            run=2,
        )

    def _pairs_in_open_places(self) -> list[Pair]:
        """List the pairs of sittings of which either may be on one of several campuses."""
        pool = {e: members for members in pools(self._instance) for e in members}
        campus = self._campus
        open_ = (pair for pair in self._pairs if None in (campus[pair[0]], campus[pair[1]]))
        return list(dict.fromkeys(pair for e, f in open_ for pair in product(pool[e], pool[f])))


class _Rows:
    """A table that grows by distinct rows."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, ...], int] = {}

    def number(self, row: Ints) -> int:
        """Return the position of ``row``, adding it if it is new."""
        return self._numbers.setdefault(tuple(row.tolist()), len(self._numbers))

    def table(self) -> Ints:
        return np.array(list(self._numbers), dtype=np.int64)


def _too_far(
    campuses: Sequence[str | None], instance: InstanceData, timetable: Timetable, e: int, f: int
) -> str:
    """Say that there is too little time to travel from exam ``e`` to exam ``f``."""
    journey = journeys(instance)[campuses[e] or "", campuses[f] or ""]
    return breach(f"there is time to travel: {journey}", True, instance, timetable, e, f)
