"""`Limit`, a family of linear constraints that cap weighted counts of exams, hard or soft.

Take the rule "no student has more than two exams a day". Students who sit the same exams form a
class, and each class has one constraint for each day: Σ (1 if the exam is on that day) ≤ 2, over
the exams of the class.

In general the constraints form a grid. Each row of it belongs to an *owner*, here a class of
students. Each column is a *cell*, here a day. An owner has a list of *terms*, each an exam with a
coefficient. The exam's period, and sometimes its room, decides the cell to which the coefficient is
added. The sum in a cell is its *load*, and its right-hand side is its *cap*.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Ints, incidence, positions_in, renumbered
from milp_exam.problem.timetable import NOWHERE, Timetable

NO_CELL = ANY_PLACE = -1
"""NO_CELL marks a period or room that counts in no constraint.

ANY_PLACE marks a term that ignores its exam's rooms.
"""


@dataclass(frozen=True, eq=False)
class Limit:
    """A grid of linear constraints, each of which caps a weighted count of exams.

    For "at most two exams a day", the grid has a constraint for each class of students and each
    day. The first axis is called the *owner*, and the second the *cell*. The left-hand side of a
    constraint is its *load*.
    """

    name: str
    """The name of the rule, under which the penalty's breakdown lists its cost."""
    entries: Ints
    """The terms of the left-hand sides, as rows (owner, exam, coefficient, i, j).

    With the exam in period p and room r, the term adds its coefficient to the owner's constraint
    number ``when[i, p] + where[j, r]``, once for each room of the exam. If j is ANY_PLACE, it adds
    the coefficient just once, to constraint number ``when[i, p]``.
    """
    when: Ints
    """The lookup tables, one in each row, from an exam's period to the constraint that counts it.

    For a cap on each day, the only row gives each period's day. NO_CELL marks a period that no
    constraint counts.
    """
    cap: Ints
    """The right-hand sides, as a grid: for example by class of students × day."""
    price: int | None
    """The cost of each unit by which a constraint is exceeded, or None if they are hard."""
    statements: tuple[str, ...] = ()
    """The rule in words, for messages: one sentence for each row of ``cap``, or one for all."""
    weight: Ints | None = None
    """A factor on the cost of each row of ``cap``, such as its number of students. None means 1."""
    where: Ints = field(default_factory=lambda: np.zeros((0, 0), dtype=np.int64))
    """The lookup tables, one in each row, from an exam's room to the constraint that counts it.

    The number is added to the one that ``when`` gives for the period. NO_CELL marks a room that no
    constraint counts. There are no rows if rooms play no part.
    """
    run: int = 0
    """The number of consecutive sums that share one cap, or 0 if each sum has its own.

    A shared cap bounds how many of its sums are positive. With a sum for each room, that is the
    number of rooms in use.
    """
    base: Ints | None = None
    """In a subproblem, the constant that the fixed exams add to each sum, in the grid `shape`."""
    owner_of: Ints | None = None
    """The row of ``cap`` that applies to each student, or −1 if none does.

    It is None unless the constraints are on students.
    """
    once: bool = False
    """Whether a row of ``cap`` pays the price just once, however far its caps are exceeded."""
    counts_clashes: bool = False
    """Whether these constraints put a price on one person's having several exams in a period."""

    @property
    def hard(self) -> bool:
        """Tell whether exceeding a cap makes a timetable infeasible, rather than costly."""
        return self.price is None

    @property
    def is_in_force(self) -> bool:
        """Tell whether there is any constraint, and it is either hard or has a positive penalty."""
        return self.price != 0 and len(self.cap) > 0

    @property
    def shape(self) -> tuple[int, int]:
        """Return the shape of the grid of sums. It is that of ``cap``, unless sums share a cap."""
        return len(self.cap), self.cap.shape[1] * (self.run or 1)

    @cached_property
    def prices(self) -> Ints:
        """Return the cost of one unit of excess in each row of ``cap``, or zeros if it is hard."""
        weight = np.ones(len(self.cap), dtype=np.int64) if self.weight is None else self.weight
        return weight * (self.price or 0)

    @property
    def sees_rooms(self) -> bool:
        """Tell whether the limit depends on the exams' rooms, and not only on their periods."""
        return bool(len(self.where))

    def statement(self, owner: int) -> str:
        """Return in words the rule that the constraints in row ``owner`` of ``cap`` express."""
        return self.statements[owner % len(self.statements)]

    def hits(self, timetable: Timetable) -> tuple[Ints, Ints]:
        """List the terms that add to some constraint's left-hand side in ``timetable``.

        Return two parallel arrays: each term's index in ``entries``, and the flat index of its sum
        in the grid `shape`. A term on rooms is listed once for each room of its exam.
        """
        owner, exam, _, when, where = self.entries.T
        period = timetable.periods[exam]
        cell = np.where(period == NOWHERE, NO_CELL, self.when[when, period])
        entry = np.flatnonzero((cell != NO_CELL) & (where == ANY_PLACE))
        pieces = [(entry, cell[entry])]
        for room in timetable.room_layers() if self.sees_rooms else ():
            offset = np.where(room[exam] == NOWHERE, NO_CELL, self.where[where, room[exam]])
            entry = np.flatnonzero((cell != NO_CELL) & (where != ANY_PLACE) & (offset != NO_CELL))
            pieces.append((entry, cell[entry] + offset[entry]))
        entry, cell = map(np.concatenate, zip(*pieces, strict=True))
        return entry, owner[entry] * self.shape[1] + cell

    def load(self, timetable: Timetable) -> Ints:
        """Return the value of each sum in ``timetable``, in the grid `shape`.

        In a subproblem, that includes what the fixed exams add.
        """
        entry, cell = self.hits(timetable)
        load = np.bincount(cell, self.entries[entry, 2], np.prod(self.shape)).astype(np.int64)
        return load.reshape(self.shape) + (0 if self.base is None else self.base)

    def excess(self, timetable: Timetable) -> Ints:
        """Return by how much ``timetable`` exceeds each cap, or 0, in the shape of ``cap``.

        A row of ``cap`` has no excess while an exam with a negative coefficient in it is unplaced,
        since placing that exam may yet satisfy its constraints.
        """
        load = self.load(timetable)
        capped = (load.reshape(*self.cap.shape, self.run) > 0).sum(axis=2) if self.run else load
        excess = (capped - self.cap).clip(0)
        excess[self._undecided(timetable.periods == NOWHERE)] = 0
        return excess

    def cost(self, timetable: Timetable) -> int:
        """Return the penalty for exceeding the caps in ``timetable``, or 0 if they are hard."""
        if not self.price:
            return 0
        excess = self.excess(timetable).sum(axis=1)
        return int(self.prices @ (excess > 0 if self.once else excess))

    def worst_cost(self, n_rooms: int) -> float:
        """Return an upper bound on `cost` over all timetables with ``n_rooms`` rooms."""
        if self.once:
            return float(self.prices.sum(dtype=float))
        owner, _, coefficient, _, where = self.entries.T
        most = coefficient.clip(0) * np.where(where == ANY_PLACE, 1.0, n_rooms)
        at_no_load = (-self.cap).clip(0).sum(axis=1) @ (1.0 * self.prices)
        return float(most @ self.prices[owner] + at_no_load)

    def among(self, exams: Ints, whole: Timetable) -> "Limit":
        """Restrict the constraints to ``exams``, with all other exams fixed as in ``whole``.

        Exams are renumbered by their order in ``exams``, and the fixed exams' terms become
        constants. A row of ``cap`` is dropped if it has no term on ``exams``, or has a negative
        term on another exam that is unplaced.
        """
        position = positions_in(exams, len(whole))
        kept = np.zeros(len(self.cap), dtype=bool)
        kept[self.entries[position[self.entries[:, 1]] >= 0, 0]] = True
        kept[self._undecided((whole.periods == NOWHERE) & (position < 0))] = False
        touched = self.only(kept)
        entries = renumbered(touched.entries, 1, position)
        return replace(touched, entries=entries, base=touched.load(whole.without(position >= 0)))

    def only(self, owners: Bools) -> "Limit":
        """Keep only the rows of ``cap`` that the mask ``owners`` marks, with their terms."""
        return replace(
            self,
            entries=renumbered(self.entries, 0, positions_in(np.flatnonzero(owners), len(owners))),
            cap=self.cap[owners],
            weight=None if self.weight is None else self.weight[owners],
            base=None if self.base is None else self.base[owners],
            statements=(),
            owner_of=None,
        )

    @property
    def is_additive(self) -> bool:
        """Tell whether the terms ignore rooms, none is negative, and each unit of excess counts."""
        return not (self.sees_rooms or self.once or (self.entries[:, 2] < 0).any())

    def pressure(self, shape: tuple[int, int]) -> Ints:
        """Return, by exam × period, the cost of the excess that placing that exam alone would add.

        ``shape`` is the numbers of exams and of periods. In a subproblem, the fixed exams already
        count against the caps. A hard cap costs 1 for each unit of excess, and terms on rooms are
        ignored.
        """
        owner, exam, coefficient, when, _ = self.entries[self.entries[:, 4] == ANY_PLACE].T
        cell = self.when[when]
        over = ((0 if self.base is None else self.base) - self.cap) if not self.run else self.cap
        before = over[owner[:, None], cell] if len(owner) else cell
        rise = ((before + coefficient[:, None]).clip(0) - before.clip(0)) * (cell != NO_CELL)
        price = np.ones_like(owner) if self.hard else self.prices[owner]
        by_exam = sparse.csr_array((price, (exam, np.arange(len(exam)))), (shape[0], len(exam)))
        return np.asarray(by_exam @ rise)

    def blame(self, timetable: Timetable) -> np.ndarray:
        """Estimate, for each exam, the cost saved by removing it alone from ``timetable``."""
        entry, cell = self.hits(timetable)
        owner, exam, coefficient = self.entries[entry].T[:3]
        over = self.excess(timetable).ravel()[cell // (self.run or 1)]
        return np.bincount(exam, np.clip(coefficient, 0, over) * self.prices[owner], len(timetable))

    def _undecided(self, absent: Bools) -> Ints:
        """List the rows of ``cap`` in which an exam marked ``absent`` has a negative term."""
        owner, exam, coefficient = self.entries.T[:3]
        return owner[absent[exam] & (coefficient < 0)]


def entry_rows(
    owner: object,
    exam: object,
    coefficient: object = 1,
    when: object = 0,
    where: object = ANY_PLACE,
) -> Ints:
    """Build rows of `Limit.entries` from their five columns, any of which may be a scalar.

    Each row is a term that adds ``coefficient`` for ``exam`` to a constraint in row ``owner`` of
    the limit's caps. ``when`` and ``where`` are rows of the limit's tables of those names, which
    choose that constraint by the exam's period and room.
    """
    columns = map(np.asarray, (owner, exam, coefficient, when, where))
    return np.column_stack(np.broadcast_arrays(*columns)).astype(np.int64).reshape(-1, 5)


def ranked_cells(marks: Bools) -> Ints:
    """Turn a mask by position × cell into lookup tables, each of which gives a position one cell.

    Row k has each position's k-th marked cell, or NO_CELL. A term with each row then counts in all.
    """
    ranked = np.argsort(~marks, axis=1, kind="stable").T[: marks.sum(axis=1).max(initial=0)]
    return np.where(marks[np.arange(len(marks)), ranked], ranked, NO_CELL)


def prices_of_pairs(limits: Iterable[Limit], group: Ints) -> Ints:
    """Approximate the constraints that penalise clashes by a cost for each two exam groups.

    ``group`` gives each exam's group (exams that share a period). Return sorted rows (group, other
    group, what their common students pay if the two clash). Three exams at once are three pairs but
    only two clashes, so the sum over pairs can be too high.
    """
    total = sparse.csr_array((int(group.max()) + 1,) * 2, dtype=np.int64)
    for limit in (limit for limit in limits if limit.counts_clashes):
        owner, exam = limit.entries.T[:2]
        sits = incidence(owner, group[exam], (len(limit.cap), total.shape[0]))
        total += sits.T @ sits.multiply(limit.prices[:, None])
    entries = sparse.triu(total, 1, "csr").sorted_indices().tocoo()
    return np.column_stack([*entries.coords, entries.data]).astype(np.int64)
