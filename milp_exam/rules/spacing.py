"""The rules on the spacing of two exams of one student, each as a table by period × period.

Each rule is a function of the instance and an `Amount`, so that one function gives both the rule's
costs and, where it is hard, its bans. Equation numbers are those of McCollum et al. (2008). Other
names in brackets credit the source of a rule, as in docs/formulation.md.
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
"""A function from a penalty weight to a table's entry: its cost, or whether it is a hard ban."""


class SpacingRule(NamedTuple):
    """The definition of a rule on two exams of one student, named after its function ``table``."""

    table: Callable[[InstanceData, Amount], Ints]
    """The function that makes the rule's table by period × period."""
    demand: str
    """The clause that states the rule when it is hard."""
    if_empty: str | None = None
    """The reason to give in a warning if the rule applies to no pair of periods."""
    need: Need | None = None
    """The need that a student must have for the rule to apply, or None if it applies to all."""

    @property
    def setting(self) -> Setting:
        """Return the `Setting` that holds the rule's messages and checks."""
        why_idle = nobody_has(self.need) if self.need else self._why_idle
        return Setting(self.table.__name__, why_idle, self.demand, is_on_students=True)

    def _why_idle(self, instance: InstanceData) -> str | None:
        return None if self.table(instance, bool).any() else self.if_empty


def two_in_a_row(instance: InstanceData, amount: Amount) -> Ints:
    """Return the period × period table for neighbouring periods of one day (equation 24).

    ``amount`` turns the rule's penalty weight into an entry: a cost, or a ban.
    """
    return (
        amount(instance.weights.two_in_a_row) * (on_one_day(instance) & (gaps(instance) == 1)) * 1
    )


def two_in_a_day(instance: InstanceData, amount: Amount) -> Ints:
    """Return the table for periods of one day with another period between them (equation 25).

    The table is by period × period. ``amount`` turns the rule's penalty weight into a cost or a
    ban.
    """
    return amount(instance.weights.two_in_a_day) * (on_one_day(instance) & (gaps(instance) > 1)) * 1


def period_spread(instance: InstanceData, amount: Amount) -> Ints:
    """Return the period × period table with a penalty for each gap in periods (equation 48).

    ITC 2007 charges 1 for each gap up to g, and Carter's proximity cost is 16, 8, 4, 2, 1.
    ``amount`` turns a penalty weight into an entry: a cost, or a ban.
    """
    return _by_gap(instance.weights.period_spread, gaps(instance), amount)


def overnight(instance: InstanceData, amount: Amount) -> Ints:
    """Return the table for a day's last period and the next calendar day's first (Schutman).

    The table is by period × period. ``amount`` turns the rule's penalty weight into a cost or a
    ban.
    """
    next_day = (day_gaps(instance) == 1) & (gaps(instance) == 1) & (dates(instance) > 0)
    return amount(instance.weights.overnight) * next_day * 1


def same_day(instance: InstanceData, amount: Amount) -> Ints:
    """Return the period × period table for any two periods of one day.

    ``amount`` turns the rule's penalty weight into an entry: a cost, or a ban.
    """
    return amount(instance.weights.same_day) * (on_one_day(instance) & (gaps(instance) > 0)) * 1


def day_spread(instance: InstanceData, amount: Amount) -> Ints:
    """Return the period × period table with a penalty for each gap in calendar days.

    ``amount`` turns a penalty weight into an entry: a cost, or a ban.
    """
    return _by_gap(instance.weights.day_spread, day_gaps(instance), amount)


def need_not_consecutive(instance: InstanceData, amount: Amount) -> Ints:
    """Return the period × period table for neighbouring periods, on one day or not (Schutman).

    ``amount`` turns the rule's penalty weight into an entry: a cost, or a ban.
    """
    return amount(instance.weights.need_not_consecutive) * (gaps(instance) == 1) * 1


def need_not_two_in_a_day(instance: InstanceData, amount: Amount) -> Ints:
    """Return the period × period table for any two periods of one day (Schutman).

    ``amount`` turns the rule's penalty weight into an entry: a cost, or a ban.
    """
    day = on_one_day(instance) & (gaps(instance) > 0)
    return amount(instance.weights.need_not_two_in_a_day) * day * 1


def _by_gap(prices: tuple[Price, ...], gap: Ints, amount: Amount) -> Ints:
    """Replace each ``gap`` k by ``amount`` applied to the k-th penalty weight, or by 0 if none."""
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
    """Yield the costs and bans of the spacing settings, each as a `PairRule`.

    ``sits`` is the exam × student matrix of enrolments. ``pairs`` are the conflict graph's edges,
    and ``shared`` the number of students on each.
    """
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
    """Multiply each pair's weight in ``term`` by W[earlier exam's difficulty, later exam's].

    W is the rule's ``…_difficulty`` setting (Muklason et al., equations 11 to 13). If a pair's
    multiplier depends on which exam comes first, every pair is listed in both orders.
    """
    level = ints(exam.difficulty - 1 for exam in instance.exams)[term.pairs].T
    matrix = ints(getattr(instance.weights, f"{term.name}_difficulty") or [1] * 9).reshape(3, 3)
    forward, backward = matrix[*level], matrix.T[*level]
    if np.array_equal(forward, backward):
        return replace(term, weight=term.weight * forward, per_student=forward)
    both, rate = np.concatenate([term.pairs, term.pairs[:, ::-1]]), np.append(forward, backward)
    weight = np.tile(term.weight, 2) * rate
    return replace(term, pairs=both, weight=weight, cost=np.triu(term.cost), per_student=rate)
