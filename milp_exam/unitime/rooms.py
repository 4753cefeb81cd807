"""The conversion of UniTime's room rules and room costs to tables and linear constraints."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from milp_exam.model.records import Rule
from milp_exam.model.statements import state_rule
from milp_exam.problem.arrays import Bools, Floats, Ints, ints
from milp_exam.problem.limits import NO_CELL, Limit, entry_rows
from milp_exam.problem.tables import RoomDetail, Seating
from milp_exam.unitime.campus import Campus


def seating_of(campus: Campus) -> Seating:
    """Build the tables of room capacities, allowed rooms and room sharing, with all costs at 0."""
    instance, size, offered = campus.instance, campus.size, campus.offered
    unlimited = np.array([not room.hard for room in campus.rooms], dtype=bool)
    seats = np.where(unlimited, max(1, size.sum()), offered.max(axis=0))
    seats = np.tile(seats, (len(campus.periods), 1))
    for r, room in enumerate(instance.rooms):
        seats[list(room.unavailable_periods), r] = -1
    most = ints(exam.max_rooms or instance.weights.max_rooms for exam in instance.exams)
    most = np.minimum(most, (campus.listed & campus.real).sum(axis=1)).clip(1)
    allowed = campus.listed & ((most > 1)[:, None] | (size[:, None] <= offered))
    party, mates = _sharing_classes(campus)
    # Most exams can never share a room. Marking them exclusive makes them far quicker to track.
    exclusive = ~mates[party].any(axis=1) & ~(allowed & unlimited).any(axis=1)
    count_cost = np.zeros((len(size), most.max() + 1), dtype=np.int64)
    detail = RoomDetail(offered, 0 * seats, count_cost, unlimited, party, mates)
    return Seating(
        size=size,
        allowed=allowed,
        exclusive=exclusive,
        kind=0 * size,
        most=most,
        fewest=np.ones_like(most),
        seats=seats,
        hosted=np.zeros((*seats.shape, 1), dtype=bool),
        mixing_cost=0,
        detail=detail if campus.rooms else None,
    )


def _sharing_classes(campus: Campus) -> tuple[Ints, Bools]:
    """Sort the exams into classes that decide which of them may share a room.

    Return each exam's class, and a mask by class × class of those that may share. Under "simple"
    sharing, a class is the exams of one duration. Otherwise class 0 shares with nobody.
    """
    exams, at = campus.instance.exams, campus.position
    if campus.terms.sharing == "simple":
        lengths, party = np.unique([exam.duration for exam in exams], return_inverse=True)
        return party, np.eye(len(lengths), dtype=bool)
    named = enumerate(campus.exams) if campus.terms.sharing == "predefined" else ()
    pairs = ints(k for e, x in named for f in x.mates if f in at for k in (e, at[f])).reshape(-1, 2)
    sociable, party = np.unique(pairs), np.zeros(len(exams), dtype=np.int64)
    party[sociable] = 1 + np.arange(len(sociable))
    mates = np.zeros((1 + len(sociable),) * 2, dtype=bool)
    mates[*party[pairs].T] = True
    return party, mates | mates.T


def room_limits(campus: Campus, rules: list[Rule]) -> Iterator[Limit]:
    """Yield UniTime's constraints on rooms as blocks of linear rows (`Limit`).

    They cover each exam's ``maxPenalty``, parts of rooms, and those of ``rules``, hard or soft,
    that ask for the same room or for different rooms.
    """
    yield from _too_discouraged(campus)
    yield from _parts(campus)
    on_rooms = [rule for rule in rules if rule.kind.endswith("room")]
    for kind, hard in sorted({(rule.kind, rule.is_hard) for rule in on_rooms}):
        alike = [rule for rule in on_rooms if (rule.kind, rule.is_hard) == (kind, hard)]
        limit = (_nested if kind == "same_room" else _disjoint)(campus, alike)
        weight = ints(rule.penalty or 0 for rule in alike)
        limit = replace(limit, statements=tuple(state_rule(campus.instance, r) for r in alike))
        yield limit if hard else replace(limit, price=1, weight=weight, once=True)


def _too_discouraged(campus: Campus) -> Iterator[Limit]:
    """Yield a constraint that bars an exam from a room whose penalty is above ``maxPenalty``.

    A room's penalty varies by period, and each exam has its own ``maxPenalty`` for each room.
    """
    penalty, rooms = campus.slot_penalty, campus.instance.rooms
    binding = campus.max_penalty < penalty.max(axis=0)
    exam, room = np.nonzero(campus.listed & campus.real & binding)
    if len(exam):
        barred = penalty.T[room] > campus.max_penalty[exam, room, None]
        patterns, pattern = np.unique(barred, axis=0, return_inverse=True)
        owners, owner = np.unique(exam, return_inverse=True)
        yield Limit(
            "max_penalty",
            entry_rows(owner, exam, 1, pattern.ravel(), room),
            np.where(patterns, 0, NO_CELL),
            np.zeros((len(owners), 1), dtype=np.int64),
            None,
            ("a room's penalty in a period is at most the exam's maxPenalty",),
            where=np.where(np.eye(len(rooms), dtype=bool), 0, NO_CELL),
        )


def _parts(campus: Campus) -> Iterator[Limit]:
    """Yield a constraint that a room and a part of it are not both used in one period.

    If either room is not ``hard``, the constraint only stops one exam from using both.
    """
    names, n_periods = [room.name for room in campus.instance.rooms], len(campus.periods)
    entries, where, statements = list[Ints](), list[Ints](), list[str]()
    for r, room in enumerate(campus.rooms):
        if room.parent is not None:
            both = [r, names.index(room.parent)]
            exams = np.flatnonzero(campus.listed[:, both].any(axis=1))
            per_exam = not all(campus.rooms[k].hard for k in both)
            owner = len(statements) + per_exam * np.arange(len(exams))
            entries.append(entry_rows(owner, exams, where=len(where)))
            where.append(np.full(len(names), NO_CELL))
            where[-1][both] = 0, 1
            statement = f"room {room.parent} and its part {names[r]} are not used at once"
            statements += [statement] * len(np.unique(owner))
    if statements:
        when, cap = 2 * np.arange(n_periods)[None], np.ones((len(statements), n_periods), np.int64)
        rows, said = np.concatenate(entries), tuple(statements)
        yield Limit("room_parts", rows, when, cap, None, said, where=np.array(where), run=2)


def _disjoint(campus: Campus, rules: list[Rule]) -> Limit:
    """Build the constraint that each rule's two exams have no room in common, in any periods."""
    owners, n_rooms = np.arange(len(rules)), len(campus.rooms)
    ends = ints(rule.exam for rule in rules), ints(rule.other for rule in rules)
    return Limit(
        "different_room",
        np.concatenate([entry_rows(owners, exams, where=0) for exams in ends]),
        np.zeros((1, len(campus.periods)), dtype=np.int64),
        np.broadcast_to(1, (len(rules), n_rooms)),
        None,
        where=np.where(campus.real, np.arange(n_rooms), NO_CELL)[None],
    )


