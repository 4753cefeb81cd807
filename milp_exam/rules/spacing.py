"""The rules on two exams of one student, each as a table by pair of periods.

A rule is given what to make of a price, so that it yields both its costs and, where it is hard,
its bans. Bare numbers cite the equations of McCollum et al. (2008).
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from milp_exam.model.calendar import dates, day_gaps, gaps, on_one_day
from milp_exam.model.enrolments import shared_students, with_need
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import Need
from milp_exam.model.statements import breach
from milp_exam.model.weights import Price, cost_of, is_hard
from milp_exam.problem.arrays import Ints, ints
from milp_exam.problem.pairs import PairRule
from milp_exam.rules.setting import Setting, nobody_has

Amount = Callable[[Price], int]


class SpacingRule(NamedTuple):
    """A rule on two exams of one student. Its name is that of the function ``table``."""

    table: Callable[[InstanceData, Amount], Ints]
    demand: str
    """What the rule demands where it is hard."""
    if_empty: str | None = None
    """The reason to give if no two periods incur it."""
    need: Need | None = None
    """The need of the students whom it concerns, if it does not concern all."""

    @property
    def setting(self) -> Setting:
        """Return the record of the rule's setting."""
        why_idle = nobody_has(self.need) if self.need else self._why_idle
        return Setting(self.table.__name__, why_idle, self.demand, is_on_students=True)

    def _why_idle(self, instance: InstanceData) -> str | None:
        return None if self.table(instance, bool).any() else self.if_empty


def two_in_a_row(instance: InstanceData, amount: Amount) -> Ints:
    """Neighbouring periods of one day (24)."""
    return (
        amount(instance.weights.two_in_a_row) * (on_one_day(instance) & (gaps(instance) == 1)) * 1
    )


def two_in_a_day(instance: InstanceData, amount: Amount) -> Ints:
    """Periods of one day with another between them (25)."""
    return amount(instance.weights.two_in_a_day) * (on_one_day(instance) & (gaps(instance) > 1)) * 1


def period_spread(instance: InstanceData, amount: Amount) -> Ints:
    """A price for each gap (48). ITC 2007 has g ones, and Carter's proximity is 16, 8, 4, 2, 1."""
    return _by_gap(instance.weights.period_spread, gaps(instance), amount)


def overnight(instance: InstanceData, amount: Amount) -> Ints:
    """The last period of a day, and the first of the next calendar day (Schutman)."""
    next_day = (day_gaps(instance) == 1) & (gaps(instance) == 1) & (dates(instance) > 0)
    return amount(instance.weights.overnight) * next_day * 1


def same_day(instance: InstanceData, amount: Amount) -> Ints:
    """Any two periods of one day."""
    return amount(instance.weights.same_day) * (on_one_day(instance) & (gaps(instance) > 0)) * 1


def day_spread(instance: InstanceData, amount: Amount) -> Ints:
    """A price for each gap in calendar days."""
    return _by_gap(instance.weights.day_spread, day_gaps(instance), amount)


def need_not_consecutive(instance: InstanceData, amount: Amount) -> Ints:
    """Neighbouring periods, on one day or not (Schutman)."""
    return amount(instance.weights.need_not_consecutive) * (gaps(instance) == 1) * 1


def need_not_two_in_a_day(instance: InstanceData, amount: Amount) -> Ints:
    """Any two periods of one day (Schutman)."""
    day = on_one_day(instance) & (gaps(instance) > 0)
    return amount(instance.weights.need_not_two_in_a_day) * day * 1


def _by_gap(prices: tuple[Price, ...], gap: Ints, amount: Amount) -> Ints:
    return ints([0, *map(amount, prices), 0])[gap.clip(0, len(prices) + 1)]


_RULES = (
    SpacingRule(two_in_a_row, "no student has two exams in a row", "no day has two periods"),
    SpacingRule(
        two_in_a_day,
        "no student has two exams on a day with a period between them",
        "it counts periods of one day with another between them, and no day has three. "
        "To price any two exams on one day, set same_day",
    ),
    SpacingRule(period_spread, "no student has two exams so few periods apart"),
    SpacingRule(
        overnight,
        "no student has the last exam of a day and the first of the next",
        "no two days with periods follow each other",
    ),
    SpacingRule(same_day, "no student has two exams on one day", "no day has two periods"),
    SpacingRule(
        day_spread,
        "no student has two exams so few days apart",
        "no two days with periods are that close",
    ),
    SpacingRule(
        need_not_consecutive,
        "a student with that need has no consecutive exams",
        need="not_consecutive",
    ),
    SpacingRule(
        need_not_two_in_a_day,
        "a student with that need has no two exams on one day",
        need="not_two_in_a_day",
    ),
)
SETTINGS = tuple(rule.setting for rule in _RULES)


def spacing(
    instance: InstanceData, sits: sparse.csr_array, pairs: Ints, shared: Ints
) -> Iterator[PairRule]:
    """Make the pair rules of the settings. ``shared`` students sit each of the ``pairs``."""
    for table, statement, _, need in _RULES:
        name = table.__name__
        rule = PairRule(name, pairs, shared, table(instance, cost_of), line=name, per_student=1)
        if need:
            if not (payers := with_need(instance, need)).any():
                continue
            in_need, count = shared_students(sits[:, np.flatnonzero(payers)])
            yield (rule := replace(rule, pairs=in_need, weight=count, payers=payers))
        elif hasattr(instance.weights, f"{name}_difficulty"):
            yield _by_difficulty(instance, rule)
        elif getattr(instance.weights, name):
            yield rule
        if (banned := table(instance, is_hard) > 0).any() and len(rule.pairs):
            ban = PairRule.banning(name, rule.pairs, banned, partial(breach, statement, True))
            yield replace(ban, per_student=1)


def _by_difficulty(instance: InstanceData, term: PairRule) -> PairRule:
    """Times W[difficulty of the first, of the second] (Muklason, 11 to 13)."""
    level = ints(exam.difficulty - 1 for exam in instance.exams)[term.pairs].T
    matrix = ints(getattr(instance.weights, f"{term.name}_difficulty") or [1] * 9).reshape(3, 3)
    forward, backward = matrix[*level], matrix.T[*level]
    if np.array_equal(forward, backward):
        return replace(term, weight=term.weight * forward, per_student=forward)
    both, rate = np.concatenate([term.pairs, term.pairs[:, ::-1]]), np.append(forward, backward)
    weight = np.tile(term.weight, 2) * rate
    return replace(term, pairs=both, weight=weight, cost=np.triu(term.cost), per_student=rate)
