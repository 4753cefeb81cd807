"""Quick proofs by counting: too few periods for a clique, and too few seats."""

from collections.abc import Iterator

import numpy as np

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.diagnosis.settings import PRICE_CLASHES
from milp_exam.problem.arrays import Bools, split_by
from milp_exam.problem.graph import component_labels, largest_clique
from milp_exam.problem.instance import Instance
from milp_exam.problem.limits import NO_CELL
from milp_exam.problem.presolve import presolve
from milp_exam.problem.rules import tabulate
from milp_exam.problem.statements import name_exams, name_periods
from milp_exam.problem.tables import Problem
from milp_exam.problem.weights import is_hard
from milp_exam.support.text import counted, listing, more

_MOST_PATTERNS = 30
_CLIQUE_NODES = 30_000


def crowded_cliques(instance: Instance, problem: Problem) -> Iterator[Conflict]:
    merged = presolve(problem)
    allowed = np.ones_like(merged.allowed)
    np.logical_and.at(allowed, merged.group, problem.allowed)
    for periods in _patterns(allowed):
        confined = np.asarray(~allowed[:, ~periods].any(axis=1))
        edges = merged.clashes[confined[merged.clashes].all(axis=1)]
        clique = largest_clique(merged.n_groups, edges, int(periods.sum()), _CLIQUE_NODES)
        if clique:
            exams = merged.leader[sorted(clique)]
            cures = [f"add {more(len(clique) - int(periods.sum()), 'period')} for them"]
            if is_hard(instance.weights.clash):
                eased = presolve(tabulate(instance.with_weights(clash=0)))
                if not eased.adjacency[clique][:, clique].nnz:
                    cures.append(PRICE_CLASHES)
            yield Conflict(
                (
                    f"a clique of {len(clique)} exams needs {len(clique)} periods, "
                    f"but {_have(instance, periods)}",
                    f"no two of {name_exams(instance, exams, 100)} can share a period, "
                    "because of common students or staff, rules or seats",
                ),
                tuple(cures),
            )


def too_few_seats(instance: Instance, problem: Problem) -> Iterator[Conflict]:
    """Exams that are confined to some rooms and periods, and need more seats than those have."""
    seating = problem.seating
    if not seating.n_rooms:
        return
    group = component_labels(problem.n_exams, problem.together)
    for exams in split_by(group, group.max() + 1):
        most = seating.seats[problem.allowed[exams].all(axis=0)].clip(0).sum(axis=1).max(initial=0)
        if (need := int(seating.size[exams].sum())) > most:
            cause = (
                f"{name_exams(instance, exams, 30)} must share a period and need {need:,} seats, "
                f"but no period open to them has more than {most:,}"
            )
            yield Conflict(
                (cause,), (f"provide at least {more(need - most, 'seat')} in one period",)
            )
    fits = seating.usable
    for periods in _patterns(problem.allowed):
        for rooms in _patterns(fits):
            confined = ~problem.allowed[:, ~periods].any(axis=1) & ~fits[:, ~rooms].any(axis=1)
            seats = seating.seats[np.ix_(periods, rooms)]
            need, have = int(seating.size[confined].sum()), int(seats.clip(0).sum())
            alone = confined & (seating.exclusive | (2 * seating.smallest > seats.max()))
            where, sittings = _places(instance, periods, rooms), int((seats >= 0).sum())
            if need > have:
                who = (
                    "the exams"
                    if confined.all()
                    else name_exams(instance, np.flatnonzero(confined))
                )
                cause = f"{need:,} seats are needed for {who}, but {where} {have:,} in all"
                each = more(-(-(need - have) // int(periods.sum())), "seat")
                cures = f"provide at least {each} in each of those periods", "add periods"
                yield Conflict((cause,), cures)
            elif alone.sum() > sittings:
                cause = (
                    f"no two of {name_exams(instance, np.flatnonzero(alone))} can share a room, "
                    f"so they need {alone.sum()} sittings, but {where} {sittings}"
                )
                yield Conflict((cause,), ("add periods", "add a room that they can use"))


def overloads(instance: Instance, problem: Problem) -> Iterator[Conflict]:
    """A hard limit whose caps, all together, are less than what must fall within them."""
    for limit in (x for x in problem.limits if x.hard and not x.sees_rooms and len(x.when) == 1):
        owner, exam, amount = limit.entries.T[:3]
        if (limit.when == NO_CELL).any() or (amount < 0).any():
            continue
        need = np.bincount(owner, amount, len(limit.cap)).astype(np.int64)
        for k in np.flatnonzero(need > limit.cap.sum(axis=1))[:1].tolist():
            who = name_exams(instance, exam[owner == k])
            if limit.owner_of is not None:
                who += f" of student {instance.students[int(np.argmax(limit.owner_of == k))]}"
            cause = (
                f"{limit.statement(k)} ({limit.name}), which allows {limit.cap[k].sum():,} in all"
            )
            setting = "that limit" if limit.name == "limits" else f"the setting {limit.name}"
            cures = f"ease {setting}, or give it a price", "add days"
            yield Conflict((cause, f"but {who} come to {need[k]:,}"), cures)


def _patterns(table: Bools) -> list[Bools]:
    """The row that is all true, and the commonest others."""
    rows, count = np.unique(
        table[table.any(axis=1) & ~table.all(axis=1)], axis=0, return_counts=True
    )
    return [np.ones(table.shape[1], dtype=bool), *rows[np.argsort(-count)[:_MOST_PATTERNS]]]


def _have(instance: Instance, periods: Bools) -> str:
    if periods.all():
        return f"there {'is' if len(periods) == 1 else 'are'} only {len(periods)}"
    return f"only {periods.sum()} can be used: {name_periods(instance, np.flatnonzero(periods))}"


def _places(instance: Instance, periods: Bools, rooms: Bools) -> str:
    when = counted(int(periods.sum()), "period") + ("" if periods.all() else " open to them")
    names = (instance.rooms[r].name for r in np.flatnonzero(rooms))
    where = "the rooms" if rooms.all() else f"the rooms that they fit ({listing('room', names)})"
    return f"over the {when}, {where} have"
