"""Tables of each student's own penalty, for the objectives that seek fairness.

Students who have the same penalty in every timetable, and the same cohort, form one *class*.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from milp_exam.problem.arrays import Ints, ints, pair_array, pair_keys
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.tables import Problem


@dataclass(frozen=True, eq=False)
class Students:
    """The tables that give the penalty of each class of students who always fare alike."""

    count: Ints
    """The number of students in each class."""
    cohort: Ints
    """The cohort of each class of students, for measures of fairness within cohorts."""
    links: Ints
    """A row (student class, exam group, other group, cost table) for each two exams of a class."""
    tables: Ints
    """The cost of two exams to one student, by table × one exam's period × the other's."""
    members: Ints
    """A row (class of students, exam group) for each exam that the class sits."""
    crowding: Ints
    """The soft caps on a student's exams, as rows (cap, penalty, then the cell of each period).

    A cell is a set of periods, such as a day. Each exam over the cap in one cell costs the penalty.
    """
    may_clash: bool = False
    """Whether a student may have two exams in one period."""

    def penalties(self, period: Ints) -> Ints:
        """Return the penalty of one student of each class, given each exam group's ``period``."""
        owner, g, h, table = self.links.T
        paid = self.tables[table, period[g], period[h]]
        total = np.bincount(owner, paid, len(self.count)).astype(np.int64)
        for cap, price, *cell in self.crowding.tolist():
            load = np.zeros((len(total), max(cell) + 1), dtype=np.int64)
            np.add.at(load, (self.members[:, 0], np.take(cell, period[self.members[:, 1]])), 1)
            total += price * (load - cap).clip(0).sum(axis=1)
        return total


def classify(problem: Problem, group: Ints, cohorts: Ints) -> Students:
    """Sort students into classes that always have the same penalty, and build their tables.

    ``group`` gives each exam's group (exams that share a period), and ``cohorts`` each student's
    cohort.
    """
    terms = [x for x in problem.pair_rules if x.is_on_students and x.cost.any() and len(x.pairs)]
    sits = problem.enrolments.T.tolil().rows
    pays = [np.ones(len(sits), bool) if t.payers is None else t.payers for t in terms]
    traits = np.column_stack([cohorts, *pays]).tolist()
    classes = Counter(zip(map(tuple, sits), map(tuple, traits), strict=True))
    trait = np.array([trait for _, trait in classes], dtype=np.int64).reshape(-1, 1 + len(terms))
    owner, i, j = _exam_pairs([exams for exams, _ in classes]).T

    # Two pairs of exams share a table if every rule weighs them the same, in both orders.
    rates = [
        trait[owner, 1 + t] * _rate(term, np.column_stack(ends))
        for t, term in enumerate(terms)
        for ends in ((i, j), (j, i))
    ]
    table = np.zeros(len(owner), dtype=np.int64)
    for rate in rates:
        table = np.unique(table * (rate.max(initial=0) + 1) + rate, return_inverse=True)[1]
    examples = np.unique(table, return_index=True)[1]
    tables = np.zeros((len(examples), problem.n_periods, problem.n_periods), dtype=np.int64)
    for rate, cost in zip(rates, (c for t in terms for c in (t.cost, t.cost.T)), strict=True):
        tables += rate[examples, None, None] * cost
    links = np.column_stack([owner, group[i], group[j], table])
    members = pair_array((c, group[e]) for c, (exams, _) in enumerate(classes) for e in exams)
    on_students = (x for x in problem.limits if x.price and x.owner_of is not None and len(x.cap))
    caps = [[limit.cap[0, 0], limit.price, *limit.when[0]] for limit in on_students]
    crowding = np.array(caps, dtype=np.int64).reshape(-1, 2 + problem.n_periods)
    count, may_clash = ints(classes.values()), problem.students_may_clash
    return Students(count, trait[:, 0], links, tables, members, crowding, may_clash)


def _exam_pairs(sittings: list[tuple[int, ...]]) -> Ints:
    """List a row (class, exam, later exam in the list) for each two exams of each class.

    ``sittings`` has the exams of each class.
    """
    size = ints(map(len, sittings))
    blocks = [np.zeros((0, 3), dtype=np.int64)]
    for k in np.unique(size[size > 1]):
        owners = np.flatnonzero(size == k)
        exams, (first, second) = np.array([sittings[c] for c in owners]), np.triu_indices(k, 1)
        columns = np.repeat(owners, len(first)), exams[:, first].ravel(), exams[:, second].ravel()
        blocks.append(np.column_stack(columns))
    return np.concatenate(blocks)


def _rate(term: PairRule, pairs: Ints) -> Ints:
    """Return the weight that one student adds to each ordered pair in ``term``, or 0 if absent."""
    keys, wanted = pair_keys(term.pairs), pair_keys(pairs)
    order = np.argsort(keys)
    at = order[np.searchsorted(keys, wanted, sorter=order).clip(0, len(keys) - 1)]
    return np.where(keys[at] == wanted, np.broadcast_to(term.per_student, keys.shape)[at], 0)
