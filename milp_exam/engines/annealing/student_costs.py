"""The annealing kernel for fairness, which updates each student's own penalty move by move.

Students who sit the same exams, and so fare alike, form one *class*.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from milp_exam.engines.annealing.attempts import attempt, change_room
from milp_exam.engines.annealing.moves import (
    CHAIN_PATIENCE,
    EXPONENTIAL,
    or_whole,
    propose,
    random_move,
)
from milp_exam.engines.annealing.records import Move, fields_of, records
from milp_exam.engines.annealing.state import State
from milp_exam.engines.annealing.tables import Tables
from milp_exam.problem.arrays import Ints, starts
from milp_exam.problem.students import Students
from milp_exam.runtime.jit import inline, kernel, referenced
from milp_exam.runtime.simd import random_below, random_bits
from milp_exam.scoring.goals import Values, medians, tenth_level

EXAM_PAIR = fields_of("owner", "other", "table")
"""The record of two exams that a class of students sits, seen from one of them.

It holds the class, the other exam's group, and the index of the pair's cost table.
"""
CLASS = np.dtype(
    [(name, "i8") for name in ("penalty", "change", "count", "cohort", "seen")]
    + [(name, "f8") for name in ("linear", "square")]
)
"""The record of a class of students: its penalty, pending change, size and cost coefficients."""
HINGE = np.dtype([("level", "f8"), ("price", "f8")])
"""The record of a hinge cost on a student's penalty: ``price`` × max(0, penalty − ``level``)."""
PENALTY, UNFAIRNESS, COHORT_UNFAIRNESS = range(3)
"""The positions in `StudentCosts.prices` of the weights of these three objectives."""

_WORST_LEVEL = 0.9
"""The share of the highest student's penalty above which a student's penalty is charged.

This stands in for minimising the highest penalty, where that objective has no cap.
"""
_UNFILTERED = 16
"""The number of moves in 256 that are evaluated however much they add to the total penalty."""


class StudentCosts(NamedTuple):
    """The arrays from which the fairness kernel computes its objective, student by student.

    Students who sit the same exams, and so have the same penalty, are held as one *class*.
    """

    first: np.ndarray
    """The offset of each exam group's pairs of exams in ``links``."""
    links: np.ndarray
    """The pairs of exams that each class of students sits, from both ends, by exam group.

    Within a group they are sorted by class.
    """
    tables: np.ndarray
    """What one student pays for a pair of exams, by table × period × the other exam's period."""
    crowding: np.ndarray
    """The soft caps on a student's exams in a day or other window of periods.

    Each is a row: the cap, the cost of each exam over it, and then the window of each period.
    """
    classes: np.ndarray
    """The `CLASS` record of each class of students: its size, its penalty and its coefficients.

    A class costs linear × penalty + square × penalty², plus its terms in ``hinges``.
    """
    hinges: np.ndarray
    """Three further costs for each class of students, each of weight × max(0, penalty − level).

    They stand in for the worst student's penalty, the worst tenth's, and deviation within cohorts.
    """
    prices: np.ndarray
    """The weights of the total penalty, the unfairness and the unfairness within cohorts."""
    sums: np.ndarray
    """Rows (students, Σ penalty, Σ penalty²), one for each cohort and a last one for everyone."""
    leeway: np.ndarray
    """For each exam group, an estimate of the most that moving it could gain in fairness.

    It is learnt from recent moves, and widens the rise in total penalty that a proposal may make.
    """
    touched: np.ndarray
    """Scratch space for the classes of students that the move being tried affects."""


def build_student_costs(students: Students, period: Ints) -> StudentCosts:
    """Build the arrays that track each student's penalty, given each exam group's ``period``.

    Every objective starts with the weight 0, until `set_prices` is called.
    """
    owner, g, h, table = students.links[students.links[:, 1] != students.links[:, 2]].T
    group, transposed = np.append(g, h), table + len(students.tables)
    links = records(EXAM_PAIR, np.tile(owner, 2), np.append(h, g), np.append(table, transposed))
    classes = np.zeros(len(students.count), dtype=CLASS)
    classes["count"], classes["cohort"] = students.count, students.cohort
    classes["penalty"] = students.penalties(period)
    moments = [students.count * classes["penalty"].astype(float) ** k for k in range(3)]
    sums = np.column_stack([np.bincount(students.cohort, moment) for moment in moments])
    return StudentCosts(
        first=starts(group, len(period)),
        links=links[np.lexsort((links["owner"], group))],
        tables=np.concatenate([students.tables, students.tables.transpose(0, 2, 1)]).copy(),
        crowding=np.ascontiguousarray(students.crowding),
        classes=classes,
        hinges=np.zeros((len(classes), 3), dtype=HINGE),
        prices=np.zeros(3),
        sums=np.vstack([sums, sums.sum(axis=0)]),
        leeway=np.zeros(len(period)),
        touched=np.zeros(len(classes), dtype=np.int64),
    )


