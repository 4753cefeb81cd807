"""The blocks that count and cap changes to a published timetable: sittings moved, students told."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Model, Variable, add_block, total, weighted
from milp_exam.problem.arrays import Ints
from milp_exam.problem.published import Notices, Published
from milp_exam.rules.restrictions import MoveCap


def notice_counts(model: Model, notices: Notices) -> tuple[Any, Any]:
    """Return expressions for the numbers of students who get a new time, and a new room.

    ``notices`` holds the times and rooms that they were told. The constraints, which go into a new
    block of ``model``, bound both only from below, so they are exact only when minimised.
    """
    add_block(model, "notices").rows = pyo.ConstraintList()
    periods = [np.flatnonzero(timing).tolist() for timing in notices.timings]
    return _retimed(model, notices, periods), _reseated(model, notices, periods)


def _classes(students: Ints, told: Ints) -> Counter[tuple[tuple[int, ...], ...]]:
    """Sort students into classes by the rows of ``told`` that each has, and count each class.

    Row k of ``told`` is one thing that was announced to ``students[k]``.
    """
    by_student = defaultdict(set)
    for student, row in zip(students.tolist(), told.tolist(), strict=True):
        by_student[student].add(tuple(row))
    return Counter(tuple(sorted(rows)) for rows in by_student.values())


def _in_any(options: dict[int, Variable], periods: list[int]) -> list[Variable]:
    """List one exam group's binaries ``options`` for those of ``periods`` that it may take."""
    return [options[p] for p in periods if p in options]


def _retimed(model: Model, notices: Notices, periods: list[list[int]]) -> Any:
    """Return an expression for the number of students who get a new time for any exam.

        t[c] ≥ 1 − Σ_{p ∈ T} x[g,p], for each exam group g that class c sits

    A class is the students who were told the same times, and t[c] is 1 if they get a new one.
    x[g,p] is 1 if g is in period p, and T is the periods that keep the time that was told for g.
    """
    block, decisions = model.notices, model.decisions
    block.t, terms, constant = pyo.VarList(domain=pyo.Binary), [], 0
    student, sitting, timing = notices.times.T
    told = np.column_stack([np.take(decisions.group, sitting), timing])
    for claims, count in _classes(student, told).items():
        stays = [_in_any(decisions.periods[g], periods[t]) for g, t in claims]
        if not all(stays):
            constant += count
        elif len(stays) == 1:
            constant += count
            terms += [(-count, x) for x in stays[0]]
        else:
            terms.append((count, t := block.t.add()))
            for xs in stays:
                block.rows.add(total([t, *xs]) >= 1)
    return weighted(terms) + constant


def _reseated(model: Model, notices: Notices, periods: list[list[int]]) -> Any:
    """Return an expression for the number of students who keep an exam's time but not its room.

    For each exam, and each room r that some students were told for it:

        z[c] ≥ count[c]·Σ_{p ∈ T} (x[p] − y[p,r])
        Σ_c (count[c]·Σ_{p ∈ T} x[p] − z[c]) ≤ the seats that the exam has in r

    Class c is count[c] students who were told the same, of whom z[c] get a new room. T is the
    periods that keep the time that was told. x[p] and y[p,r] are 1 if the exam is in period p, and
    in room r then.
    """
    block, decisions = model.notices, model.decisions
    block.z = pyo.VarList(domain=pyo.NonNegativeIntegers)
    student, sitting, timing, room = notices.rooms.T
    claims, seated_by = defaultdict(list), defaultdict(list)
    for pool, host in zip(notices.pool.tolist(), notices.host.tolist(), strict=True):
        seated_by[pool].append(host)
    told = np.column_stack([notices.pool[sitting], room, timing])
    for seats, count in _classes(student, told).items():
        (z := block.z.add()).setub(count)
        for pool, r, t in seats:
            claims[pool, r].append((count, z, periods[t]))
    for (pool, r), classes in claims.items():
        parts, wanted = seated_by[pool], []
        options = decisions.periods[decisions.group[parts[0]]]
        for count, z, on_time in classes:
            if xs := _in_any(options, on_time):
                places = (decisions.places[e].get((p, r)) for e in parts for p in on_time)
                ys = [(-count, y) for y in places if y is not None]
                leaving = [*((count, x) for x in xs), (-1, z)]
                block.rows.add(weighted([*leaving, *ys]) <= 0)
                wanted += leaving
        if wanted and (parts[1:] or parts[0] in decisions.shares):
            there = [(e, p) for e in parts for p in options if (p, r) in decisions.places[e]]
            offered = (decisions.seats_taken(e, p, r, notices.size[e]) for e, p in there)
            wanted += [(-seats, variable) for seats, variable in offered]
            block.rows.add(weighted(wanted) <= int(notices.uncounted[parts].sum()))
    return total(block.z.values())


def move_count(model: Model, published: Published) -> Any:
    """Return an expression for how many exams, or parts of exams, leave their published place.

    The constraints, which go into a new block of ``model``, bound it only from below, so it is
    exact only when minimised.
    """
    block = add_block(model, "moves")
    block.stay, block.rows = pyo.VarList(domain=pyo.Binary), pyo.ConstraintList()
    homes = np.argwhere(published.on_time & ~published.displaced[:, None]).tolist()
    stays = (_staying(model, published, e, p) for e, p in homes)
    return len(published.anchor) - total(stay for stay in stays if stay is not None)


def _staying(model: Model, published: Published, e: int, p: int) -> Variable | None:
    """Return a binary that can be 1 only if exam e is in period p in its published rooms.

    Returns None if that is impossible. An exam that may be split gets a new variable, with stay ≤ y
    for each published room and stay + y ≤ 1 for every other, where y puts it in that room. A guest
    (a paper sat in the seats of a larger one, its host) uses its host's y, and in place of the
    second constraint has size·stay ≤ the seats that its host has in those rooms.
    """
    block, decisions, guest = model.moves, model.decisions, published.guests.get(e)
    seated, rooms = (guest.host, guest.rooms) if guest else (e, published.anchor.rooms_of(e))
    if not rooms:  # The problem has no rooms.
        return decisions.periods[decisions.group[e]].get(p)
    places = decisions.places[seated]
    if any((p, r) not in places for r in rooms):
        return None
    if seated not in decisions.shares:
        return places[p, rooms[0]] if len(rooms) == 1 else None
    stay = block.stay.add()
    for r in rooms:
        block.rows.add(stay <= places[p, r])
    if guest:
        seats = ((-1, decisions.shares[seated][p, r]) for r in rooms)
        block.rows.add(weighted([(guest.size, stay), *seats]) <= 0)
    else:
        for y in (y for (q, r), y in places.items() if q == p and r not in rooms):
            block.rows.add(total([stay, y]) <= 1)
    return stay


def move_cap(model: Model, cap: MoveCap) -> None:
    """Keep the number of moved exams, and of students who must be told, within ``cap``."""
    block, capped = add_block(model, "move_cap"), list[tuple[Any, int]]()
    if notices := cap.published.notices:
        capped += zip(notice_counts(model, notices), cap.most_students, strict=True)
    if cap.most < len(cap.anchor):
        capped.append((move_count(model, cap.published), cap.most))
    # Each cap is a bounded variable, as a count may be constant and a constraint needs a variable.
    block.allowed, block.within = pyo.VarList(), pyo.ConstraintList()
    for count, most in capped:
        (allowed := block.allowed.add()).setub(most)
        block.within.add(count <= allowed)
