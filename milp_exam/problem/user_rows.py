"""A user's own linear constraints as a table, and the values of their variables in a timetable.

`UserRows` holds the constraints, which are on the timetable's decisions and on auxiliary variables.
To score a timetable, `settle` must find the best values of those variables.

Most such variables only record something: that a day is used, or how many invigilators are needed.
Then each row *pushes* at most one variable up, and the least values that obey every push are the
best ones (a Horn system). They are found in exact arithmetic. Where that leaves doubt, a small MIP
decides.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import ceil

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Floats, Ints, positions_in, renumbered
from milp_exam.problem.graph import component_labels
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.support.errors import InputError
from milp_exam.support.text import listing

ANY = -1
"""The period or room of a term that applies in every period, or in every room."""
COST = 0
"""The index of the cost row, whose excess over its cap is paid. All other rows are hard."""


@dataclass(frozen=True, eq=False)
class UserRows:
    """A user's constraints Σ a·decision + Σ b·v ≤ cap, as rows. One row is the user's cost.

    A decision is 1 if an exam is in a given period and room. Each auxiliary variable v lies from 0
    to its ``upper``. No variable lowers the cost by rising, and no timetable takes the cost below
    0.
    """

    terms: Ints
    """The terms on exams' placements, as (row, exam, period, room, coefficient), sorted by row.

    Either the period or the room may be the wildcard ANY.
    """
    matrix: sparse.csr_array
    """The coefficients b of the auxiliary variables, indexed by row × variable."""
    cap: Ints
    """The right-hand side of each row."""
    upper: Ints
    """The upper bound of each variable."""
    integer: Bools
    """A mask of the variables that must be integers."""
    names: np.ndarray
    """The name of each row, for messages."""
    variable_names: np.ndarray
    """The name of each variable, for messages."""

    @cached_property
    def sees_rooms(self) -> bool:
        """Tell whether any term depends on an exam's room."""
        return bool((self.terms[:, 3] != ANY).any())

    @cached_property
    def prices(self) -> Ints:
        """Return each variable's coefficient in the cost row."""
        return np.asarray(self.matrix[[COST]].toarray()[0])

    @cached_property
    def components(self) -> tuple[Ints, Ints]:
        """Label the connected components of the row–variable graph, leaving out the cost row.

        Return the label of each row, and the label of each variable.
        """
        entries, count = self.matrix.tocoo(), len(self.cap)
        edges = np.column_stack([entries.row, count + entries.col])[entries.row != COST]
        label = component_labels(count + len(self.upper), edges)
        return label[:count], label[count:]

    @cached_property
    def reliefs(self) -> Ints:
        """List how far each exam could lower each row's left-hand side, wherever it is placed.

        The result has (row, exam, a negative lower bound on the sum of the exam's terms in the
        row). An exam with no negative term in a row is left out.
        """
        return extremes(self.terms, -1)

    def holding(self, timetable: Timetable) -> Bools:
        """Mark the ``terms`` whose exam is in the term's period and room in ``timetable``."""
        _, exam, period, room, _ = self.terms.T
        at = timetable.periods[exam]
        there = room == ANY
        for layer in timetable.room_layers() if self.sees_rooms else ():
            there |= layer[exam] == room
        return np.asarray((at != NOWHERE) & ((period == ANY) | (period == at)) & there)

    def excess(self, timetable: Timetable, absent: Bools | None = None) -> Ints:
        """Return each row's sum of terms in ``timetable`` minus its cap, without the variables.

        An ``absent`` exam counts as being wherever it lowers the row most. By default, the absent
        exams are those with no period.
        """
        absent = timetable.periods == NOWHERE if absent is None else absent
        excess, taken = -self.cap, self.terms[self.holding(timetable)]
        relief = self.reliefs[absent[self.reliefs[:, 1]]]
        np.add.at(excess, taken[:, 0], taken[:, 4])
        np.add.at(excess, relief[:, 0], relief[:, 2])
        return excess

    def exams_behind(self, row: int, timetable: Timetable) -> Ints:
        """List the exams to blame if ``row`` is broken in ``timetable``.

        They are the exams with an active term in the row's connected component, and the placed
        exams that have a negative term there, and so could relieve it.
        """
        label = self.components[0]
        tied, placed = self.terms[:, 0], timetable.periods[self.terms[:, 1]] != NOWHERE
        counted = self.holding(timetable) | (placed & (self.terms[:, 4] < 0))
        return np.unique(self.terms[(label[tied] == label[row]) & counted, 1])

    def among(self, exams: Ints, whole: Timetable) -> "UserRows":
        """Restrict the constraints to ``exams``, with all other exams fixed as in ``whole``.

        Exams are renumbered by their order in ``exams``. Components that only the other exams touch
        are left out, and so are rows that can no longer be broken.
        """
        position = positions_in(exams, len(whole))
        absent = (whole.periods == NOWHERE) & (position < 0)
        cap = -self.excess(whole.without(position >= 0), absent)
        terms, (label, variable_label) = renumbered(self.terms, 1, position), self.components
        fixed_terms = self.terms[position[self.terms[:, 1]] < 0]
        dropped = np.setdiff1d(label[fixed_terms[:, 0]], label[terms[:, 0]])
        most = self.matrix.maximum(0) @ self.upper
        np.add.at(most, *extremes(terms, 1)[:, ::2].T)
        rows, variables = ~np.isin(label, dropped) & (most > cap), ~np.isin(variable_label, dropped)
        rows[COST] = True
        return replace(self, terms=terms, cap=cap).only(rows, variables)

    def relaxed_to(self, exams: Ints, count: int) -> "UserRows":
        """Return a relaxation on these ``exams`` that holds wherever the other exams are.

        ``count`` is the number of exams in the whole problem.
        """
        return self.among(exams, Timetable([NOWHERE] * count))

    def only(self, rows: Bools, variables: Bools | None = None) -> "UserRows":
        """Return a copy with only the marked ``rows`` and ``variables`` (by default, all)."""
        variables = np.ones(len(self.upper), dtype=bool) if variables is None else variables
        return UserRows(
            renumbered(self.terms, 0, positions_in(np.flatnonzero(rows), len(rows))),
            self.matrix[np.flatnonzero(rows)][:, np.flatnonzero(variables)],
            self.cap[rows],
            self.upper[variables],
            self.integer[variables],
            self.names[rows],
            self.variable_names[variables],
        )

    def costless(self) -> "UserRows":
        """Return a copy with the hard rows alone, and an empty cost row."""
        hard = np.arange(len(self.cap)) != COST
        matrix = sparse.csr_array(self.matrix.multiply(hard[:, None]))
        matrix.eliminate_zeros()
        terms = self.terms[self.terms[:, 0] != COST]
        return replace(self, terms=terms, matrix=matrix, cap=self.cap * hard)

    def period_costs(self, shape: tuple[int, int]) -> Ints:
        """Return the cost row's terms that ignore rooms, as a table of ``shape`` exam × period.

        This part of the cost can be an ordinary period cost, and so needs no row.
        """
        _, exam, period, _, a = self.terms[self._is_period_cost].T
        cost = np.zeros(shape, dtype=np.int64)
        cost[exam, period] = a
        return cost

    @cached_property
    def without_period_costs(self) -> "UserRows":
        """Return a copy without the cost row's terms that depend only on an exam's period."""
        return replace(self, terms=self.terms[~self._is_period_cost])

    @property
    def _is_period_cost(self) -> Bools:
        """Mark the terms of the cost row that ignore rooms."""
        return np.asarray((self.terms[:, 0] == COST) & (self.terms[:, 3] == ANY))

    def worst_cost(self) -> float:
        """Return an upper bound on the user's cost over all timetables."""
        paid = self.terms[self.terms[:, 0] == COST, 4].clip(0).sum(dtype=float)
        return float(paid + self.prices @ (1.0 * self.upper) - self.cap[COST])


