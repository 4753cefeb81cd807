"""The limit: sparse rows Σ coefficient × decision ≤ cap, hard or priced for each unit over.

Rows come in blocks. An *owner*, such as a class of students or one rule, has a row for each *cell*,
such as each day. An entry of that owner adds its coefficient to the cell in which its exam falls.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.problem.timetable import NOWHERE, Timetable

NO_CELL = ANY_PLACE = -1


@dataclass(frozen=True, eq=False)
class Limit:
    name: str
    entries: Ints
    """Rows (owner, exam, coefficient, row of ``when``, row of ``where``).

    An entry whose ``where`` is ANY_PLACE counts once. Any other counts once for each room.
    """
    when: Ints
    """By pattern × period: the cell, or NO_CELL."""
    cap: Ints
    """By owner × cell."""
    price: int | None
    """None makes it hard."""
    statements: tuple[str, ...] = ()
    """The rule in words: one for each owner, or one for all."""
    weight: Ints | None = None
    """By owner, if not 1: how many times the price is paid."""
    where: Ints = field(default_factory=lambda: np.zeros((0, 0), dtype=np.int64))
    """By pattern × room: what is added to the cell's number, or NO_CELL."""
    run: int = 0
    """If not 0, each cap is on how many of a run of so many cells hold anything: rooms in use."""
    base: Ints | None = None
    """By owner × cell: the load of exams outside this problem."""
    owner_of: Ints | None = None
    """By student, where owners are classes of students: the class, or −1."""
    once: bool = False
    """An owner pays its price once, however far it is over."""
    counts_clashes: bool = False
    """It prices each student's clashes. `prices_of_pairs` says nearly the same, more quickly."""

    @property
    def hard(self) -> bool:
        return self.price is None

    @property
    def is_in_force(self) -> bool:
        """Tell whether the limit has any row, and is hard or has a price."""
        return self.price != 0 and len(self.cap) > 0

    @property
    def shape(self) -> tuple[int, int]:
        """Owners and cells."""
        return len(self.cap), self.cap.shape[1] * (self.run or 1)

    @cached_property
    def prices(self) -> Ints:
        """By owner: the cost of each unit over."""
        weight = np.ones(len(self.cap), dtype=np.int64) if self.weight is None else self.weight
        return weight * (self.price or 0)

    @property
    def sees_rooms(self) -> bool:
        return bool(len(self.where))

    def statement(self, owner: int) -> str:
        return self.statements[owner % len(self.statements)]

    def hits(self, timetable: Timetable) -> tuple[Ints, Ints]:
        """Each entry that adds to a cell, and that cell, numbered across all owners."""
        owner, exam, _, when, where = self.entries.T
        period = timetable.periods[exam]
        cell = np.where(period == NOWHERE, NO_CELL, self.when[when, period])
        entry = np.flatnonzero((cell != NO_CELL) & (where == ANY_PLACE))
        found = [(entry, cell[entry])]
        for room in timetable.room_layers() if self.sees_rooms else ():
            offset = np.where(room[exam] == NOWHERE, NO_CELL, self.where[where, room[exam]])
            entry = np.flatnonzero((cell != NO_CELL) & (where != ANY_PLACE) & (offset != NO_CELL))
            found.append((entry, cell[entry] + offset[entry]))
        entry, cell = map(np.concatenate, zip(*found, strict=True))
        return entry, owner[entry] * self.shape[1] + cell

    def load(self, timetable: Timetable) -> Ints:
        """By owner × cell."""
        entry, cell = self.hits(timetable)
        load = np.bincount(cell, self.entries[entry, 2], np.prod(self.shape)).astype(np.int64)
        return load.reshape(self.shape) + (0 if self.base is None else self.base)

    def amounts(self, timetable: Timetable) -> Ints:
        """What each cap is compared with."""
        load = self.load(timetable)
        return (load.reshape(*self.cap.shape, self.run) > 0).sum(axis=2) if self.run else load

    def excess(self, timetable: Timetable) -> Ints:
        """By owner × cap. An owner that an exam with no place could relieve has none."""
        excess = (self.amounts(timetable) - self.cap).clip(0)
        excess[self._undecided(timetable.periods == NOWHERE)] = 0
        return excess

    def cost(self, timetable: Timetable) -> int:
        if not self.price:
            return 0
        excess = self.excess(timetable).sum(axis=1)
        return int(self.prices @ (excess > 0 if self.once else excess))

    def worst_cost(self, n_rooms: int) -> float:
        if self.once:
            return float(self.prices.sum(dtype=float))
        owner, _, coefficient, _, where = self.entries.T
        most = coefficient.clip(0) * np.where(where == ANY_PLACE, 1.0, n_rooms)
        return float(
            most @ self.prices[owner] + (-self.cap).clip(0).sum(axis=1) @ (1.0 * self.prices)
        )

    def among(self, exams: Ints, whole: Timetable) -> "Limit":
        """The limit on these exams, in this order, if the others stay as they are in ``whole``."""
        position = np.full(len(whole), -1)
        position[exams] = np.arange(len(exams))
        kept = np.zeros(len(self.cap), dtype=bool)
        inside = position[self.entries[:, 1]] >= 0
        kept[self.entries[inside, 0]] = True
        kept[self._undecided((whole.periods == NOWHERE) & (position < 0))] = False
        touched = self.only(kept)
        entries = touched.entries[position[touched.entries[:, 1]] >= 0]
        entries[:, 1] = position[entries[:, 1]]
        return replace(touched, entries=entries, base=touched.load(whole.without(position >= 0)))

    def only(self, owners: Bools) -> "Limit":
        """The rows of the marked owners alone."""
        entries = self.entries[owners[self.entries[:, 0]]]
        entries[:, 0] = (np.cumsum(owners) - 1)[entries[:, 0]]
        return replace(
            self,
            entries=entries,
            cap=self.cap[owners],
            weight=None if self.weight is None else self.weight[owners],
            base=None if self.base is None else self.base[owners],
            statements=(),
            owner_of=None,
        )

    @property
    def is_additive(self) -> bool:
        """Each exam only adds to loads, by its period alone, and each unit over is charged."""
        return not (self.sees_rooms or self.once or (self.entries[:, 2] < 0).any())

    def pressure(self, shape: tuple[int, int]) -> Ints:
        """By exam × period: how far it alone would raise the excess over ``base``, at its price."""
        owner, exam, coefficient, when, _ = self.entries[self.entries[:, 4] == ANY_PLACE].T
        cell = self.when[when]
        over = ((0 if self.base is None else self.base) - self.cap) if not self.run else self.cap
        before = over[owner[:, None], cell] if len(owner) else cell
        rise = ((before + coefficient[:, None]).clip(0) - before.clip(0)) * (cell != NO_CELL)
        price = np.ones_like(owner) if self.hard else self.prices[owner]
        by_exam = sparse.csr_array((price, (exam, np.arange(len(exam)))), (shape[0], len(exam)))
        return np.asarray(by_exam @ rise)

    def blame(self, timetable: Timetable) -> np.ndarray:
        """By exam: about what would be saved if it alone were not there."""
        entry, cell = self.hits(timetable)
        owner, exam, coefficient = self.entries[entry].T[:3]
        over = self.excess(timetable).ravel()[cell // (self.run or 1)]
        return np.bincount(exam, np.clip(coefficient, 0, over) * self.prices[owner], len(timetable))

    def _undecided(self, absent: Bools) -> Ints:
        owner, exam, coefficient = self.entries.T[:3]
        return owner[absent[exam] & (coefficient < 0)]


def entry_rows(
    owner: object,
    exam: object,
    coefficient: object = 1,
    when: object = 0,
    where: object = ANY_PLACE,
) -> Ints:
    """Entries from their columns, of which any may be one value for all."""
    columns = map(np.asarray, (owner, exam, coefficient, when, where))
    return np.column_stack(np.broadcast_arrays(*columns)).astype(np.int64).reshape(-1, 5)


def prices_of_pairs(limits: Iterable[Limit], group: Ints) -> Ints:
    """List rows (group, group, what the students of both would pay for that one clash), sorted.

    Three exams at once are three pairs but two clashes, so the sum over pairs can be too high.
    """
    total = sparse.csr_array((int(group.max()) + 1,) * 2, dtype=np.int64)
    for limit in (limit for limit in limits if limit.counts_clashes):
        owner, exam = limit.entries.T[:2]
        shape = len(limit.cap), total.shape[0]
        sits = sparse.csr_array((np.ones_like(owner), (owner, group[exam])), shape)
        total += sits.T @ sits.multiply(limit.prices[:, None])
    entries = sparse.triu(total, 1, "csr").sorted_indices().tocoo()
    return np.column_stack([*entries.coords, entries.data]).astype(np.int64)
