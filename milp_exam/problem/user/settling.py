"""The values of a user's own variables, given a timetable.

Most such variables only record something: a day is used, so many invigilators are needed. Then each
row *pushes* at most one variable up, and the least values that obey every push are the best ones (a
Horn system). They are found in exact arithmetic. Where that leaves doubt, a small MIP decides.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Floats, Ints
from milp_exam.problem.timetable import Timetable
from milp_exam.problem.user_rows import COST, UserRows
from milp_exam.support.errors import InputError
from milp_exam.support.text import listing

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