def extremes(terms: Ints, sign: int) -> Ints:
    """Bound the sum of each exam's ``terms`` in each row: above if ``sign`` is 1, below if −1.

    Return rows (row, exam, bound), leaving out bounds of 0. An exam takes one period, so of its
    terms for single periods with the same room, or with no room, only one can count.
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
"""The marker for a row that forces no variable up, or a variable that has no level yet."""
_MOST_SECONDS = 20
"""The time limit of the MIP for the user's variables, which every scoring of a timetable runs."""


@dataclass(frozen=True, eq=False)
class Pushes:
    """The order in which the rows of a `UserRows` force its variables up.

    A row *pushes* a variable if that is its only one with a negative coefficient, so that raising
    the variable is the only way to satisfy the row.
    """

    variable: Ints
    """The one variable that each row forces up, by its negative coefficient, or NONE."""
    step: Ints
    """The amount by which each row falls per unit of the variable that it forces up."""
    level: Ints
    """The level of each variable, whose least value depends only on variables of lower levels."""
    choice: Bools
    """A mask of the rows that force no single variable up, though a variable could satisfy them.

    Such a row has several negative coefficients, or was chosen to break a cycle of variables that
    force each other up.
    """
    doubtful: Bools
    """A mask of the connected components of rows in which the least values may not be optimal.

    It is indexed by the labels of `UserRows.components`. A MIP decides the values there.
    """


