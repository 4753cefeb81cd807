"""The rules on the spacing of two exams of one student, each as a table by period × period.

Equation numbers are those of McCollum et al. (2008). Other names in brackets credit the source of a
rule, as in docs/formulation.md.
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
from milp_exam.problem.arrays import Bools, Ints, ints
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.setting import Setting, nobody_has
from milp_exam.support.text import listing


class SpacingRule(NamedTuple):
    """The definition of a rule on two exams of one student, whose price is the setting ``name``."""

    name: str
    applies: Callable[[InstanceData], Ints | Bools]
    """A function that marks, by period × period, where the rule applies.

    If the setting is a list of prices, an entry k > 0 selects the k-th of them.
    """
    demand: str
    """The clause that states the rule when it is hard."""
    if_empty: str | None = None
    """The reason to give in a warning if the rule applies to no pair of periods."""
    need: Need | None = None
    """The need that a student must have for the rule to apply, or None if it applies to all."""
    covers_clashes: bool = False
    """Whether two exams at once break the rule too, where it is hard and clashes have a price."""

    def table(self, instance: InstanceData, amount: Callable[[Price], int]) -> Ints:
        """Return the rule's table by period × period, with ``amount`` of each price as its entries.

        With `cost_of` that is the table of costs, and with `is_hard` the table of bans.
        """
        setting = getattr(instance.weights, self.name)
        prices = setting if isinstance(setting, tuple) else (setting,)
        chosen = np.minimum(self.applies(instance), len(prices) + 1)
        return ints([0, *map(amount, prices), 0])[chosen]

    def bans(self, instance: InstanceData) -> Bools:
        """Mark, by period × period, where the rule forbids a student's two exams to be."""
        banned, weights = self.table(instance, is_hard) > 0, instance.weights
        is_forbidden = self.covers_clashes and is_hard(getattr(weights, self.name))
        if is_forbidden and not is_hard(weights.clash):
            return banned | (gaps(instance) == 0)
        return banned

    @property
    def setting(self) -> Setting:
        """Return the `Setting` that holds the rule's messages and checks."""
        why_idle = nobody_has(self.need) if self.need else self._why_idle
        return Setting(self.name, why_idle, self.demand, is_on_students=True)

    def _why_idle(self, instance: InstanceData) -> str | None:
        applies = self.table(instance, bool).any() or self.bans(instance).any()
        return None if applies else self.if_empty


def _apart_on_one_day(instance: InstanceData) -> Bools:
    return on_one_day(instance) & (gaps(instance) > 0)


SPACING_RULES = (
    SpacingRule(  # Equation 24.
        "two_in_a_row",
        lambda x: on_one_day(x) & (gaps(x) == 1),
        "no student has two exams in a row",
        "no day has two periods",
    ),
    SpacingRule(  # Equation 25.
        "two_in_a_day",
        lambda x: on_one_day(x) & (gaps(x) > 1),
        "no student has two exams on a day with a period between them",
        "it counts periods of one day with another between them, and no day has three. "
        "To price any two exams on one day, set same_day",
    ),
    # Equation 48. ITC 2007 charges 1 for each gap up to g, and Carter charges 16, 8, 4, 2, 1.
    SpacingRule("period_spread", gaps, "no student has two exams so few periods apart"),
    SpacingRule(  # (Schutman)
        "overnight",
        lambda x: (day_gaps(x) == 1) & (gaps(x) == 1) & (dates(x) > 0),
        "no student has the last exam of a day and the first of the next",
        "no two days with periods follow each other",
    ),
    SpacingRule(
        "same_day",
        _apart_on_one_day,
        "no student has two exams on one day",
        "no day has two periods",
        covers_clashes=True,
    ),
    SpacingRule(
        "day_spread",
        day_gaps,
        "no student has two exams so few days apart",
        "no two days with periods are that close",
    ),
    SpacingRule(  # (Schutman)
        "need_not_consecutive",
        lambda x: gaps(x) == 1,
        "a student with that need has no consecutive exams",
        need="not_consecutive",
    ),
    SpacingRule(  # (Schutman)
        "need_not_two_in_a_day",
        _apart_on_one_day,
        "a student with that need has no two exams on one day",
        need="not_two_in_a_day",
        covers_clashes=True,
    ),
)
SETTINGS = tuple(rule.setting for rule in SPACING_RULES)


def spacing(
    instance: InstanceData, sits: sparse.csr_array, pairs: Ints, shared: Ints
) -> Iterator[PairRule]:
    """Yield the costs and bans of the spacing settings, each as a `PairRule`.

    ``sits`` is the exam × student matrix of enrolments. ``pairs`` are the conflict graph's edges,
    and ``shared`` the number of students on each.
    """
    for definition in SPACING_RULES:
        name, table, need = definition.name, definition.table, definition.need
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
        if (banned := definition.bans(instance)).any() and len(rule.pairs):
            complaint = partial(breach, definition.demand, True)
            if rule.payers is not None:
                complaint = partial(_unmet, definition.demand, rule.payers)
            yield replace(PairRule.banning(name, rule.pairs, banned, complaint), per_student=1)


def _unmet(
    demand: str, in_need: Bools, instance: InstanceData, timetable: Timetable, e: int, f: int
) -> str:
    """Say that exams ``e`` and ``f`` break a need, and name those ``in_need`` who sit both."""
    both = sorted({*instance.exams[e].students} & {*instance.exams[f].students})
    who = listing("student", (instance.students[s] for s in both if in_need[s]), 3)
    return f"{breach(demand, False, instance, timetable, e, f)}: {who}"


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