def _nested(campus: Campus, rules: list[Rule]) -> Limit:
    """Build the constraint that, of each rule's two exams, one's set of rooms contains the other's.

    For the sets a and b, that holds exactly if a set with a room that the other lacks is always the
    larger. So for each room, and both ways round: m·(a has it − b has it) + |b| − |a| ≤ m − 1, with
    m > |b|.
    """
    n_rooms, entries = len(campus.rooms), []
    cap = np.zeros((len(rules), 2 * n_rooms), dtype=np.int64)
    for owner, rule in enumerate(rules):
        for side, (a, b) in enumerate([(rule.exam, rule.other), (rule.other, rule.exam)]):
            most = campus.instance.exams[b].max_rooms or campus.instance.weights.max_rooms
            cap[owner, side * n_rooms : (side + 1) * n_rooms] = most
            cells = side * n_rooms + np.flatnonzero(campus.listed[a] & campus.real)
            for exam, sign in (a, 1), (b, -1):
                entries.append(entry_rows(owner, exam, sign * (most + 1), side * n_rooms, 0))
                entries.append(entry_rows(owner, exam, -sign, cells, 1))
    when = np.broadcast_to(np.arange(2 * n_rooms)[:, None], (2 * n_rooms, len(campus.periods)))
    where = np.where(campus.real, [np.arange(n_rooms), np.zeros(n_rooms, np.int64)], NO_CELL)
    return Limit("same_room", np.concatenate(entries), when, cap, None, where=where)


