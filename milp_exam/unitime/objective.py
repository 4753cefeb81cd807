"""UniTime's objective: the value of each criterion, and the `Objective` that weighs them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from itertools import combinations
from typing import Any, Literal

import numpy as np
from scipy import sparse

from milp_exam.model.enrolments import shared_students
from milp_exam.model.instance_data import InstanceData, Objective, Score
from milp_exam.model.records import NoRoom, Rights
from milp_exam.model.weights import Weights
from milp_exam.problem.arrays import Ints, incidence
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.rules.relations import keeps
from milp_exam.support.arguments import option
from milp_exam.support.errors import InputError
from milp_exam.unitime.campus import Campus, People
from milp_exam.unitime.tables import tabulate_unitime
from milp_exam.unitime.terms import WEIGHTS, UniTime

Rooms = list[list[int]]
"""The rooms of each exam, indexed by exam; empty if the exam has no period or needs no room."""


def _score(campus: Campus, timetable: Timetable) -> Score:
    """Evaluate ``timetable`` by each of UniTime's criteria, and weight the values."""
    period, real = timetable.periods, campus.real.tolist()
    placed = np.flatnonzero(period != NOWHERE)
    rooms: Rooms = [
        [r for r in timetable.rooms_of(e) if real[r] and p != NOWHERE]
        for e, p in enumerate(period.tolist())
    ]
    by_person = {
        who + name: counts
        for who, people in campus.people.items()
        for name, counts in _conflicts(campus, people, period, rooms).items()
        if who + name in WEIGHTS
    }
    values = {name: counts.sum() for name, counts in by_person.items()}
    values |= {name: t[placed, period[placed]].sum() for name, t in campus.by_period.items()}
    values |= _of_rooms(campus, period, rooms)
    values["DistributionPenalty"] = _distribution(campus, period, rooms)
    paid = [campus.weight(name) * n for name, n in by_person.items() if name.startswith("Student")]
    criteria = {name: float(values[name]) for name in WEIGHTS}
    breakdown = {name: campus.weight(name) * value for name, value in criteria.items()}
    return Score(breakdown, np.sum(paid, axis=0, dtype=float), criteria)


def _conflicts(campus: Campus, people: People, period: Ints, rooms: Rooms) -> dict[str, Ints]:
    """Count each kind of conflict for each of ``people``, given each exam's period and rooms.

    The keys are the names of UniTime's criteria, without the prefix "Student" or "Instructor".
    """
    placed, day = np.flatnonzero(period != NOWHERE), campus.day
    at = incidence(placed, period[placed], (len(period), len(day)))
    load = sparse.csr_array(people.sits.T @ at)
    daily = load @ incidence(np.arange(len(day)), day, (len(day), day.max() + 1))
    before = load @ sparse.csr_array(np.triu(campus.back_to_back) * 1)
    return {
        "DirectConflicts": _beyond(load, 1) + _overlaps(campus, people, period),
        "NotAvailableConflicts": load.multiply(people.away).sum(axis=1),
        "MoreThan2ADayConflicts": _beyond(daily, 2),
        "MoreThan1ADayConflicts": _beyond(daily, 1),
        "BackToBackConflicts": load.multiply(before).sum(axis=1),
        "DistanceBackToBackConflicts": _far_apart(campus, people, period, rooms),
    }


def _beyond(load: sparse.csr_array, most: int) -> Ints:
    """Sum, for each row of ``load``, the amounts by which its entries exceed ``most``."""
    over = sparse.csr_array(((load.data - most).clip(0), load.indices, load.indptr), load.shape)
    return np.asarray(over.sum(axis=1))


