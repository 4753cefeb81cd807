"""The translation of a user's Pyomo components into linear constraints with integer coefficients.

The constraints are compiled, brought to a normal form and checked, so that the engines can rely on
them. A *row* is one constraint, except for the first, which is the user's cost.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.repn import generate_standard_repn
from scipy import sparse

from milp_exam.extensions.light_model import DECISIONS, light_model, users_code
from milp_exam.problem.arrays import Bools
from milp_exam.problem.user_rows import ANY, COST, UserRows, extremes, pushes_of
from milp_exam.support.errors import InputError

Place = tuple[int, int, int]
"""The (exam, period, room) of a decision variable. The period or the room may be a wildcard."""

_MOST_RATIO = 20_000
"""The largest coefficient of a user's variable in a row that needs a MIP solver to evaluate.

Beyond it the solver is not reliable: see `engines.mip.trust`.
"""
_LARGEST = 10**12
"""The most that the absolute values of a row's terms may add up to, once scaled to integers."""
_FINEST = 10**6
"""The largest denominator with which a coefficient is read as a fraction."""
_UNDERSTOOD = pyo.Var, pyo.Constraint, pyo.Expression, pyo.Param, pyo.Set, pyo.RangeSet, pyo.Block
"""The main kinds of Pyomo component that a user may add."""


def user_rows(
    extend: Callable[[Any], object], name: str, shape: tuple[int, int, int], before: UserRows | None
) -> UserRows:
    """Compile, normalise and check the constraints of ``extend``, and add them to those ``before``.

    ``shape`` counts the exams, periods and rooms, and ``name`` stands for the code in errors.
    """
    model, places = light_model(*shape)
    with users_code(name):
        extend(model)
    rows, origins = _Compiler(model, places, name).compiled()
    rows = _tightened(_facing_up(_costs_raised(rows, shape[1])))
    if (least := _least_cost(rows)) < 0:
        raise InputError(
            f"{origins[COST]}: own_cost must never be negative, but the bounds of its variables "
            f"let it fall to {least:,}; add a constant, or give the excess a variable from 0 up"
        )
    doubtful = pushes_of(rows).doubtful[rows.components[0]]
    for row in np.flatnonzero(doubtful):
        sizes = np.abs(rows.matrix.data[rows.matrix.indptr[row] : rows.matrix.indptr[row + 1]])
        if sizes.max() > _MOST_RATIO:
            raise InputError(
                f"{origins[row]}: in whole numbers, {rows.names[row]} multiplies a variable by "
                f"{sizes.max():,}, and a solver can be trusted only up to {_MOST_RATIO:,}"
            )
    return rows if before is None else _joined(before, rows)


@dataclass
class _Row:
    """A linear constraint Σ a·decision + Σ b·variable ≤ cap, before it is scaled to integers."""

    name: str
    origin: str
    """The file and line at which the user declared the constraint."""
    cap: float
    decisions: dict[Place, float] = field(default_factory=dict)
    """The coefficient a of each timetabling decision, keyed by (exam, period, room)."""
    variables: dict[int, float] = field(default_factory=dict)
    """The coefficient b of each of the user's own variables, keyed by its column."""

    def error(self, cause: str) -> InputError:
        """Return the error that names this constraint, its file and line, and ``cause``."""
        return InputError(f"{self.origin}: {self.name} {cause}")

    def times(self, sign: int, cap: float) -> "_Row":
        """Given that this row states expression ≤ 0, return sign × expression ≤ sign × ``cap``."""
        decisions = {place: sign * a for place, a in self.decisions.items()}
        variables = {column: sign * b for column, b in self.variables.items()}
        return _Row(self.name, self.origin, sign * (cap + self.cap), decisions, variables)


