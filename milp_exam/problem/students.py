"""Each student's own penalty, as tables. Students who are bound to fare alike form one *class*."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from milp_exam.problem.arrays import Ints, ints, pair_keys
from milp_exam.problem.tables import PairTerm, Problem


@dataclass(frozen=True, eq=False)
class Students:
    count: Ints
    cohort: Ints
    """Both by class."""
    links: Ints
    """Rows (class, group, other group, table), one for each two exams of each class."""
    tables: Ints
    """By table × the group's period × the other's: what one student pays."""

    def penalties(self, period: Ints) -> Ints:
        """By class, given each group's period."""
        owner, g, h, table = self.links.T
        paid = self.tables[table, period[g], period[h]]
        return np.bincount(owner, paid, len(self.count)).astype(np.int64)


def classify(problem: Problem, group: Ints, cohorts: Ints) -> Students:
    terms = [term for term in problem.pair_terms if term.cost.any() and len(term.pairs)]
    sits = problem.enrolments.T.tolil().rows
    pays = [np.ones(len(sits), bool) if t.payers is None else t.payers for t in terms]
    traits = np.column_stack([cohorts, *pays]).tolist()
    classes = Counter((tuple(own), tuple(trait)) for own, trait in zip(sits, traits, strict=True))
    trait = np.array([trait for _, trait in classes], dtype=np.int64).reshape(-1, 1 + len(terms))
    owner, i, j = _exam_pairs([own for own, _ in classes]).T

    # Two links share a table if every term weighs the same on both, in both orders of the exams.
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
    return Students(ints(classes.values()), trait[:, 0], links, tables)


def _exam_pairs(sittings: list[tuple[int, ...]]) -> Ints:
    """Rows (class, exam, later listed exam)."""
    size = ints(map(len, sittings))
    blocks = [np.zeros((0, 3), dtype=np.int64)]
    for k in np.unique(size[size > 1]):
        owners = np.flatnonzero(size == k)
        exams, (first, second) = np.array([sittings[c] for c in owners]), np.triu_indices(k, 1)
        columns = np.repeat(owners, len(first)), exams[:, first].ravel(), exams[:, second].ravel()
        blocks.append(np.column_stack(columns))
    return np.concatenate(blocks)


def _rate(term: PairTerm, pairs: Ints) -> Ints:
    """The weight that one student adds to each of these ordered pairs; 0 if the term lacks it."""
    keys, wanted = pair_keys(term.pairs), pair_keys(pairs)
    order = np.argsort(keys)
    at = order[np.searchsorted(keys, wanted, sorter=order).clip(0, len(keys) - 1)]
    return np.where(keys[at] == wanted, np.broadcast_to(term.rate, keys.shape)[at], 0)