def _overlaps(campus: Campus, people: People, period: Ints) -> Ints:
    """Count each person's direct conflicts between exams in distinct periods that overlap.

    UniTime's count depends on the order in which exams are placed. This uses the file's order.
    """
    counts = np.zeros(people.sits.shape[1], dtype=np.int64)
    if not campus.overlapping.any():
        return counts
    start = [campus.periods[p].start or 0 for p in period.tolist()]
    end = [first + x.duration for first, x in zip(start, campus.instance.exams, strict=True)]
    for person, taken in enumerate(people.sits.T.tolil().rows):
        exams = [e for e in taken if period[e] != NOWHERE]
        for k, e in enumerate(exams):
            if period[e] not in period[exams[:k]]:
                met = {period[f] for f in exams[:k] if start[e] < end[f] and start[f] < end[e]}
                counts[person] += campus.overlapping[period[e], list(met)].sum()
    return counts


def _far_apart(campus: Campus, people: People, period: Ints, rooms: Rooms) -> Ints:
    """Count each person's back-to-back exams in rooms more than ``backToBackDistance`` apart."""
    if (farthest := campus.parameters["backToBackDistance"]) < 0:
        return np.zeros(people.sits.shape[1], dtype=np.int64)
    pairs = shared_students(people.sits)[0]
    p, q = period[pairs].T
    pairs = pairs[(np.abs(p - q) == 1) & (campus.day[p] == campus.day[q])]
    far = [(campus.distance[rooms[e]][:, rooms[f]] > farthest).any() for e, f in pairs.tolist()]
    linked = sparse.csr_array((np.array(far, dtype=np.int64), pairs.T), (len(period),) * 2)
    return np.asarray((linked @ people.sits).multiply(people.sits).sum(axis=0))


def _of_rooms(campus: Campus, period: Ints, rooms: Rooms) -> dict[str, float]:
    """Return the unweighted value of each room criterion, given each exam's period and rooms."""
    count = np.array([len(used) for used in rooms])
    exam = np.repeat(np.arange(len(rooms)), count)
    room = np.array([r for used in rooms for r in used], dtype=np.int64)
    spare = (np.bincount(exam, campus.offered[exam, room], len(rooms)) - campus.size).clip(0)
    penalty = campus.slot_penalty[period[exam], room] + campus.room_penalty[exam, room]
    split = (used for used in rooms if len(used) > 1)
    apart = (np.mean([campus.distance[pair] for pair in combinations(used, 2)]) for used in split)
    return {
        "RoomPenalty": penalty.sum(),
        "RoomSizePenalty": (spare ** campus.parameters["roomSizeFactor"]).sum(),
        "RoomSplitPenalty": ((count - 1).clip(0) ** 2).sum(),
        "RoomSplitDistancePenalty": math.fsum(apart),
        "RoomPerturbationPenalty": campus.room_changed[exam, room].sum(),
        "DistanceToStronglyPreferredRoom": (campus.from_preferred[exam, room] / count[exam]).sum(),
    }


def _distribution(campus: Campus, period: Ints, rooms: Rooms) -> int:
    """Sum the weights of the violated soft distribution constraints, ignoring unplaced exams."""
    kinds = {rule.kind for rule in campus.soft_rules if not rule.kind.endswith("room")}
    kept, paid = {kind: keeps(campus.instance, kind) for kind in kinds}, 0
    for rule in campus.soft_rules:
        p, q = period[rule.exam], period[rule.other]
        a, b = set(rooms[rule.exam]), set(rooms[rule.other])
        in_rooms = {"same_room": a <= b or b <= a, "different_room": not a & b}
        holds = kept[rule.kind][p, q] if rule.kind in kept else in_rooms[rule.kind]
        paid += 0 if holds or NOWHERE in (p, q) else rule.penalty or 0
    return paid