class _Compiler:
    """The translator of a Pyomo model with a user's additions into integer linear constraints."""

    def __init__(self, model: Any, places: dict[str, str], name: str) -> None:
        self._model, self._places, self._name = model, places, name
        self._decisions: dict[int, Place] = {}
        self._columns = ComponentMap()
        """The column of each of the user's variables, in the order in which they were seen."""

    def compiled(self) -> tuple[UserRows, list[str]]:
        """Return the model's rows, the cost first, and the file and line that declared each."""
        self._require_understood()
        held = list(self._held_decisions())
        cost = getattr(self._model, "own_cost", None)
        if cost is not None and (getattr(cost, "ctype", 0) is not pyo.Expression or cost.dim()):
            raise InputError(f"{self._places['own_cost']}: own_cost must be one pyo.Expression")
        rows = [self._linear(cost, cost) if cost is not None else _Row("own_cost", self._name, 0)]
        for constraint in self._model.component_data_objects(pyo.Constraint, active=True):
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            row = self._linear(constraint, 0 if body is None else body)
            rows += [row.times(s, cap) for s, cap in ((1, upper), (-1, lower)) if cap is not None]
        rows += held
        bounds = [self._bounds(variable, rows) for variable in self._columns]
        return self._table(rows, bounds), [row.origin for row in rows]

    def _origin(self, item: Any) -> str:
        """Return the file and line that declared the Pyomo ``item``, or its outermost block."""
        while (parent := item.parent_block()) is not None and parent is not self._model:
            item = parent
        return self._places.get(item.parent_component().local_name, self._name)

    def _require_understood(self) -> None:
        """Raise `InputError` if the model has a kind of component that cannot be compiled."""
        for item in self._model.component_objects(active=True):
            if item.ctype not in (*_UNDERSTOOD, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck):
                cure = "; put costs in model.own_cost" if item.ctype is pyo.Objective else ""
                raise InputError(
                    f"{self._origin(item)}: {item.name} is of type {item.ctype.__name__}, but only "
                    f"variables, linear constraints and expressions can be added{cure}"
                )

    def _held_decisions(self) -> Iterator[_Row]:
        """Index the decision variables in use, and yield a row for each fixed or bounded one."""
        for name in DECISIONS:
            if not hasattr(decision := self._model.component(name), "made"):
                raise InputError(f"{self._places.get(name)}: model.{name} must not be replaced")
            for (e, *rest), variable in decision.made.items():
                period = ANY if name == "in_room" else rest[0]
                place = int(e), int(period), ANY if name == "in_period" else int(rest[-1])
                self._decisions[id(variable)] = place
                lower, upper = [variable.value] * 2 if variable.fixed else variable.bounds
                if (lower, upper) != (0, 1):
                    if lower is None:
                        raise InputError(f"{self._name}: {variable.name} is fixed to no value")
                    row = _Row(f"fixed {variable.name}", self._name, 0, {place: 1})
                    yield from ([row.times(1, upper)] if upper < 1 else [])
                    yield from ([row.times(-1, lower)] if lower > 0 else [])

    def _linear(self, item: Any, expression: Any) -> _Row:
        """Return the row ``expression`` ≤ 0, named after the Pyomo component ``item``.

        Each of the user's variables gets a column when it is first seen.
        """
        row = _Row(item.name, self._origin(item), 0)
        with users_code(f"{row.origin}: {row.name}"):
            form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise row.error("is not linear; give a product or a maximum a variable of its own")
        row.cap = -form.constant
        for variable, a in zip(form.linear_vars, form.linear_coefs, strict=True):
            if (place := self._decisions.get(id(variable))) is not None:
                row.decisions[place] = a
            else:
                row.variables[self._columns.setdefault(variable, len(self._columns))] = a
        return row

    def _bounds(self, variable: Any, rows: list[_Row]) -> tuple[int, int]:
        """Return the lower and upper bounds of the user's ``variable``, widened to integers.

        A fractional bound is also appended to ``rows`` as a constraint, so that it still holds.
        """
        (lower, upper), k = variable.bounds, self._columns[variable]
        row = _Row(f"the variable {variable.name}", self._origin(variable), 0, variables={k: 1})
        if lower is None or upper is None or max(-lower, upper) > 10**9:
            raise row.error("needs both bounds, within ±10⁹, as in bounds=(0, 100)")
        if not variable.is_integer() and not variable.is_continuous():
            raise row.error("must be binary, integer or real")
        if lower > upper:
            raise row.error(f"has a lower bound of {lower}, above its upper bound of {upper}")
        rows += [row.times(s, cap) for s, cap in ((1, upper), (-1, lower)) if cap % 1]
        return math.floor(lower), math.ceil(upper)

    def _table(self, rows: list[_Row], bounds: list[tuple[int, int]]) -> UserRows:
        """Scale ``rows`` to integers and pack them, shifting each variable's lower bound to 0."""
        integer = np.array([v.is_integer() for v in self._columns], dtype=bool)
        terms, entries, caps = list[tuple[int, ...]](), list[tuple[int, ...]](), []
        for k, row in enumerate(rows):
            rounds = k != COST and all(integer[v] for v in row.variables)
            whole, cap = _whole(row, rounds, scaled=k != COST)
            columns = [(v, whole[b]) for v, b in row.variables.items()]
            cap -= sum(b * bounds[v][0] for v, b in columns)
            taken = [(k, *place, whole[a]) for place, a in row.decisions.items()]
            size = sum(abs(b) * max(1, bounds[v][1] - bounds[v][0]) for v, b in columns)
            size += sum(abs(term[4]) for term in taken)
            if size > _LARGEST or (k == COST and abs(cap) > _LARGEST):
                raise row.error(f"adds up to over {_LARGEST:.0e} in whole numbers; round its parts")
            terms += taken
            entries += [(k, v, b) for v, b in columns]
            caps.append(cap if k == COST else min(max(cap, -size - 1), size))
        at, column, b = np.array(entries, dtype=np.int64).reshape(-1, 3).T
        return UserRows(
            terms=np.array(terms, dtype=np.int64).reshape(-1, 5),
            matrix=sparse.csr_array((b, (at, column)), shape=(len(rows), len(bounds))),
            cap=np.array(caps, dtype=np.int64),
            upper=np.array([upper - lower for lower, upper in bounds], dtype=np.int64),
            integer=integer,
            names=np.array([row.name for row in rows], dtype=object),
            variable_names=np.array([v.name for v in self._columns], dtype=object),
        )