@dataclass(frozen=True, eq=False)
class Settlement:
    """The best values of a user's variables in one timetable, with the broken rows and the cost."""

    values: Floats
    """The value of each auxiliary variable."""
    broken: Ints
    """The indices of the hard rows that are broken."""
    cost: int
    """The user's cost at these values."""


@lru_cache(maxsize=4)
def pushes_of(user: UserRows) -> Pushes:
    """Find the variable that each row of ``user`` forces up, and an order to evaluate them in."""
    entries, count = user.matrix.tocoo(), len(user.cap)
    relieving = entries.data < 0
    choice = np.bincount(entries.row[relieving], minlength=count) > 1
    variable, step = np.full(count, NONE), np.ones(count, dtype=np.int64)
    variable[entries.row[relieving]] = entries.col[relieving]
    step[entries.row[relieving]] = -entries.data[relieving]
    variable[choice] = NONE
    uses, level = user.matrix.maximum(0), np.full(len(user.upper), NONE)
    while (open_ := level == NONE).any():
        waiting = (uses @ open_ > 0) & (variable != NONE)
        ready = open_ & ~np.isin(np.arange(len(level)), variable[waiting])
        if not ready.any():  # The pushes form a loop, so cut it at the first open variable.
            cut = waiting & (variable == open_.argmax())
            choice[cut], variable[cut] = True, NONE
        level[ready] = level.max() + 1
    label, doubtful = user.components[0], np.zeros(count + len(level), dtype=bool)
    fractional = (variable != NONE) & (step > 1) & ~np.append(user.integer, True)[variable]
    doubtful[label[choice | fractional]] = True
    return Pushes(variable, step, level, choice, doubtful)


