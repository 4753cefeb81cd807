"""A user's own constraints as a table, and the values of their variables in a timetable.

The values of a user's own variables, given a timetable.
Most such variables only record something: a day is used, so many invigilators are needed. Then each
row *pushes* at most one variable up, and the least values that obey every push are the best ones (a
Horn system). They are found in exact arithmetic. Where that leaves doubt, a small MIP decides.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import ceil

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from milp_exam.problem.arrays import Bools, Floats, Ints
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.support.errors import InputError
from milp_exam.support.text import listing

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


NONE = -1
_MOST_SECONDS = 20
"""For that MIP. It runs wherever a timetable is scored, so it must not hold up a run."""


@dataclass(frozen=True, eq=False)
class Pushes:
    variable: Ints
    step: Ints
    """By row: the variable that it pushes, or NONE, and how much each unit of that relieves it."""
    level: Ints
    """By variable: it depends only on those of lower levels."""
    choice: Bools
    """By row: it could be kept in several ways, or closes a loop, so it pushes nothing."""
    doubtful: Bools
    """By component: its least values need not be its best."""


@dataclass(frozen=True, eq=False)
class Settlement:
    values: Floats
    broken: Ints
    """The rows that are broken."""
    cost: int


@lru_cache(maxsize=4)
def pushes_of(own: UserRows) -> Pushes:
    entries, count = own.matrix.tocoo(), len(own.cap)
    relieving = entries.data < 0
    choice = np.bincount(entries.row[relieving], minlength=count) > 1
    variable, step = np.full(count, NONE), np.ones(count, dtype=np.int64)
    variable[entries.row[relieving]] = entries.col[relieving]
    step[entries.row[relieving]] = -entries.data[relieving]
    variable[choice] = NONE
    uses, level = own.matrix.maximum(0), np.full(len(own.upper), NONE)
    while (open_ := level == NONE).any():
        waiting = (uses @ open_ > 0) & (variable != NONE)
        ready = open_ & ~np.isin(np.arange(len(level)), variable[waiting])
        if not ready.any():  # A loop, which is cut at its first variable.
            cut = waiting & (variable == open_.argmax())
            choice[cut], variable[cut] = True, NONE
        level[ready] = level.max() + 1
    label, doubtful = own.components[0], np.zeros(count + len(level), dtype=bool)
    fractional = (variable != NONE) & (step > 1) & ~np.append(own.integer, True)[variable]
    doubtful[label[choice | fractional]] = True
    return Pushes(variable, step, level, choice, doubtful)


def least_values(own: UserRows, excess: Ints) -> Ints:
    """The least whole values that obey every push, as far as their bounds allow."""
    pushes, uses = pushes_of(own), own.matrix.maximum(0)
    least = np.zeros(len(own.upper), dtype=np.int64)
    level = np.append(pushes.level, NONE)[pushes.variable]
    for k in range(level.max(initial=NONE) + 1):
        rows = np.flatnonzero(level == k)
        need = -(-(excess + uses @ least)[rows] // pushes.step[rows])
        np.maximum.at(least, pushes.variable[rows], need)
        least = least.clip(max=own.upper)
    return least


def settle(own: UserRows, timetable: Timetable) -> Settlement:
    """Values that keep every row at the least cost, or else break few."""
    pushes, excess = pushes_of(own), own.excess(timetable)
    least = least_values(own, excess)
    broken, values = excess + own.matrix @ least > 0, least.astype(float)
    broken[COST], (label, variable_label) = False, own.components
    rounded = variable_label[~own.integer & (least > 0)]
    open_ = np.unique(np.concatenate([label[broken], rounded]))
    open_ = open_[pushes.doubtful[open_]]
    price = own.matrix[[COST]].toarray()[0]
    if len(open_) and not _solve(own, excess, open_, price, values, broken, elastic=False):
        for k in open_[:, None]:
            if not _solve(own, excess, k, price, values, broken, elastic=False):
                _solve(own, excess, k, price, values, broken, elastic=True)
    whole = values == values.round()
    cost = int(excess[COST] + price[whole] @ values[whole].astype(np.int64))
    cost += ceil(price[~whole] @ values[~whole] - 1e-6)
    return Settlement(values, np.flatnonzero(broken), max(cost, 0))


def _solve(
    own: UserRows,
    excess: Ints,
    components: Ints,
    price: Ints,
    values: Floats,
    broken: Bools,
    elastic: bool,
) -> bool:
    """Write the components' best values, and the rows that these break. False if there are none."""
    from scipy import optimize

    rows, columns = (np.flatnonzero(np.isin(label, components)) for label in own.components)
    matrix, cost = own.matrix[rows][:, columns], price[columns]
    upper, integer = own.upper[columns], own.integer[columns]
    if elastic:
        matrix = sparse.hstack([matrix, -sparse.eye_array(len(rows))])
        cost = np.append(0 * cost, np.ones(len(rows)))
        upper, integer = np.append(upper, [np.inf] * len(rows)), np.pad(integer, (0, len(rows)))
    found = optimize.milp(
        cost,
        integrality=integer,
        bounds=optimize.Bounds(0, upper),
        constraints=optimize.LinearConstraint(matrix, ub=-excess[rows]),
        options={"mip_rel_gap": 0, "presolve": False, "time_limit": _MOST_SECONDS},
    )
    if found.status == 1:
        raise InputError(
            f"a timetable cannot be scored, as {_MOST_SECONDS} s were too few to find the best "
            f"values of {listing('own variable', own.variable_names[columns], 3)}"
        )
    if found.status not in (0, 2):
        raise RuntimeError(f"the own variables could not be settled: {found.message}")
    if found.status == 0:
        values[columns] = np.where(integer, found.x.round(), found.x)[: len(columns)]
        broken[rows] = False
        if elastic:
            over = found.x[len(columns) :]
            broken[rows] = over >= min(1e-6, over.max())
    return bool(found.status == 0)


def leaves_a_choice(own: UserRows | None) -> bool:
    return own is not None and bool(pushes_of(own).choice.any())


def with_choices_made(own: UserRows, timetable: Timetable) -> UserRows:
    """A restriction with no choice left: the variables that offer one keep their values here."""
    pushes, values = pushes_of(own), settle(own, timetable).values
    relieves = own.matrix[np.flatnonzero(pushes.choice)].minimum(0).sum(axis=0) < 0
    cap = np.floor(own.cap - own.matrix @ (values * relieves) + 1e-6).astype(np.int64)
    return replace(own, cap=cap).only(np.ones(len(cap), dtype=bool), ~relieves)