def set_prices(b: StudentCosts, prices: Values, caps: Values) -> None:
    """Set the weights of the fairness kernel's objectives in ``b`` to ``prices``, given by name.

    The worst student's penalty, the worst tenth's and the deviation within cohorts are each
    approximated by charging students for their penalty above a threshold. The thresholds are fitted
    to the current penalties, except that a cap on the worst in ``caps`` is used as it is.
    """
    penalties, count, cohort = (b.classes[name] for name in ("penalty", "count", "cohort"))
    b.prices[:] = [prices.get(name, 0) for name in ("penalty", "unfairness", "cohort-unfairness")]
    b.classes["square"] = prices.get("squares", 0) * count
    b.classes["linear"] = -prices.get("cohort-deviation", 0) * count
    b.hinges["price"] = 0
    worst, tenth, deviation = b.hinges.T
    if price := prices.get("worst"):
        level = math.floor(caps.get("worst", _WORST_LEVEL * penalties.max()))
        worst["level"], worst["price"] = level, price
    if price := prices.get("worst-tenth"):
        tenth["level"], tenth["price"] = tenth_level(penalties, count), price * count
    if price := prices.get("cohort-deviation"):
        deviation["level"] = medians(penalties, count, cohort)[cohort]
        deviation["price"] = 2 * price * count


@kernel
def sweep_fairly(t: Tables, s: State, b: StudentCosts, temperature: float, steps: int) -> float:
    """Try ``steps`` Metropolis moves on the weighted sum of penalty and unfairness in ``b``.

    The timetable stays feasible. Returns the mean absolute delta of the moves that were evaluated.
    At temperature 0 no move is made, so the call only measures that mean.
    """
    t, s = referenced(t), referenced(s)
    price, standing = b.prices[PENALTY], _unevenness(b)
    size, weighed = 0.0, 0
    for _ in range(steps):
        bits, g = random_bits(s.seed), random_below(s.seed, len(s.period))
        slack = temperature * EXPONENTIAL[bits & 4095]
        move = or_whole(random_move(t, s), bits >> 12)
        if move == Move.ROOM_CHANGE:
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
    """Convert a ``cost`` in the weighted objective to the total penalty that would weigh as much.

    ``price`` is the weight of a unit of penalty. The result is capped, so that it never pays for
    breaking a hard rule.
    """
    return float(min(cost / max(price, 1e-30), t.price_cap / 4))


@inline
def trace(s: State, b: StudentCosts, count: int) -> int:
    """Compute how the first ``count`` moves in ``s.steps`` would change each student's penalty.

    The changes are stored in ``b`` until `book` applies them. Returns the number of classes of
    students affected, which are listed in ``b.touched``.
    """
    touched = 0
    for k in range(count):
        step = s.steps[k]
        for link in b.links[b.first[step.group] : b.first[step.group + 1]]:
            student_class, there = b.classes[link.owner], s.period[link.other]
            if not student_class.seen:
                student_class.seen, student_class.change, b.touched[touched] = 1, 0, link.owner
                touched += 1
            student_class.change += b.tables[link.table, step.target, there]
            student_class.change -= b.tables[link.table, step.origin, there]
        for rule in range(len(b.crowding)):
            _trace_crowding(s, b, step, b.crowding[rule])
        s.period[step.group] = step.target
    for k in range(count):
        s.period[s.steps[k].group] = s.steps[k].origin
    return touched


@inline
def _trace_crowding(s: State, b: StudentCosts, step: Any, rule: np.ndarray) -> None:
    """Add to each student's stored change in penalty what one group's move does to a daily cap.

    ``step`` is the exam group's move, and ``rule`` is (cap, cost, then each period's day or
    window). A group's pairs list each class's other exams consecutively, so one pass counts those
    in the day that the group leaves, and in the day that it joins.
    """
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
    """Apply the changes in students' penalties that `trace` stored, or undo them if ``sign`` is −1.

    ``touched`` is the number of classes of students affected. Returns the rise in their weighted
    cost.
    """
    rise, everyone = 0.0, len(b.sums) - 1
    for c in b.touched[:touched]:
        record = b.classes[c]
        record.seen, before = 0, record.penalty
        if record.change:
            record.penalty += sign * record.change
            more = record.penalty - before
            squared = float(more) * (record.penalty + before)
            for row in record.cohort, everyone:
                b.sums[row, 1] += record["count"] * more
                b.sums[row, 2] += record["count"] * squared
            rise += record.linear * more + record.square * squared
            for k in range(3):
                level = b.hinges[c, k].level
                rise += b.hinges[c, k].price * (max(record.penalty, level) - max(before, level))
    return rise


@inline
def _unevenness(b: StudentCosts) -> float:
    """Return the weighted cost of unfairness by Jain's index, overall and within cohorts.

    A constant is left out, so only differences have meaning.
    """
    cohorts = len(b.sums) - 1
    cost = -b.prices[UNFAIRNESS] * jain(b, cohorts)
    for row in range(cohorts if b.prices[COHORT_UNFAIRNESS] else 0):
        cost -= b.prices[COHORT_UNFAIRNESS] * jain(b, row) / cohorts
    return float(cost)


@inline
def jain(b: StudentCosts, row: int) -> float:
    """Return Jain's fairness index of penalties in cohort ``row``. The last row is everyone."""
    size, total, squares = b.sums[row, 0], b.sums[row, 1], b.sums[row, 2]
    return float(total * total / (size * squares)) if squares > 0 else 1.0
