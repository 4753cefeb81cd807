"""`Company`, the tables of the rule that students with extra time do not sit among strangers.

A *class* is an ordinary sitting. An own sitting is *apart* in a room that holds no class of its own
exam, and *strays* if that room holds another exam's class. Only straying has a cost.
"""

from dataclasses import dataclass, replace

import numpy as np

from milp_exam.problem.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Company:
    """Which sittings are classes, which own sittings belong with them, and what straying costs."""

    price: int
    """The cost of each own sitting in each room in which it strays."""
    paper: Ints
    """A label that a class shares with its own sittings, indexed by sitting."""
    is_class: Bools
    is_own: Bools
    """A mask of the own sittings that the rule is on. One with no seats is in neither mask."""
    has_class: Bools
    """In a subproblem, a mask by period × room of where a fixed class sits."""
    apart: Ints
    """In a subproblem, the number of fixed own sittings that are apart, by period × room."""

    def of(self, exams: Ints) -> "Company":
        """Return the tables for these ``exams`` alone, renumbered in that order."""
        by_exam = "paper", "is_class", "is_own"
        return replace(self, **{name: getattr(self, name)[exams] for name in by_exam})

    def beside(self, seatings: Ints) -> "Company":
        """Return the tables with the ``seatings``, rows (exam, period, room, students), fixed."""
        exam, period, room, _ = seatings.T
        place = np.ravel_multi_index((period, room), self.apart.shape)
        key, classes = self.paper[exam] * self.apart.size + place, self.is_class[exam]
        has_class, apart = self.has_class.copy(), self.apart.copy()
        has_class.flat[place[classes]] = True
        is_apart = self.is_own[exam] & ~np.isin(key, key[classes])
        np.add.at(apart, (period[is_apart], room[is_apart]), 1)
        return replace(self, has_class=has_class, apart=apart)

    def cost(self, seatings: Ints) -> int:
        """Return what the ``seatings``, rows (exam, period, room, students), add to the cost."""
        before, after = (int(x.apart[x.has_class].sum()) for x in (self, self.beside(seatings)))
        return self.price * (after - before)

    def entry_costs(self, exams: Ints, periods: Ints) -> Ints:
        """Return what ``exams[k]`` would add in each room in ``periods[k]``, with a row for each k.

        That is the cost of a class that joins fixed own sittings. An own sitting may yet be joined
        by its class, so it adds nothing for certain.
        """
        strays = self.apart[periods] * ~self.has_class[periods]
        return self.price * strays * self.is_class[exams, None]
