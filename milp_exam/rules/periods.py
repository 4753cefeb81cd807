"""The rules on which periods an exam may take, and what each period costs.

Equation numbers are those of McCollum et al. (2008). Other names in brackets credit the source of a
rule, as in docs/formulation.md. ``sits`` is always the exam × student matrix of enrolments.
"""

import datetime as dt
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from milp_exam.model.enrolments import first_parts, sizes, with_need
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import minutes_needed
from milp_exam.model.records import Need
from milp_exam.model.weights import cost_of, is_hard
from milp_exam.problem.arrays import Bools, Ints, ints, marked
from milp_exam.problem.tables import PlacementTerm
from milp_exam.rules.setting import Setting, nobody_has


def open_periods(instance: InstanceData, sits: sparse.csr_array) -> Bools:
    """Mark, by exam × period, the periods that are long enough, permitted and free of absences."""
    allowed = long_enough(instance) & permitted(instance)
    for _, barred in absences(instance, sits):
        allowed &= ~barred
    return allowed


def long_enough(instance: InstanceData) -> Bools:
    """Mark, by exam × period, where the period is long enough (McCollum et al., equation 18)."""
    needed = minutes_needed(instance)
    return needed[:, None] <= ints(period.duration for period in instance.periods)


def permitted(instance: InstanceData) -> Bools:
    """Mark, by exam × period, the periods in each exam's ``allowed_periods``.

    That restricts an exam to some periods (Mumford), or preassigns it to one (Schutman).
    """
    return marked([exam.allowed_periods for exam in instance.exams], len(instance.periods))


def absences(instance: InstanceData, sits: sparse.csr_array) -> Iterator[tuple[str, Bools]]:
    """Yield (reason, exam × period mask of barred periods) for each kind of absence.

    The kinds are unavailable students, unavailable staff, and hard needs for a time of day.
    """
    shape = len(instance.exams), len(instance.periods)
    if away := [right for right in instance.rights if right.unavailable_periods]:
        periods = marked([right.unavailable_periods for right in away], shape[1])
        yield "one of its students is unavailable", sits[:, [r.student for r in away]] @ periods > 0
    if instance.staff:
        barred = np.zeros(shape, dtype=bool)
        for person in instance.staff:
            barred[np.ix_(ints(person.exams), ints(person.unavailable_periods))] = True
        yield "a member of its staff is unavailable", barred
    for need, failing in _failing_times(instance, sits):
        if is_hard(getattr(instance.weights, f"need_{need}")):
            yield f"one of its students needs the {need}", failing > 0


def time_of_day_needs(instance: InstanceData, sits: sparse.csr_array) -> Iterator[PlacementTerm]:
    """Yield the period costs for students who need the morning, or the afternoon (Schutman)."""
    for need, failing in _failing_times(instance, sits):
        price = cost_of(getattr(instance.weights, f"need_{need}"))
        yield PlacementTerm(f"need_{need}", price * failing)


def _failing_times(instance: InstanceData, sits: sparse.csr_array) -> Iterator[tuple[Need, Ints]]:
    """Yield each need for a time of day, with the students it would fail, by exam × period."""
    early = np.array([(period.start or dt.time()) < dt.time(12) for period in instance.periods])
    unwanted: dict[Need, Bools] = {"morning": ~early, "afternoon": early}
    for need, periods in unwanted.items():
        if (payers := with_need(instance, need)).any():
            yield need, np.outer(sits @ payers, periods)


def front_load(instance: InstanceData) -> Ints:
    """Return the cost, by exam × period, of holding the largest exams late.

    This is equation 31 of McCollum et al. Of exams that are equally large, the first listed counts
    as the larger.
    """
    weights, n_periods = instance.weights, len(instance.periods)
    first = np.flatnonzero(first_parts(instance))
    whole = np.add.reduceat(sizes(instance), first)
    large = first[np.argsort(-whole, kind="stable")[: weights.front_load_exams]]
    cost = np.zeros((len(instance.exams), n_periods), dtype=np.int64)
    cost[large, max(0, n_periods - weights.front_load_periods) :] = weights.front_load
    return cost


def period_penalty(instance: InstanceData) -> Ints:
    """Return the cost, by exam × period, of the periods' own penalties (equation 32)."""
    return np.outer(first_parts(instance), ints(period.penalty for period in instance.periods))


def _idle_front_load(instance: InstanceData) -> str | None:
    is_complete = instance.weights.front_load_exams and instance.weights.front_load_periods
    return None if is_complete else "front_load_exams and front_load_periods must be set too"


SETTINGS = (
    Setting("front_load", _idle_front_load),
    *(
        Setting(
            f"need_{time}", nobody_has(time), f"a student with that need sits only in the {time}"
        )
        for time in ("morning", "afternoon")
    ),
)