@dataclass(frozen=True, repr=False)
class UniTimeObjective(UniTime, Objective):
    """The terms of a UniTime file, as the `Objective` that tabulates and scores its instance."""

    def tabulate(self, instance: InstanceData) -> Problem:
        return tabulate_unitime(instance)

    def score(self, instance: InstanceData, problem: Problem, timetable: Timetable) -> Score:
        return _score(Campus(instance), timetable)

    def scorer(self, instance: InstanceData, problem: Problem) -> Callable[[Timetable], int]:
        campus, units = Campus(instance), problem.units
        return lambda x: units.cost(units.total(_score(campus, x).breakdown.values()))

    def settings(self, instance: InstanceData) -> dict[str, Any]:
        return self.parameters

    def label(self, rule: str) -> str:
        return WEIGHTS[rule][0] if rule in WEIGHTS else super().label(rule)

    def period_aliases(self) -> dict[str, str]:
        return {str(terms.id): name for name, terms in self.periods.items()}

    def exam_aliases(self) -> dict[str, str]:
        return {str(terms.id): name for name, terms in self.exams.items()}

    def start_offsets(self) -> dict[str, int]:
        return {name: x.print_offset for name, x in self.exams.items() if x.print_offset}

    def as_held(self, instance: InstanceData) -> InstanceData:
        away, parts = defaultdict(set), defaultdict(list)
        for student, period in self.students_away:
            away[student].add(period)
        for room in instance.rooms:
            parts[self.rooms[room.name].parent].append(room.name)
        dummy = {r for r, room in enumerate(instance.rooms) if self.rooms[room.name].id is None}
        rooms = (
            NoRoom(**vars(room)) if r in dummy else replace(room, members=tuple(parts[room.name]))
            for r, room in enumerate(instance.rooms)
        )
        exams = (
            replace(exam, room_type="none") if dummy & (exam.allowed_rooms or set()) else exam
            for exam in instance.exams
        )
        rights = (Rights(s, unavailable_periods=frozenset(periods)) for s, periods in away.items())
        plain = InstanceData(**{x.name: getattr(instance, x.name) for x in fields(InstanceData)})
        return replace(plain, exams=tuple(exams), rooms=tuple(rooms), rights=tuple(rights))

    def faults(self, instance: InstanceData) -> Iterator[str]:
        weights = instance.weights
        clash = weights.clash if weights.clash == "hard" else 0
        plain = Weights(clash=clash, max_rooms=weights.max_rooms)
        if weights not in (plain, replace(plain, overlaps=False)):
            yield "a UniTime file has its own weights; change them with the settings of `read`"
        others = {x: getattr(instance, x) for x in ("limits", "staff", "needs", "rights")}
        others[f"own constraints ({option('extend')})"] = instance.own
        others["pair costs"] = instance.pair_costs
        others["distances"] = any(rule.has_distance for rule in instance.rules)
        others["preferences or sizes"] = any(x.preferences or x.size for x in instance.exams)
        others["rooms with members"] = any(room.members for room in instance.rooms)
        others["soft rules"] = not all(rule.is_hard for rule in instance.rules)
        yield from (f"{x} cannot be added to a UniTime file" for x, used in others.items() if used)
        for noun in "exams", "periods", "rooms":
            if any(record.name not in getattr(self, noun) for record in getattr(instance, noun)):
                yield f"{noun} cannot be added to a UniTime file, or renamed"

    def require_whole_penalties(self, instance: InstanceData, what: str) -> None:
        raise InputError(f"{instance.name}: {what} cannot be used with a UniTime file")

    def require_tables_for(self, instance: InstanceData, use: Literal["bound", "solve"]) -> None:
        causes = self._overcharged() if use == "bound" else _left_out(Campus(instance))
        if named := " or ".join(dict.fromkeys(causes)):
            raise InputError(
                f"{instance.name}: this can be scored by check, but not solved: {named}"
            )

    def _overcharged(self) -> Iterator[str]:
        """Name each negative weight, which would make our tables charge more than UniTime does."""
        yield from (f"a negative {x}" for _, x, _ in WEIGHTS.values() if self.parameters[x] < 0)
        if any(rule.weight < 0 for rule in self.soft_rules):
            yield "a constraint with a negative weight"


def _left_out(campus: Campus) -> Iterator[str]:
    """Name each UniTime criterion that is in use but that the integer tables cannot express."""
    people = [who for who, (sits, _) in campus.people.items() if sits.nnz]
    far = any(campus.weight(f"{who}DistanceBackToBackConflicts") for who in people)
    if far and 0 <= campus.parameters["backToBackDistance"] < campus.distance.max(initial=0):
        yield f"back-to-back by distance ({option('set', 'backToBackDistance=-1')} leaves it out)"