class RoomCosts(NamedTuple):
    """UniTime's weighted room costs, shifted by ``least`` so that no table has a negative entry.

    Their sum is exact for an exam in one room, and a lower bound for an exam in several.
    """

    least: Floats
    """The constant that was subtracted from each exam's costs, indexed by exam."""
    by_room: Floats
    """The cost of an exam using a room, by exam × room."""
    by_slot: Floats
    """The cost of any exam using a room in a period, by period × room."""
    by_count: Floats
    """The cost of an exam using so many rooms, by exam × number of rooms."""
    distance: Floats
    """The weighted distances by room × room. A split exam pays the mean over its pairs of rooms."""
    split: float
    """UniTime's weight for splitting an exam, already included in the costs by number of rooms."""

    @property
    def costliest(self) -> float:
        """Return the largest single cost, leaving out those for taking more than two rooms."""
        tables = self.by_room, self.by_slot, self.by_count[:, :3], self.distance
        return max(self.split, *(float(table.max(initial=0)) for table in tables))

    def added_to(self, seating: Seating, whole: Callable[[Floats | float], Ints]) -> Seating:
        """Return ``seating`` with all but the exam × room costs, made integers by ``whole``."""
        if seating.detail is None:
            return seating
        split, further = int(whole(self.split)), (np.arange(self.by_count.shape[1]) - 1).clip(0)
        count_cost = whole(self.by_count) - split * further
        detail = replace(seating.detail, slot_cost=whole(self.by_slot), count_cost=count_cost)
        return replace(seating, detail=detail, split_cost=split, distance=whole(self.distance))


def room_costs(campus: Campus, seating: Seating) -> RoomCosts:
    """Compute UniTime's weighted room costs for the rooms that ``seating`` allows each exam."""

    def weight(criterion: str) -> float:
        return max(0.0, campus.weight(criterion))

    allowed, factor = seating.allowed, campus.parameters["roomSizeFactor"]
    by_slot = weight("RoomPenalty") * campus.slot_penalty.T
    cheapest = least_among(by_slot, seating.seats.T >= 0)
    spare = (campus.offered - campus.size[:, None]).clip(0) * campus.real
    empty = weight("RoomSizePenalty") * spare**factor
    far = weight("DistanceToStronglyPreferredRoom") * campus.from_preferred
    by_room = weight("RoomPenalty") * campus.room_penalty + cheapest + empty + far
    by_room += weight("RoomPerturbationPenalty") * campus.room_changed
    per_room = least_among(by_room, allowed)

    # UniTime averages `far` over an exam's rooms, and raises their total of empty seats to a power.
    # A sum over the rooms can exceed that, so each further room gets the largest excess back.
    overcharge = ((far + empty * (factor < 1)) * allowed).max(axis=1, initial=0)
    count = np.arange(seating.most.max() + 1)
    by_count = weight("RoomSplitPenalty") * (count - 1) ** 2 + np.outer(per_room, count)
    by_count -= np.outer(overcharge, count - 1)
    possible = (count > 0) & (count <= seating.most[:, None])
    least = least_among(by_count, possible)
    return RoomCosts(
        least,
        (by_room - per_room[:, None]) * allowed,
        (by_slot.T - cheapest) * (seating.seats >= 0),
        (by_count - least[:, None]) * possible,
        weight("RoomSplitDistancePenalty") * campus.distance,
        weight("RoomSplitPenalty"),
    )


def least_among(cost: np.ndarray, among: Bools) -> Floats:
    """Return each row's least ``cost`` among the entries marked in ``among``, or 0 if none is."""
    return np.where(among.any(axis=1), cost.min(axis=1, where=among, initial=np.inf), 0)