def _whole(row: _Row, rounds: bool, scaled: bool) -> tuple[dict[float, int], int]:
    """Scale ``row`` to integers. Return the new coefficient for each old one, and the new cap.

    If ``rounds``, the cap is rounded down, and need not scale to an integer. Unless ``scaled``, the
    row's numbers must be integers already.
    """
    numbers = {*row.decisions.values(), *row.variables.values(), *([row.cap] if not rounds else [])}
    if not all(map(math.isfinite, (*numbers, row.cap))):
        raise row.error("holds a number that is not finite")
    for number in (number for number in numbers if number % 1):
        if not scaled and _fraction(number) % 1:
            raise row.error(f"must be whole, but holds the number {number:g}")
        if not math.isclose(_fraction(number), number, rel_tol=1e-13):
            raise row.error(f"holds the number {number!r}; round it to at most six decimals")
    scale = math.lcm(*(_fraction(number).denominator for number in numbers))
    whole = {number: int(_fraction(number) * scale) for number in numbers}
    return whole, math.floor(_fraction(row.cap) * scale)


@cache
def _fraction(number: float) -> Fraction:
    """Return the fraction nearest to ``number`` whose denominator is at most `_FINEST`."""
    return Fraction(float(number)).limit_denominator(_FINEST)


def _costs_raised(rows: UserRows, n_periods: int) -> UserRows:
    """Shift each exam's period costs so that the cheapest is 0, and adjust the constant to match.

    ``rows`` is the user's constraints and cost. The total is unchanged, because every exam takes
    exactly one period.
    """
    row, exam, period, room, a = rows.terms.T
    chosen = (row == COST) & (room == ANY)
    exams, which = np.unique(exam[chosen], return_inverse=True)
    cost = np.zeros((len(exams), n_periods), dtype=np.int64)
    cost[which, period[chosen]] = a[chosen]
    cap, least = rows.cap.copy(), cost.min(axis=1)
    cap[COST] -= least.sum()
    k, p = np.nonzero(cost := cost - least[:, None])
    raised = np.column_stack(np.broadcast_arrays(COST, exams[k], p, ANY, cost[k, p]))
    return replace(rows, terms=np.concatenate([raised, rows.terms[~chosen]]), cap=cap)


