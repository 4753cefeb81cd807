"""A user's constraints in flat arrays, for the kernels. Each row counts as a limit's owner."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from milp_exam.engines.annealing.records import bit_sets, fields_of
from milp_exam.problem.arrays import Ints, starts
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.problem.user.rows import ANY, UserRows
from milp_exam.problem.user.settling import least_values, pushes_of

ROW = np.dtype([(name, "i8") for name in ("variable", "step", "reach")])
"""``reach`` is the most by which its variables could relieve it."""
TERM = np.dtype([(name, "i8") for name in ("row", "coefficient", "period")])
VARIABLE = fields_of("upper", "pushers", "uses")

_MOST_TIED = 60
"""Variables that more groups share tie none of them."""


class User(NamedTuple):
    rows: np.ndarray
    by_period: np.ndarray
    period_first: np.ndarray
    """The terms on no room, and where those of each group and period begin."""
    by_room: np.ndarray
    room_first: np.ndarray
    """The others, and where those of each exam and room begin."""
    variables: np.ndarray
    pushers: np.ndarray
    uses: np.ndarray
    """By variable: the rows that push it, and the terms by which it adds to others."""
    latest_first: np.ndarray
    """The variables, each before those on which it depends."""
    reliefs: np.ndarray
    """Rows (row, group, how far it could lower that)."""
    ties: np.ndarray
    tied: np.ndarray
    """By group: the bit set of those with which it shares own variables, and whether it has any."""


class UserState(NamedTuple):
    activity: np.ndarray
    """By row: its load less its cap, before any variable relieves it."""
    value: np.ndarray
    pending: np.ndarray
    blame: np.ndarray
    """By row: about what each unit less of activity would save, in all and in hard rows."""
    relief: np.ndarray
    """By group: the same, for a move."""


def _rows_of(problem: Presolved) -> UserRows:
    none = np.zeros(0, dtype=np.int64)
    nothing = sparse.csr_array((0, 0), dtype=np.int64)
    return problem.user or UserRows(none.reshape(0, 5), nothing, none, none, none > 0, none, none)


def build_user(problem: Presolved) -> User:
    own, n_periods, n_rooms = _rows_of(problem), problem.n_periods, problem.seating.n_rooms
    pushes, uses = pushes_of(own), sparse.coo_array(own.matrix.maximum(0))
    row, exam, period, room, a = own.terms.T
    present = problem.user is not None

    def listed(chosen: np.ndarray, key: Ints, count: int) -> tuple[np.ndarray, Ints]:
        order = np.flatnonzero(chosen)[np.argsort(key[chosen], kind="stable")]
        return _records(TERM, row[order], a[order], period[order]), starts(key[chosen], count)

    key = problem.group[exam] * n_periods + period
    by_period = listed(room == ANY, key, problem.allowed.size * present)
    by_room = listed(room != ANY, exam * n_rooms + room, problem.room_cost.size * present)
    pushing, by_use = np.flatnonzero(pushes.variable >= 0), np.argsort(uses.col, kind="stable")
    firsts = (starts(v, len(own.upper)) for v in (pushes.variable[pushing], uses.col))
    reliefs = own.reliefs * np.array([1, 1, -1])
    reliefs[:, 1] = problem.group[reliefs[:, 1]]
    return User(
        _records(ROW, pushes.variable, pushes.step, -(own.matrix.minimum(0) @ own.upper)),
        *by_period,
        *by_room,
        variables=_records(VARIABLE, np.append(own.upper, 0), *firsts),
        pushers=pushing[np.argsort(pushes.variable[pushing], kind="stable")],
        uses=_records(TERM, uses.row[by_use], uses.data[by_use], uses.col[by_use]),
        latest_first=np.argsort(-pushes.level, kind="stable"),
        reliefs=np.ascontiguousarray(reliefs),
        ties=(ties := bit_sets(problem.n_groups * present, _ties(own, problem.group))),
        tied=np.asarray(ties.any(axis=1)),
    )


def _ties(own: UserRows, group: Ints) -> Ints:
    label, variable_label = own.components
    component = label[own.terms[:, 0]]
    tying = np.isin(component, variable_label)
    inside = sparse.csr_array(
        (np.ones(tying.sum()), (component[tying], group[own.terms[tying, 1]])),
        shape=(len(label) + 1, group.max() + 1),
    )
    inside = inside[np.flatnonzero(np.diff(inside.indptr) <= _MOST_TIED)]
    return np.column_stack(sparse.coo_array(sparse.triu(inside.T @ inside, 1)).coords).astype(int)


def empty_user_state(problem: Presolved) -> UserState:
    own, count = _rows_of(problem), len(problem.group)
    excess = own.excess(Timetable([NOWHERE] * count), absent=np.zeros(count, dtype=bool))
    value = least_values(own, excess)
    return UserState(
        activity=excess + own.matrix.maximum(0) @ value,
        value=value,
        pending=np.zeros((own.matrix.nnz + 1, 2), dtype=np.int64),
        blame=np.zeros((len(excess), 2)),
        relief=np.zeros((problem.n_groups, 2)),
    )


def _records(dtype: np.dtype, *columns: np.ndarray) -> np.ndarray:
    table = np.zeros(len(columns[0]), dtype=dtype)
    for name, column in zip(dtype.names or (), columns, strict=True):
        table[name] = column
    return table
