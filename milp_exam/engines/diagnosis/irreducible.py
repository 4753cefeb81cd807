"""A small set of exams and rules that has no timetable, found with the MIP, in a worker."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, groupby, islice
from typing import TypeVar

import numpy as np

from milp_exam.engines.annealing.cooling import construct
from milp_exam.engines.diagnosis.conflict import Conflict, drop_rule, state_sharing
from milp_exam.engines.diagnosis.settings import (
    among,
    easings,
    hard_core,
    new_freedoms,
    user_names,
    with_user,
)
from milp_exam.engines.mip import strong
from milp_exam.engines.mip.size import strong_size
from milp_exam.engines.mip.solver import optimise
from milp_exam.problem.instance import Instance
from milp_exam.problem.presolve import Presolved, presolve
from milp_exam.problem.rules import tabulate
from milp_exam.problem.statements import name_periods, state_rule
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.worker import clock, note
from milp_exam.support.text import counted, listing, more

Item = TypeVar("Item")

_MOST_FACTS, _MOST_USER_CURES = 40, 5
_FIRST_PATIENCE = 2.0


class _Oracle:
    """Decides small instances: by the constructor if it can, and else by the MIP."""

    def __init__(self, deadline: float) -> None:
        self.deadline, self.patience = deadline, _FIRST_PATIENCE
        self.found: Timetable | None = None
        self.ever_unsure = False

    def infeasible(self, instance: Instance) -> bool:
        """True only with a proof. ``found`` is the timetable, if there was one."""
        self.found, problem = None, presolve(tabulate(instance))
        clock.spend(5e-3 + 2e-6 * len(problem.clashes))
        if problem.contradictory:
            return True
        self.found = construct(problem, None, 0.002 + problem.n_groups / 20_000, 1).best
        seconds = min(self.patience, self.deadline - clock.now())
        if self.found is None and seconds > 0 and strong_size(problem).gigabytes < 0.5:
            model = strong.build(problem.costless())
            outcome = optimise(model, seconds)
            if outcome.proved and not outcome.found:
                return True
            self.found = model.decisions.timetable() if outcome.found else None
        self.ever_unsure |= self.found is None
        return False

    def feasible(self, instance: Instance) -> bool:
        return not self.infeasible(instance) and self.found is not None


def isolate(
    problem: Presolved, instance: Instance, troubled: Sequence[int], seconds: float
) -> Timetable | None:
    """Grow a set from the troubled exams until it has no timetable, then shrink it.

    Ever smaller conflicts are sent as notes. If the whole instance proves feasible, its timetable
    is returned.
    """
    oracle = _Oracle(clock.now() + seconds)
    whole = hard_core(instance)
    for grown in _growing(problem, troubled):
        exams = [e for e in grown if whole.exams[e].part < 2]
        oracle.patience = _FIRST_PATIENCE if len(grown) < len(whole.exams) else seconds / 2
        if oracle.infeasible(among(whole, exams)):
            break
    else:
        return oracle.found

    def still_infeasible(smaller: Instance) -> bool:
        if oracle.infeasible(smaller):
            note(_described(smaller, irreducible=False))
            return True
        return False

    note(_described(among(whole, exams), irreducible=False))
    oracle.patience, oracle.ever_unsure = max(_FIRST_PATIENCE, seconds / 20), False
    core = among(
        whole, _shrunk(exams, lambda kept: bool(kept) and still_infeasible(among(whole, kept)))
    )
    # Without back_to_back, two papers would clash and need more seats, so that is no relaxation.
    joined = [rule for rule in core.rules if rule.kind == "back_to_back"]
    others = [rule for rule in core.rules if rule not in joined]
    rules = _shrunk(others, lambda kept: still_infeasible(replace(core, rules=(*joined, *kept))))
    core = replace(core, rules=(*joined, *rules))
    own = _shrunk(user_names(core), lambda kept: still_infeasible(with_user(core, kept)))
    core, needed = with_user(core, own), 0
    while easing := next(islice(easings(core), needed, None), None):
        core, needed = (
            (easing.eased, needed) if oracle.infeasible(easing.eased) else (core, needed + 1)
        )
    may_lose_rooms = core.rooms and not (core.own and core.own.sees_rooms)
    if may_lose_rooms and oracle.infeasible(roomless := _without_rooms(core)):
        core = roomless
    conflict = _described(core, irreducible=not oracle.ever_unsure)
    for cure in _cures(core, oracle):
        note(conflict := replace(conflict, cures=(*conflict.cures, cure)))
    note(conflict)
    return None


def _growing(problem: Presolved, troubled: Sequence[int]) -> Iterator[list[int]]:
    """Sets of exams that double, each by those that clash most with the last, up to all."""
    chosen = np.zeros(problem.n_groups, dtype=bool)
    chosen[problem.group[list(troubled)]] = True
    bulk = np.bincount(problem.group, problem.seating.size)
    size = max(8, int(chosen.sum()))
    while True:
        while chosen.sum() < min(size, len(chosen)):
            ties = problem.adjacency @ chosen + bulk / (bulk.max() + 1)
            chosen[np.where(chosen, -1, ties).argmax()] = True
        yield np.flatnonzero(chosen[problem.group]).tolist()
        if chosen.all():
            return
        size *= 2


def _shrunk(items: Sequence[Item], infeasible: Callable[[list[Item]], bool]) -> list[Item]:
    """Drop runs of items, ever shorter, while what is left stays infeasible."""
    kept, width = list(items), max(1, len(items) // 2)
    while True:
        first = 0
        while first < len(kept):
            rest = kept[:first] + kept[first + width :]
            kept, first = (rest, first) if infeasible(rest) else (kept, first + width)
        if width == 1:
            return kept
        width = max(1, min(width // 3, len(kept) // 2))


def _without_rooms(core: Instance) -> Instance:
    exams = tuple(replace(exam, allowed_rooms=None) for exam in core.exams)
    return replace(
        core, exams=exams, rooms=(), periods=tuple(replace(p, seats=None) for p in core.periods)
    )


def _described(core: Instance, irreducible: bool) -> Conflict:
    where = counted(len(core.periods), "period")
    if core.rooms:
        where += f" and {counted(len(core.rooms), 'room')}"
    names = dict.fromkeys(exam.name for exam in core.exams)
    claim = (
        f"{listing('exam', names, 60)} cannot{' all' * (len(names) > 1)} be placed in the {where}"
    )
    if irreducible and len(names) > 1:
        claim += f", though they can if any one exam{' or rule' * bool(core.rules)} is left out"
    facts = [state_rule(core, rule) for rule in core.rules]
    for _, family in groupby(user_names(core), lambda name: name.partition("[")[0]):
        facts.append(f"{listing('the own constraint', family, most=5)} must hold")
    facts += [easing.statement for easing in easings(core)]
    if len(core.exams) <= _MOST_FACTS:
        facts += _exam_facts(core)
        pairs = combinations(range(len(core.exams)), 2)
        facts += filter(None, (state_sharing(core, i, j) for i, j in pairs))
    rest = [f"and {len(facts) - _MOST_FACTS} more such facts"] if len(facts) > _MOST_FACTS else []
    return Conflict((claim, *facts[:_MOST_FACTS], *rest))


def _exam_facts(core: Instance) -> Iterator[str]:
    for exam, allowed in zip(core.exams, tabulate(core).allowed, strict=True):
        if not allowed.all():
            own = name_periods(core, np.flatnonzero(allowed)) if allowed.any() else "no period"
            yield f"exam {exam.label} can take only {own}"
        if core.rooms:
            room = f" in a room of type {exam.room_type}" if exam.room_type else ""
            names = (core.rooms[r].name for r in sorted(exam.allowed_rooms or ()))
            if exam.allowed_rooms:
                room += f" in {listing('room', names)}"
            room += f" on the campus {exam.campus}" if exam.campus else ""
            if exam.exclusive:
                room += ", and the room to itself"
            yield f"exam {exam.label} needs {counted(len(exam.students), 'seat')}{room}"
    if core.rooms:
        yield (
            listing(
                "room", (f"{room.name} ({room.seats} seats)" for room in core.rooms if room.name)
            )
            + " can be used"
        )
        if core.weights.no_mixed_durations:
            yield "exams of different durations may not share a room"


def _cures(core: Instance, oracle: _Oracle) -> Iterator[str]:
    """Changes under which the oracle finds the core a timetable."""
    for rule in core.rules:
        if oracle.feasible(replace(core, rules=tuple(r for r in core.rules if r != rule))):
            yield drop_rule(core, rule)
    for cure, eased_core in (*((x.cure, x.eased) for x in easings(core)), *new_freedoms(core)):
        if oracle.feasible(eased_core):
            yield cure
    for name in (own := user_names(core))[-_MOST_USER_CURES:]:
        if oracle.feasible(with_user(core, [other for other in own if other != name])):
            yield f"ease the own constraint {name}"
    spare, last = max(core.periods, key=lambda period: period.duration), core.periods[-1].date
    day = core.periods[-1].day
    # What own constraints would say of a new period or room is not known.
    for count in range(1, 0 if core.own else 6):
        added = (
            replace(
                spare, name=f"new {k}", date=last and last + dt.timedelta(k), day=day and day + k
            )
            for k in range(1, count + 1)
        )
        if not core.unitime and oracle.feasible(replace(core, periods=(*core.periods, *added))):
            by_day = any(limit.hard for limit in tabulate(core).limits)
            yield f"add {more(count, 'day' if by_day else 'period')} at the end"
            break
    for e, exam in enumerate(core.exams):
        for what, eased in (
            ("any period", replace(exam, allowed_periods=None)),
            ("any room", replace(exam, allowed_rooms=None)),
            ("a shared room", replace(exam, exclusive=False)),
        ):
            exams = (*core.exams[:e], eased, *core.exams[e + 1 :])
            if eased != exam and oracle.feasible(replace(core, exams=exams)):
                yield f"allow exam {exam.label} {what}"
    if core.rooms:
        yield from _room_cures(core, oracle)


def _room_cures(core: Instance, oracle: _Oracle) -> Iterator[str]:
    largest = max(core.rooms, key=lambda room: room.seats)

    def enough(extra: int) -> bool:
        rooms = (replace(r, seats=r.seats + extra * (r is largest)) for r in core.rooms)
        periods = (
            p if p.seats is None else replace(p, seats=p.seats + extra) for p in core.periods
        )
        return oracle.feasible(replace(core, rooms=tuple(rooms), periods=tuple(periods)))

    low, high = 0, sum(len(exam.students) for exam in core.exams)
    if enough(high):
        while high - low > 1:
            low, high = (low, mid) if enough(mid := (low + high) // 2) else (mid, high)
        yield f"provide {more(high, 'seat')} in room {largest.name}"
    may_add = (
        not core.own and not core.unitime and all(period.seats is None for period in core.periods)
    )
    if may_add and oracle.feasible(
        replace(core, rooms=(*core.rooms, replace(largest, name="new room")))
    ):
        yield f"add one more room like room {largest.name}"