def _least_cost(rows: UserRows) -> int:
    """Return a lower bound on the user's cost, given that no variable has a negative cost."""
    return int(rows.reliefs[rows.reliefs[:, 0] == COST, 2].sum() - rows.cap[COST])


def _facing_up(rows: UserRows) -> UserRows:
    """Complement variables (v → upper − v) so that none has a negative cost.

    A family of variables with no cost is complemented too, if that leaves fewer rows with several
    negative coefficients. Such a row leaves a choice of which variable to raise.
    """
    price = rows.matrix[[COST]].toarray()[0]
    rows = _turned(rows, price < 0)
    family = np.array([name.partition("[")[0] for name in rows.variable_names], dtype=str)

    def choices(option: UserRows) -> int:
        return int(((option.matrix < 0).sum(axis=1) > 1).sum())

    for name in np.unique(family[price == 0])[:50]:
        rows = min(rows, _turned(rows, (family == name) & (price == 0)), key=choices)
    return rows


def _turned(rows: UserRows, turned: Bools) -> UserRows:
    """Replace each variable v that is marked in ``turned`` by its complement, upper − v."""
    return replace(
        rows,
        matrix=sparse.csr_array(rows.matrix.multiply(1 - 2 * turned)),
        cap=rows.cap - rows.matrix @ (rows.upper * turned),
        variable_names=np.where(turned, rows.variable_names + "_below_upper", rows.variable_names),
    )


def _tightened(rows: UserRows) -> UserRows:
    """Reduce each big-M coefficient of a binary variable to the most that its row can need."""
    matrix, cap = rows.matrix.copy(), rows.cap.copy()
    need = matrix.maximum(0) @ rows.upper - cap
    np.add.at(need, *extremes(rows.terms, 1)[:, ::2].T)
    row = np.repeat(np.arange(len(cap)), np.diff(matrix.indptr))
    binary = (rows.integer & (rows.upper == 1))[matrix.indices] & (row != COST)
    most = need.clip(1)[row]
    cut = np.where(binary, matrix.data.clip(-most, most), matrix.data)
    np.subtract.at(cap, row, (matrix.data - cut).clip(0))
    matrix.data = cut
    return replace(rows, matrix=matrix, cap=cap)


def _joined(first: UserRows, second: UserRows) -> UserRows:
    """Merge the constraints and variables of ``first`` and ``second``, adding up their costs."""
    count, later = len(first.cap), np.arange(len(second.cap))
    row = np.append(np.arange(count), np.where(later == COST, COST, count + later - 1))
    merge = sparse.csr_array((np.ones_like(row), (row, np.arange(len(row)))))
    terms = np.concatenate([first.terms, second.terms + np.array([count, 0, 0, 0, 0])])
    terms[:, 0] = row[terms[:, 0]]
    keys, which = np.unique(terms[:, :4], axis=0, return_inverse=True)
    summed = np.zeros(len(keys), dtype=np.int64)
    np.add.at(summed, which.ravel(), terms[:, 4])
    return UserRows(
        terms=np.column_stack([keys, summed]),
        matrix=sparse.csr_array(merge @ sparse.block_diag([first.matrix, second.matrix])),
        cap=merge @ np.append(first.cap, second.cap),
        upper=np.append(first.upper, second.upper),
        integer=np.append(first.integer, second.integer),
        names=np.append(first.names, second.names[1:]),
        variable_names=np.append(first.variable_names, second.variable_names),
    )
