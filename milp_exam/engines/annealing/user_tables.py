"""The user's constraints in flat arrays, for the annealer's kernels.

Each constraint (row) has a penalty weight, as a block of limit constraints does. A row *pushes* one
of the user's own variables if raising that variable is the one way to meet it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from milp_exam.engines.annealing.records import bit_sets, fields_of, records
from milp_exam.problem.arrays import Ints, starts
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.problem.user_rows import ANY, UserRows, least_values, pushes_of

ROW = np.dtype([(name, "i8") for name in ("variable", "step", "reach")])
"""The record of a user's constraint, and of how auxiliary variables can help to meet it.

``variable`` is the only one that can help by rising, or −1 if none or several can. Each unit of it
lowers the left-hand side by ``step``. ``reach`` is the most that all variables could lower it.
"""
TERM = np.dtype([(name, "i8") for name in ("row", "coefficient", "period")])
"""The record of one term of a user constraint: its row, its coefficient and its period."""
VARIABLE = fields_of("upper", "pushers", "uses")
"""The record of a user's auxiliary variable: its upper bound, and where two of its lists start.

``pushers`` is the offset of the constraints that force it up, and ``uses`` is the offset of its
positive terms in other constraints.
"""

_MOST_TIED = 60
"""The most exam groups that are moved together for sharing user variables. Beyond it, none are."""


class User(NamedTuple):
    """The user's constraints (rows) and auxiliary variables, flattened for the kernels."""

    rows: np.ndarray
    """The `ROW` record of each constraint, which names the variable that can rise to meet it."""
    by_period: np.ndarray
    """The terms that depend on no room, sorted by exam group and period."""
    period_first: np.ndarray
    """The offset in ``by_period`` of each exam group × period's constraint terms, flattened."""
    by_room: np.ndarray
    """The terms that depend on a room, sorted by exam and room."""
    room_first: np.ndarray
    """The offset in ``by_room`` of the terms of each exam × room, flattened."""
    variables: np.ndarray
    """The `VARIABLE` record of each auxiliary variable, and one more that marks where lists end."""
    pushers: np.ndarray
    """The constraints that force each of the user's variables up, sorted by variable."""
    uses: np.ndarray
    """The terms in which a variable has a positive coefficient, sorted by variable."""
    latest_first: np.ndarray
    """The variables in reverse topological order: each comes before those on which it depends."""
    reliefs: np.ndarray
    """Rows (constraint, exam group, the most that the group could lower its left-hand side)."""
    ties: np.ndarray
    """The exam groups with which each group shares user variables, as one bit set per group."""
    tied: np.ndarray
    """Whether each exam group shares user variables with any other."""


class UserState(NamedTuple):
    """The values of the user's constraints and variables in one annealing search."""

    activity: np.ndarray
    """Each constraint's left-hand side less its right, omitting variables' negative terms."""
    value: np.ndarray
    """The current value of each variable, which is the least that its constraints allow."""
    pending: np.ndarray
    """Scratch space for a stack of (constraint, change in activity) still to propagate."""
    blame: np.ndarray
    """The estimated saving from one unit less of activity, by constraint × (all, hard only)."""
    relief: np.ndarray
    """The estimated saving from moving an exam group, by group × (all constraints, hard ones)."""


def _rows_of(problem: Presolved) -> UserRows:
    """Return the problem's user constraints, or an empty set of them if it has none."""
    none = np.zeros(0, dtype=np.int64)
    nothing = sparse.csr_array((0, 0), dtype=np.int64)
    return problem.user or UserRows(none.reshape(0, 5), nothing, none, none, none > 0, none, none)


def build_user(problem: Presolved) -> User:
    """Flatten the user's constraints into the arrays that the kernels read."""
    user_rows, n_periods, n_rooms = _rows_of(problem), problem.n_periods, problem.seating.n_rooms
    pushes, uses = pushes_of(user_rows), sparse.coo_array(user_rows.matrix.maximum(0))
    row, exam, period, room, a = user_rows.terms.T
    present = problem.user is not None

    def listed(chosen: np.ndarray, key: Ints, count: int) -> tuple[np.ndarray, Ints]:
        """Return the ``chosen`` terms sorted by ``key``, and the offsets of ``count`` keys."""
        order = np.flatnonzero(chosen)[np.argsort(key[chosen], kind="stable")]
        return records(TERM, row[order], a[order], period[order]), starts(key[chosen], count)

    key = problem.group[exam] * n_periods + period
    by_period, period_first = listed(room == ANY, key, problem.allowed.size * present)
    key = exam * n_rooms + room
    by_room, room_first = listed(room != ANY, key, problem.room_cost.size * present)
    pushing, by_use = np.flatnonzero(pushes.variable >= 0), np.argsort(uses.col, kind="stable")
    firsts = (starts(v, len(user_rows.upper)) for v in (pushes.variable[pushing], uses.col))
    reliefs = user_rows.reliefs * np.array([1, 1, -1])
    reliefs[:, 1] = problem.group[reliefs[:, 1]]
    reach = -(user_rows.matrix.minimum(0) @ user_rows.upper)
    return User(
        rows=records(ROW, pushes.variable, pushes.step, reach),
        by_period=by_period,
        period_first=period_first,
        by_room=by_room,
        room_first=room_first,
        variables=records(VARIABLE, np.append(user_rows.upper, 0), *firsts),
        pushers=pushing[np.argsort(pushes.variable[pushing], kind="stable")],
        uses=records(TERM, uses.row[by_use], uses.data[by_use], uses.col[by_use]),
        latest_first=np.argsort(-pushes.level, kind="stable"),
        reliefs=np.ascontiguousarray(reliefs),
        ties=(ties := bit_sets(problem.n_groups * present, _ties(user_rows, problem.group))),
        tied=np.asarray(ties.any(axis=1)),
    )


def _ties(user_rows: UserRows, group: Ints) -> Ints:
    """List the pairs of exam groups whose constraints are connected by the user's variables."""
    label, variable_label = user_rows.components
    component = label[user_rows.terms[:, 0]]
    tying = np.isin(component, variable_label)
    inside = sparse.csr_array(
        (np.ones(tying.sum()), (component[tying], group[user_rows.terms[tying, 1]])),
        shape=(len(label) + 1, group.max() + 1),
    )
    inside = inside[np.flatnonzero(np.diff(inside.indptr) <= _MOST_TIED)]
    return np.column_stack(sparse.coo_array(sparse.triu(inside.T @ inside, 1)).coords).astype(int)


def empty_user_state(problem: Presolved) -> UserState:
    """Return the state of the user's constraints and variables with no exam placed."""
    user_rows, count = _rows_of(problem), len(problem.group)
    excess = user_rows.excess(Timetable([NOWHERE] * count), absent=np.zeros(count, dtype=bool))
    value = least_values(user_rows, excess)
    return UserState(
        activity=excess + user_rows.matrix.maximum(0) @ value,
        value=value,
        pending=np.zeros((user_rows.matrix.nnz + 1, 2), dtype=np.int64),
        blame=np.zeros((len(excess), 2)),
        relief=np.zeros((problem.n_groups, 2)),
    )
