"""The small MIP that gives separate sittings their times and rooms."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Model, Variable, total, weighted
from milp_exam.engines.mip.solver import optimise
from milp_exam.scoring.bookings import Bookings
from milp_exam.scoring.diaries import Stay

_GAP = {"mip_abs_gap": 0.5}


class Request(NamedTuple):
    """One student's exams that are in each other's way, or that they are away for."""

    options: dict[int, dict[Stay, int]]
    """The sittings at which each of those exams could be sat, with their costs.

    The exam's own class is among them if the student is available for it.
    """
    classes: dict[int, Stay]
    """The class of each of those exams, in which the student stays if no option is chosen."""
    fixed: list[Stay]
    """The student's other sittings."""


def choose(bookings: Bookings, requests: Sequence[Request], seconds: float) -> list[list[Stay]]:
    """Choose among the options: for the most exams, and then at the least cost.

    Return the separate sittings that each of the ``requests`` gets.
    """
    model = build(bookings, requests)
    if not optimise(model, seconds, options=_GAP).found:
        return [[] for _ in requests]
    return [
        [stay for stay, x in xs.items() if stay.is_separate and x.value] for xs in model.choices
    ]


def build(bookings: Bookings, requests: Sequence[Request]) -> Model:
    """Build the model, in which x[o] is 1 if option o is chosen, and unmet[e] if none of e's is.

        min Σ cost[o]·x[o] + M·Σ unmet[e]
        Σ_o x[o] + unmet[e] = 1, over the options of a student's exam e

    M is more than all the options could cost together. `_student_rows` and `_room_rows` add the
    hard rules.
    """
    model = pyo.ConcreteModel(name="separate_sittings")
    model.x, model.unmet = pyo.VarList(domain=pyo.Binary), pyo.VarList(domain=pyo.Binary)
    model.used, model.rows = pyo.VarList(domain=pyo.Binary), pyo.ConstraintList()
    model.choices, costs = [], list[tuple[float, Variable]]()
    dearest = (max(x.values(), default=0) for request in requests for x in request.options.values())
    price_of_unmet = 1 + sum(dearest)
    for request in requests:
        xs = {stay: model.x.add() for options in request.options.values() for stay in options}
        unmet = {e: model.unmet.add() for e in request.options}
        for e, options in request.options.items():
            model.rows.add(total([unmet[e], *(xs[stay] for stay in options)]) == 1)
            costs += [(price_of_unmet, unmet[e]), *((c, xs[stay]) for stay, c in options.items())]
        _student_rows(model, bookings, request, xs, unmet)
        model.choices.append(xs)
    _room_rows(model, bookings)
    model.cost = pyo.Objective(expr=weighted(costs))
    return model


def _student_rows(
    model: Model,
    bookings: Bookings,
    request: Request,
    xs: dict[Stay, Variable],
    unmet: dict[int, Variable],
) -> None:
    """Keep one student's sittings apart, and within the hard caps on their exams in a day.

        Σ_{o ∈ A} x[o] + Σ_{o ∈ B} x[o] ≤ 1

    A is the options of one exam at one time and campus, and B those of another that conflict with
    them. An exam that is unmet stays with its class, which no separate sitting may conflict with.
    """
    alike = defaultdict[int, dict[Stay, list[Variable]]](dict)
    for stay, x in xs.items():
        alike[stay.exam].setdefault(stay._replace(rooms=()), []).append(x)

    def conflict(one: Stay, other: Stay) -> bool:
        if one.is_separate or other.is_separate:
            return bool(bookings.pair_fault(*((one, other) if one.is_separate else (other, one))))
        return bookings.diaries.are_at_once(one, other)

    for e, f in combinations(request.options, 2):
        for stay, these in alike[e].items():
            if those := [x for other, ys in alike[f].items() if conflict(stay, other) for x in ys]:
                model.rows.add(total(these + those) <= 1)
    for e, usual in request.classes.items():
        for f in (f for f in request.options if f != e):
            separate = (item for item in alike[f].items() if item[0].is_separate)
            if those := [x for stay, ys in separate if conflict(stay, usual) for x in ys]:
                model.rows.add(total([unmet[e], *those]) <= 1)
    for cap in bookings.caps:
        spare = cap.most - len(cap.periods.intersection(stay.period for stay in request.fixed))
        inside = [stay for stay in xs if stay.period in cap.periods]
        if len({stay.exam for stay in inside}) > spare and any(x.is_separate for x in inside):
            model.rows.add(total(xs[stay] for stay in inside) <= max(spare, 0))


def _room_rows(model: Model, bookings: Bookings) -> None:
    """Keep each room within its free seats, and apart the sittings that may not share it.

        Σ_o x[o] ≤ free[p,r], over the options in room r in period p
        x[o] ≤ used[k], for each option o of the manner k
        used[k] + used[l] ≤ 1, if the manners k and l conflict

    A *manner* is a room and a time, with all that decides who may be there too.
    """
    in_room = defaultdict[tuple[int, int], list[Variable]](list)
    by_manner = defaultdict[object, list[tuple[Stay, Variable]]](list)
    for stay, x in (item for xs in model.choices for item in xs.items()):
        if stay.is_separate and bookings.takes_a_seat(stay):
            in_room[stay.period, stay.rooms[0]].append(x)
            by_manner[bookings.manner(stay)].append((stay, x))
    for place, xs in in_room.items():
        if len(xs) > (free := bookings.free_seats(*place)):
            model.rows.add(total(xs) <= free)
    if bookings.diaries.instance.has_seat_limit_only:
        return
    running: list[tuple[Stay, Variable]] = []
    for options in sorted(by_manner.values(), key=lambda options: options[0][0].start):
        stay, used = options[0][0], model.used.add()
        for _, x in options:
            model.rows.add(x <= used)
        running = [each for each in running if stay.start < bookings.diaries.held_until(each[0])]
        for other, theirs in running:
            is_near = bookings.share_a_floor(stay.rooms[0], other.rooms[0])
            if is_near and bookings.sharing_fault(stay, other):
                model.rows.add(used + theirs <= 1)
        running.append((stay, used))
