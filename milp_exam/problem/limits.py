"""`Limit`, a family of constraints Σ coefficient × decision ≤ cap, hard or priced per unit over.

An *owner*, such as a class of students or one rule, has a constraint for each *cell*, such as each
day. Each *entry* of the owner names an exam, and adds a coefficient to the *load* of the cell in
which that exam falls. A *pattern* maps the exam's period, or its room, to the cell.

For example, "at most two exams a day" has an owner for each class of students, a cell for each day,
an entry with coefficient 1 for each exam of the class, and caps of 2.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Ints, incidence, positions_in, renumbered
from milp_exam.problem.timetable import NOWHERE, Timetable

NO_CELL = ANY_PLACE = -1
"""Two markers: a period or room that a constraint does not count, and a term for any room."""


@dataclass(frozen=True, eq=False)
class Limit:
    """A family of linear constraints, each of which caps a weighted count of exams.

    There is one constraint for each owner (such as a class of students) and cell (such as a day).
    """

    name: str
    entries: Ints
    """The constraints' terms, as (owner, exam, coefficient, row of ``when``, row of ``where``).

    An owner is whom a constraint is on, such as a class of students. ``when`` and ``where`` map
    periods and rooms to its constraints. A term that ignores rooms counts once. Any other counts
    once for each of the exam's rooms.
    """
    when: Ints
    """The cell (such as a day) that each period counts towards, if any, by pattern × period.

    A pattern is one mapping of periods to cells. Each term of the constraints names the pattern
    that it uses.
    """
    cap: Ints
    """The right-hand sides, by owner (such as a class of students) × cell (such as a day)."""
    price: int | None
    """The cost of each unit over a cap, or None if the limit is hard."""
    statements: tuple[str, ...] = ()
    """The rule in words, for messages: one for each owner (such as a quota), or one for all."""
    weight: Ints | None = None
    """The factor on each owner's penalty, such as the size of a class of students. None means 1."""
    where: Ints = field(default_factory=lambda: np.zeros((0, 0), dtype=np.int64))
    """The offset that each room adds to a constraint's index, by room mapping × room.

    It is added to the index that the period gives. NO_CELL marks a room that is not counted.
    """
    run: int = 0
    """The number of consecutive sums (such as one a room) under one cap, or 0 for a cap each.

    A shared cap bounds how many of its sums are positive, which counts the rooms in use.
    """
    base: Ints | None = None
    """The constant that exams outside this subproblem add to each sum, shaped like the sums.

    The shape is owner (such as a class of students) × cell (such as a day).
    """
    owner_of: Ints | None = None
    """The class of each student, or −1; None unless the constraints are on classes of students."""
    once: bool = False
    """Whether an owner, such as one soft rule, pays only once, however far it is over its caps."""
    counts_clashes: bool = False
    """Whether these constraints penalise students' clashes, which pair costs can approximate."""

    @property
    def hard(self) -> bool:
        return self.price is None

    @property
    def is_in_force(self) -> bool:
        """Tell whether there is any constraint, and it is either hard or has a positive penalty."""
        return self.price != 0 and len(self.cap) > 0

    @property
    def shape(self) -> tuple[int, int]:
        """Return the numbers of owners (such as classes of students) and cells (such as days)."""
        return len(self.cap), self.cap.shape[1] * (self.run or 1)

    @cached_property
    def prices(self) -> Ints:
        """Return each owner's (such as a student class's) cost per unit over a cap; 0 if hard."""
        weight = np.ones(len(self.cap), dtype=np.int64) if self.weight is None else self.weight
        return weight * (self.price or 0)

    @property
    def sees_rooms(self) -> bool:
        """Tell whether the limit depends on the exams' rooms, and not only on their periods."""
        return bool(len(self.where))

    def statement(self, owner: int) -> str:
        """Return in words the rule on this ``owner``, such as a quota or a class of students."""
        return self.statements[owner % len(self.statements)]

    def hits(self, timetable: Timetable) -> tuple[Ints, Ints]:
        """Find which terms are active in ``timetable``, and to which constraint's sum each adds.

        Return two parallel arrays: the term's index, and the flat index into owner (such as a class
        of students) × cell (such as a day).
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
        """Return the constraints' sums in ``timetable``, with the constants from any fixed exams.

        The shape is owner (such as a class of students) × cell (such as a day).
        """
        entry, cell = self.hits(timetable)
        load = np.bincount(cell, self.entries[entry, 2], np.prod(self.shape)).astype(np.int64)
        return load.reshape(self.shape) + (0 if self.base is None else self.base)

    def excess(self, timetable: Timetable) -> Ints:
        """Return how far ``timetable`` is over each cap, or 0, in the shape of ``cap``.

        An owner, such as a class of students, has no excess while an exam with a negative
        coefficient in it is still unplaced.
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

        Exams are renumbered by their order in ``exams``, and the others' load becomes a constant.
        """
        position = positions_in(exams, len(whole))
        kept = np.zeros(len(self.cap), dtype=bool)
        kept[self.entries[position[self.entries[:, 1]] >= 0, 0]] = True
        kept[self._undecided((whole.periods == NOWHERE) & (position < 0))] = False
        touched = self.only(kept)
        entries = renumbered(touched.entries, 1, position)
        return replace(touched, entries=entries, base=touched.load(whole.without(position >= 0)))

    def only(self, owners: Bools) -> "Limit":
        """Keep the constraints of the marked ``owners``, such as student classes, renumbered."""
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
        """Tell whether the sums ignore rooms, only rise, and are charged per unit over a cap."""
        return not (self.sees_rooms or self.once or (self.entries[:, 2] < 0).any())

    def pressure(self, shape: tuple[int, int]) -> Ints:
        """Return what each exam alone would add to the cost of exceeding the caps, in each period.

        ``shape`` is (exams, periods), as is the result. The load from fixed exams counts. A hard
        cap charges 1 for each unit, and terms that depend on rooms are ignored.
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
        """List the owners (sets of constraints) in which an ``absent`` exam has a negative term."""
        owner, exam, coefficient = self.entries.T[:3]
        return owner[absent[exam] & (coefficient < 0)]


def entry_rows(
    owner: object,
    exam: object,
    coefficient: object = 1,
    when: object = 0,
    where: object = ANY_PLACE,
) -> Ints:
    """Stack columns, any of which may be a scalar, into the term rows of a `Limit`.

    ``owner`` says whose constraints a term is in. ``when`` and ``where`` choose the mappings from
    the exam's period and room to one of those constraints.
    """
    columns = map(np.asarray, (owner, exam, coefficient, when, where))
    return np.column_stack(np.broadcast_arrays(*columns)).astype(np.int64).reshape(-1, 5)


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
