"""A user's own constraints as a table: whole numbers, with no trace of Pyomo or of their code."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.problem.timetable import NOWHERE, Timetable

ANY = -1
COST = 0
"""The row whose excess is paid. All others must have none."""


@dataclass(frozen=True, eq=False)
class UserRows:
    """Rows Σ a·decision + Σ b·v ≤ cap, where each own variable v lies from 0 to ``upper``.

    No variable lowers the cost by rising, and no timetable takes the cost below 0.
    """

    terms: Ints
    """Rows (row, exam, period, room, a), in order of row. Either period or room may be ANY."""
    matrix: sparse.csr_array
    """By row × variable: b."""
    cap: Ints
    upper: Ints
    integer: Bools
    names: np.ndarray
    variable_names: np.ndarray

    @cached_property
    def sees_rooms(self) -> bool:
        return bool((self.terms[:, 3] != ANY).any())

    @cached_property
    def components(self) -> tuple[Ints, Ints]:
        """By row and by variable: a label that all share which hard rows tie together."""
        entries, count = self.matrix.tocoo(), len(self.cap)
        hard = entries.row != COST
        ends = entries.row[hard], count + entries.col[hard]
        graph = sparse.coo_array((np.ones(hard.sum()), ends), (count + len(self.upper),) * 2)
        label = connected_components(graph, directed=False)[1]
        return label[:count], label[count:]

    @cached_property
    def reliefs(self) -> Ints:
        """Rows (row, exam, a sum below 0 that its terms there cannot go under)."""
        return extremes(self.terms, -1)

    def holding(self, timetable: Timetable) -> Bools:
        """By term: its decision is taken."""
        _, exam, period, room, _ = self.terms.T
        at = timetable.periods[exam]
        there = room == ANY
        for layer in timetable.room_layers() if self.sees_rooms else ():
            there |= layer[exam] == room
        return np.asarray((at != NOWHERE) & ((period == ANY) | (period == at)) & there)

    def excess(self, timetable: Timetable, absent: Bools | None = None) -> Ints:
        """By row: its terms less its cap. An exam with no place counts as wherever helps most."""
        absent = timetable.periods == NOWHERE if absent is None else absent
        excess, taken = -self.cap, self.terms[self.holding(timetable)]
        relief = self.reliefs[absent[self.reliefs[:, 1]]]
        np.add.at(excess, taken[:, 0], taken[:, 4])
        np.add.at(excess, relief[:, 0], relief[:, 2])
        return excess

    def exams_behind(self, row: int, timetable: Timetable) -> Ints:
        """Those that add to a row, or to one tied to it, and those that could relieve these."""
        label = self.components[0]
        tied, placed = self.terms[:, 0], timetable.periods[self.terms[:, 1]] != NOWHERE
        counted = self.holding(timetable) | (placed & (self.terms[:, 4] < 0))
        return np.unique(self.terms[(label[tied] == label[row]) & counted, 1])

    def among(self, exams: Ints, whole: Timetable) -> "UserRows":
        """The rows on these exams, in this order, if the others stay as they are in ``whole``.

        What only the others touch is left out, and so are rows that can no longer be broken.
        """
        position = np.full(len(whole), -1)
        position[exams] = np.arange(len(exams))
        absent = (whole.periods == NOWHERE) & (position < 0)
        cap = -self.excess(whole.without(position >= 0), absent)
        inside = position[self.terms[:, 1]] >= 0
        terms, (label, variable_label) = self.terms[inside], self.components
        terms[:, 1] = position[terms[:, 1]]
        dropped = np.setdiff1d(label[self.terms[~inside, 0]], label[terms[:, 0]])
        most = self.matrix.maximum(0) @ self.upper
        np.add.at(most, *extremes(terms, 1)[:, ::2].T)
        rows, variables = ~np.isin(label, dropped) & (most > cap), ~np.isin(variable_label, dropped)
        rows[COST] = True
        return replace(self, terms=terms, cap=cap).only(rows, variables)

    def relaxed_to(self, exams: Ints, count: int) -> "UserRows":
        """What the rows demand of these of ``count`` exams, wherever the others may be."""
        return self.among(exams, Timetable([NOWHERE] * count))

    def only(self, rows: Bools, variables: Bools | None = None) -> "UserRows":
        variables = np.ones(len(self.upper), dtype=bool) if variables is None else variables
        terms = self.terms[rows[self.terms[:, 0]]]
        terms[:, 0] = (np.cumsum(rows) - 1)[terms[:, 0]]
        return UserRows(
            terms,
            self.matrix[np.flatnonzero(rows)][:, np.flatnonzero(variables)],
            self.cap[rows],
            self.upper[variables],
            self.integer[variables],
            self.names[rows],
            self.variable_names[variables],
        )

    def costless(self) -> "UserRows":
        hard = np.arange(len(self.cap)) != COST
        matrix = sparse.csr_array(self.matrix.multiply(hard[:, None]))
        matrix.eliminate_zeros()
        terms = self.terms[self.terms[:, 0] != COST]
        return replace(self, terms=terms, matrix=matrix, cap=self.cap * hard)

    def period_costs(self, shape: tuple[int, int]) -> Ints:
        """By exam × period: the part of the cost that needs no row."""
        _, exam, period, _, a = self.terms[self._is_period_cost].T
        cost = np.zeros(shape, dtype=np.int64)
        cost[exam, period] = a
        return cost

    @cached_property
    def without_period_costs(self) -> "UserRows":
        return replace(self, terms=self.terms[~self._is_period_cost])

    @property
    def _is_period_cost(self) -> Bools:
        return np.asarray((self.terms[:, 0] == COST) & (self.terms[:, 3] == ANY))

    def worst_cost(self) -> float:
        paid = self.terms[self.terms[:, 0] == COST, 4].clip(0).sum(dtype=float)
        return float(paid + (self.matrix[[COST]] @ (1.0 * self.upper))[0] - self.cap[COST])


def extremes(terms: Ints, sign: int) -> Ints:
    """Rows (row, exam, a bound on the sum of its terms there): above with sign 1, below with −1.

    An exam takes one period, so of the terms with one room, or with none, only one can count.
    """
    terms = terms[sign * terms[:, 4] > 0]
    row, exam, period, room, size = (*terms.T[:4], sign * terms[:, 4])
    order = np.lexsort((period == ANY, room, exam, row))
    keys = np.column_stack([row, exam, room, period == ANY])[order]
    first = np.flatnonzero(np.diff(keys, axis=0, prepend=-9).any(axis=1))
    keys, size = keys[first, :2], np.maximum.reduceat(size[order], first)
    first = np.flatnonzero(np.diff(keys, axis=0, prepend=-9).any(axis=1))
    return np.column_stack([keys[first], sign * np.add.reduceat(size, first)])