def least_values(user: UserRows, excess: Ints) -> Ints:
    """Return the least integer values of the variables that the rows of ``user`` force.

    ``excess`` is each row's sum without the variables, minus its cap. No value goes above its upper
    bound.
    """
    pushes, uses = pushes_of(user), user.matrix.maximum(0)
    least = np.zeros(len(user.upper), dtype=np.int64)
    level = np.append(pushes.level, NONE)[pushes.variable]
    for k in range(level.max(initial=NONE) + 1):
        rows = np.flatnonzero(level == k)
        need = -(-(excess + uses @ least)[rows] // pushes.step[rows])
        np.maximum.at(least, pushes.variable[rows], need)
        least = least.clip(max=user.upper)
    return least


def settle(user: UserRows, timetable: Timetable) -> Settlement:
    """Find values of the user's variables that satisfy every row at least cost in ``timetable``.

    If there are none, find values that break few rows.
    """
    pushes, excess = pushes_of(user), user.excess(timetable)
    least = least_values(user, excess)
    broken, values = excess + user.matrix @ least > 0, least.astype(float)
    broken[COST], (label, variable_label) = False, user.components
    rounded = variable_label[~user.integer & (least > 0)]
    open_ = np.unique(np.concatenate([label[broken], rounded]))
    open_ = open_[pushes.doubtful[open_]]
    if len(open_) and not _solve(user, excess, open_, values, broken, elastic=False):
        for k in open_[:, None]:
            if not _solve(user, excess, k, values, broken, elastic=False):
                _solve(user, excess, k, values, broken, elastic=True)
    whole = values == values.round()
    cost = int(excess[COST] + user.prices[whole] @ values[whole].astype(np.int64))
    cost += ceil(user.prices[~whole] @ values[~whole] - 1e-6)
    return Settlement(values, np.flatnonzero(broken), max(cost, 0))


def _solve(
    user: UserRows, excess: Ints, components: Ints, values: Floats, broken: Bools, elastic: bool
) -> bool:
    """Solve a MIP for the user's variables in these ``components``; tell whether it is feasible.

    ``excess`` has the sum of each row of ``user`` without the variables, minus its cap.
    If feasible, update ``values`` and the mask of ``broken`` rows in place. The MIP minimises the
    user's cost, or if ``elastic`` the total violation of the rows.
    """
    from scipy import optimize

    rows, columns = (np.flatnonzero(np.isin(label, components)) for label in user.components)
    matrix, cost = user.matrix[rows][:, columns], user.prices[columns]
    upper, integer = user.upper[columns], user.integer[columns]
    if elastic:
        matrix = sparse.hstack([matrix, -sparse.eye_array(len(rows))])
        cost = np.append(0 * cost, np.ones(len(rows)))
        upper, integer = np.append(upper, [np.inf] * len(rows)), np.pad(integer, (0, len(rows)))
    result = optimize.milp(
        cost,
        integrality=integer,
        bounds=optimize.Bounds(0, upper),
        constraints=optimize.LinearConstraint(matrix, ub=-excess[rows]),
        options={"mip_rel_gap": 0, "presolve": False, "time_limit": _MOST_SECONDS},
    )
    if result.status == 1:
        raise InputError(
            f"a timetable cannot be scored, as {_MOST_SECONDS} s were too few to find the best "
            f"values of {listing('own variable', user.variable_names[columns], 3)}"
        )
    if result.status not in (0, 2):
        raise RuntimeError(f"the own variables could not be settled: {result.message}")
    if result.status == 0:
        values[columns] = np.where(integer, result.x.round(), result.x)[: len(columns)]
        broken[rows] = False
        if elastic:
            over = result.x[len(columns) :]
            broken[rows] = over >= min(1e-6, over.max())
    return bool(result.status == 0)


def leaves_a_choice(user: UserRows | None) -> bool:
    """Tell whether the rows of ``user`` leave a choice of which variable to raise.

    They do if a row has several negative coefficients, or if variables force each other up in a
    cycle.
    """
    return user is not None and bool(pushes_of(user).choice.any())


def with_choices_made(user: UserRows, timetable: Timetable) -> UserRows:
    """Restrict the constraints of ``user`` so that each row forces at most one variable up.

    The variables that offer a row a choice are fixed at their best values in ``timetable``.
    """
    pushes, values = pushes_of(user), settle(user, timetable).values
    relieves = user.matrix[np.flatnonzero(pushes.choice)].minimum(0).sum(axis=0) < 0
    cap = np.floor(user.cap - user.matrix @ (values * relieves) + 1e-6).astype(np.int64)
    return replace(user, cap=cap).only(np.ones(len(cap), dtype=bool), ~relieves)
