"""The kernel that anneals on students' own penalties, which it keeps up move by move."""

from typing import Any, NamedTuple

import numpy as np

from milp_exam.engines.annealing.mix import ROOM_CHANGE
from milp_exam.engines.annealing.moves import (
    CHAIN_PATIENCE,
    EXPONENTIAL,
    attempt,
    change_room,
    or_whole,
    propose,
    random_move,
)
from milp_exam.engines.annealing.records import records
from milp_exam.engines.annealing.state import State, Tables
from milp_exam.problem.arrays import Ints, starts
from milp_exam.problem.students import Students
from milp_exam.runtime.jit import inline, kernel
from milp_exam.runtime.references import referenced
from milp_exam.runtime.simd import random_below, random_bits

LINK = np.dtype([(name, "i4") for name in ("owner", "other", "table")])
CLASS = np.dtype(
    [(name, "i8") for name in ("penalty", "change", "count", "cohort", "seen")]
    + [(name, "f8") for name in ("linear", "square")]
)
HINGE = np.dtype([("level", "f8"), ("price", "f8")])
PENALTY, UNFAIRNESS, COHORT_UNFAIRNESS = range(3)

_UNFILTERED = 16
"""Of 256 moves, this many are weighed however much they add to the penalty."""


class StudentCosts(NamedTuple):
    first: np.ndarray
    """By group: where its links begin."""
    links: np.ndarray
    tables: np.ndarray
    crowding: np.ndarray
    """As in `Students`."""
    classes: np.ndarray
    """A class costs linear·penalty + square·penalty², and its hinges."""
    hinges: np.ndarray
    """By class: each costs price·(penalty − level) above its level."""
    prices: np.ndarray
    """Of the three objectives that are no sum over classes."""
    sums: np.ndarray
    """By cohort, and last for everyone: the students, their penalties, and the squares of those."""
    leeway: np.ndarray
    """By group: the most that its moves have lately gained in all but the penalty."""
    touched: np.ndarray


def build_student_costs(students: Students, period: Ints) -> StudentCosts:
    owner, g, h, table = students.links[students.links[:, 1] != students.links[:, 2]].T
    links = np.column_stack(
        [np.tile(owner, 2), np.append(h, g), np.append(table, table + len(students.tables))]
    )
    classes = np.zeros(len(students.count), dtype=CLASS)
    classes["count"], classes["cohort"] = students.count, students.cohort
    classes["penalty"] = students.penalties(period)
    moments = [students.count * classes["penalty"].astype(float) ** k for k in range(3)]
    sums = np.column_stack([np.bincount(students.cohort, moment) for moment in moments])
    return StudentCosts(
        first=starts(np.append(g, h), len(period)),
        links=records(LINK, links[np.lexsort((links[:, 0], np.append(g, h)))]),
        tables=np.concatenate([students.tables, students.tables.transpose(0, 2, 1)]).copy(),
        crowding=np.ascontiguousarray(students.crowding),
        classes=classes,
        hinges=np.zeros((len(classes), 3), dtype=HINGE),
        prices=np.zeros(3),
        sums=np.vstack([sums, sums.sum(axis=0)]),
        leeway=np.zeros(len(period)),
        touched=np.zeros(len(classes), dtype=np.int64),
    )


