"""`PairRule`, the one form of every rule between the periods of two exams.

A rule is a table by period × period. A clash bans the table's diagonal, and a precedence bans a
triangle. Overlaps, travel and overrun are other bans. A soft conflict prices the diagonal, and a
spread prices the band around it. Presolve derives the conflict graph, the precedences and the
groups (exams that share a period) from these tables.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from milp_exam.problem.arrays import Bools, Ints, pair_array
from milp_exam.problem.timetable import NOWHERE, Timetable

Complaint = Callable[[Any, Timetable, int, int], str]
"""A function (instance, timetable, exam, other exam) that describes a broken ban to the user."""


@dataclass(frozen=True, eq=False)
class PairRule:
    """A cost and a ban, by pair of periods, on some directed pairs of exams or of exam groups.

    If pair k = (e, f) has e in period p and f in period q, it costs ``weight[k] * cost[p, q]``, and
    the timetable is infeasible if ``banned[p, q]``. The two exams need share no student.
    """

    name: str
    pairs: Ints
    """The ordered pairs that the rule applies to, as rows (e, f)."""
    weight: Ints
    """The multiplier of each pair's cost, such as its number of common students."""
    cost: Ints
    """The cost for each unit of weight, indexed by e's period × f's period."""
    banned: Bools | None = None
    """The forbidden pairs of periods, indexed by e's period × f's period, or None if none are."""
    line: str = ""
    """The name under which the penalty's breakdown lists this cost, or "" if there is no cost."""
    per_student: Ints | int = 0
    """The weight that each common student adds to a pair, or 0 if students do not bear the cost."""
    payers: Bools | None = None
    """A mask of the students who bear the cost, if not all do."""
    complaint: Complaint | None = None
    """The function that words a broken ban for the user."""

    @staticmethod
    def banning(
        name: str, pairs: Ints, banned: Bools, complaint: Complaint | None = None
    ) -> "PairRule":
        """Make a hard rule, with no cost, that keeps ``pairs`` out of the ``banned`` periods."""
        weight, cost = (np.broadcast_to(np.int64(0), x) for x in (len(pairs), banned.shape))
        return PairRule(name, pairs, weight, cost, banned, complaint=complaint)

    @property
    def is_on_students(self) -> bool:
        """Tell whether the cost counts in the penalty of each student who sits both exams."""
        return not isinstance(self.per_student, int) or self.per_student > 0

    @property
    def separates(self) -> bool:
        """Tell whether the rule forbids each pair to share a period, which makes it a clash."""
        return self.banned is not None and bool(self.banned.diagonal().all())

    @property
    def joins(self) -> bool:
        """Tell whether the rule forces each of its pairs of exams to share a period."""
        if self.banned is None or self.separates:
            return False
        return bool((self.banned | np.eye(len(self.banned), dtype=bool)).all())

    @property
    def precedences(self) -> Ints:
        """List the pairs as (earlier, later) if the bans force a strict order, and else none."""
        if self.banned is not None and len(self.banned) > 1:
            not_before = np.tri(len(self.banned), dtype=bool)
            for pairs, banned in (self.pairs, self.banned), (self.pairs[:, ::-1], self.banned.T):
                if banned[not_before].all():
                    return pairs
        return self.pairs[:0]

    def unit_costs(self, periods: Ints) -> Ints:
        """Return each pair's cost for one unit of weight, given each exam's period in ``periods``.

        A pair with an unplaced exam costs 0.
        """
        first, second = periods[self.pairs].T
        return np.where((first == NOWHERE) | (second == NOWHERE), 0, self.cost[first, second])

    def broken(self, periods: Ints) -> Ints:
        """List the pairs that break a ban, given each exam's period in ``periods``."""
        if self.banned is None:
            return self.pairs[:0]
        first, second = periods[self.pairs].T
        return self.pairs[self.banned[first, second] & (first != NOWHERE) & (second != NOWHERE)]

    def only(self, kept: Bools, position: Ints | None = None) -> "PairRule":
        """Return the rule on the ``kept`` pairs, with exams renumbered by ``position`` if given.

        The result is for the engines, so it drops the message for a broken ban, and records only
        whether students bear the cost, not which or how much.
        """
        pairs = self.pairs[kept] if position is None else position[self.pairs[kept]]
        on_students = int(self.is_on_students)
        return PairRule(
            self.name, pairs, self.weight[kept], self.cost, self.banned, self.line, on_students
        )

    def between_groups(self, group: Ints, allowed: Bools, period_cost: Ints) -> "PairRule":
        """Restate the rule on groups (exams that share a period), given each exam's ``group``.

        A pair within one group depends on that group's period alone, so its bans are struck from
        ``allowed`` and its costs are added to ``period_cost``. Both are indexed by group × period,
        and are changed in place.
        """
        first, second = group[self.pairs].T
        inside = first == second
        np.add.at(period_cost, first[inside], self.weight[inside, None] * self.cost.diagonal())
        if self.banned is not None:
            allowed[first[inside]] &= ~self.banned.diagonal()
        return self.only(~inside, group)

    def counting_breaches(self) -> "PairRule":
        """Return a soft rule that costs 1 for each pair that breaks this rule's bans."""
        assert self.banned is not None
        ones = np.ones(len(self.pairs), dtype=np.int64)
        return PairRule(self.name, self.pairs, ones, self.banned.astype(np.int64))

    def off_diagonal(self) -> "PairRule":
        """Return a copy that charges nothing for a pair in one period."""
        return replace(self, cost=self.cost - np.diag(self.cost.diagonal()))


def pairs_of(rules: Iterable[PairRule]) -> Ints:
    """Concatenate the pairs of all these ``rules`` into one array of two columns."""
    return np.concatenate([pair_array([]), *(rule.pairs for rule in rules)])