@kernel
def sweep_fairly(t: Tables, s: State, b: StudentCosts, temperature: float, steps: int) -> float:
    """Metropolis steps between feasible timetables.

    At temperature 0 nothing moves, and the result is how much a move would change the cost.
    """
    t, s = referenced(t), referenced(s)
    price, standing = b.prices[PENALTY], _unevenness(b)
    size, weighed = 0.0, 0
    for _ in range(steps):
        bits, g = random_bits(s.seed), random_below(s.seed, len(s.period))
        slack = temperature * EXPONENTIAL[bits & 4095]
        move = or_whole(random_move(t, s), bits >> 12)
        if move == ROOM_CHANGE:
            allowance = _in_penalty(t, slack, price) if temperature else -np.inf
            change_room(t, s, g, allowance, random_below(s.seed, 4))
            continue
        filtered = temperature > 0 and (bits >> 24) >= _UNFILTERED
        allowance = _in_penalty(t, slack + b.leeway[g] if filtered else np.inf, price)
        patience = _in_penalty(t, CHAIN_PATIENCE * temperature, price)
        count, change, whole = propose(t, s, g, move, allowance, patience)
        if count == 0 or change > allowance + patience:
            continue
        touched = trace(s, b, count)
        rise = book(b, touched, 1) + _unevenness(b) - standing
        size, weighed = size + abs(rise + price * change), weighed + 1
        b.leeway[g] = max(0.98 * b.leeway[g], -1.5 * rise)
        allowance = _in_penalty(t, slack - rise, price) - change
        if temperature > 0 and attempt(t, s, count, allowance, whole):
            standing = _unevenness(b)
        else:
            book(b, touched, -1)
    return size / max(weighed, 1)


@inline
def _in_penalty(t: Tables, cost: float, price: float) -> float:
    """A cost in units of penalty, but never enough to pay for breaking a hard rule."""
    return float(min(cost / max(price, 1e-30), t.price_cap / 4))


@inline
def trace(s: State, b: StudentCosts, count: int) -> int:
    """Note what the planned steps change for each class. Returns how many they touch."""
    touched = 0
    for k in range(count):
        step = s.steps[k]
        for link in b.links[b.first[step.group] : b.first[step.group + 1]]:
            own, there = b.classes[link.owner], s.period[link.other]
            if not own.seen:
                own.seen, own.change, b.touched[touched] = 1, 0, link.owner
                touched += 1
            own.change += b.tables[link.table, step.target, there]
            own.change -= b.tables[link.table, step.origin, there]
        for rule in range(len(b.crowding)):
            _trace_crowding(s, b, step, b.crowding[rule])
        s.period[step.group] = step.target
    for k in range(count):
        s.period[s.steps[k].group] = s.steps[k].origin
    return touched


@inline
def _trace_crowding(s: State, b: StudentCosts, step: Any, rule: np.ndarray) -> None:
    """A group's links list each class's other exams in a row, so they can be counted by cell."""
    cap, price, cell = rule[0], rule[1], rule[2:]
    end, left, joined = b.first[step.group + 1], 0, 0
    for k in range(b.first[step.group], end):
        link = b.links[k]
        left += cell[s.period[link.other]] == cell[step.origin]
        joined += cell[s.period[link.other]] == cell[step.target]
        if k + 1 == end or b.links[k + 1].owner != link.owner:
            b.classes[link.owner].change += price * (int(joined >= cap) - int(left >= cap))
            left = joined = 0


@inline
def book(b: StudentCosts, touched: int, sign: int) -> float:
    """Make or undo the changes. Returns the rise in what the classes cost."""
    rise, everyone = 0.0, len(b.sums) - 1
    for c in b.touched[:touched]:
        own = b.classes[c]
        own.seen, before = 0, own.penalty
        if own.change:
            own.penalty += sign * own.change
            more = own.penalty - before
            squared = float(more) * (own.penalty + before)
            for row in own.cohort, everyone:
                b.sums[row, 1] += own["count"] * more
                b.sums[row, 2] += own["count"] * squared
            rise += own.linear * more + own.square * squared
            for k in range(3):
                level = b.hinges[c, k].level
                rise += b.hinges[c, k].price * (max(own.penalty, level) - max(before, level))
    return rise


@inline
def _unevenness(b: StudentCosts) -> float:
    """What Jain's index costs, overall and within cohorts, up to a constant."""
    cohorts = len(b.sums) - 1
    cost = -b.prices[UNFAIRNESS] * jain(b, cohorts)
    for row in range(cohorts if b.prices[COHORT_UNFAIRNESS] else 0):
        cost -= b.prices[COHORT_UNFAIRNESS] * jain(b, row) / cohorts
    return float(cost)


@inline
def jain(b: StudentCosts, row: int) -> float:
    size, total, squares = b.sums[row, 0], b.sums[row, 1], b.sums[row, 2]
    return float(total * total / (size * squares)) if squares > 0 else 1.0
