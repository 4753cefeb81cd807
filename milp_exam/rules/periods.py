"""The rules on which periods an exam may take, and what each period costs.

Equation numbers are those of McCollum et al. (2008). Other names in brackets credit the source of a
rule, as in docs/formulation.md. ``sits`` is always the exam × student matrix of enrolments.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from milp_exam.model.absences import Absences, is_ever_away
from milp_exam.model.enrolments import enrolments, first_parts, sizes, with_need
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import delays, minutes_needed, overrunning_ends, run_labels
from milp_exam.model.records import Need, Period
from milp_exam.model.weights import cost_of, is_hard
from milp_exam.problem.arrays import Bools, Ints, ints, marked
from milp_exam.problem.tables import PlacementTerm
from milp_exam.rules.setting import Setting, nobody_has

TIMES_OF_DAY: tuple[Need, ...] = "morning", "afternoon"


def open_periods(instance: InstanceData) -> Bools:
    """Mark, by exam × period, the periods that are long enough, permitted and free of absences."""
    allowed = long_enough(instance) & permitted(instance)
    for absence in absences(instance):
        allowed[absence.exam] &= ~absence.periods
    return allowed


def long_enough(instance: InstanceData) -> Bools:
    """Mark, by exam × period, where the period is long enough (McCollum et al., equation 18)."""
    fits = minutes_needed(instance)[:, None] <= ints(x.duration for x in instance.periods)
    return fits | np.array([period.open_ended for period in instance.periods])


def permitted(instance: InstanceData) -> Bools:
    """Mark, by exam × period, the available periods in each exam's ``allowed_periods``.

    That restricts an exam to some periods (Mumford), or preassigns it to one (Schutman).
    """
    listed = marked([exam.allowed_periods for exam in instance.exams], len(instance.periods))
    return listed & np.array([period.available for period in instance.periods])


class Absence(NamedTuple):
    """The periods in which one person cannot attend one exam, or one sitting of it."""

    exam: int
    periods: Bools
    cause: str
    """A clause that names the person, such as "student s7 is unavailable"."""


def absences(instance: InstanceData) -> Iterator[Absence]:
    """Yield what bars exams from periods: unavailable students and staff, and hard needs."""
    if is_hard(instance.weights.absence):
        yield from _students_away(instance, every_paper=False)
    staff, times = list(filter(is_ever_away, instance.staff)), Absences(instance)
    end = overrunning_ends(instance)
    for person in staff:
        cause, leaves = f"{person.name} is unavailable", times.leaves_after(person)
        for first in person.exams:
            yield Absence(first, times.periods(person), cause)
            yield from (Absence(e, leaves < end[e], cause) for e in instance.sittings_of(first))
    for need in TIMES_OF_DAY:
        if is_hard(getattr(instance.weights, f"need_{need}")):
            yield from _at_the_wrong_time(instance, need)


def absences_by_exam(instance: InstanceData) -> defaultdict[int, list[Absence]]:
    """Group the `absences` by the exam, or the sitting of one, that each bars from some periods."""
    by_exam = defaultdict(list)
    for absence in absences(instance):
        by_exam[absence.exam].append(absence)
    return by_exam


def _students_away(instance: InstanceData, every_paper: bool) -> Iterator[Absence]:
    """Yield each exam of each student who is ever unavailable.

    Papers that are back to back share a period. Unless ``every_paper``, only the student's first is
    marked where they are away for the whole of it.
    """
    if not (away := list(filter(is_ever_away, instance.rights))):
        return
    exams_of, papers_of = (enrolments(instance, every).T.tocsr() for every in (every_paper, True))
    times, end = Absences(instance), overrunning_ends(instance)
    for right in away:
        cause = f"student {instance.students[right.student]} is unavailable"
        whole, leaves = times.periods(right), times.leaves_after(right)
        counted = _row(exams_of, right.student)
        for e in _row(papers_of, right.student):
            yield Absence(e, (whole & (e in counted)) | (leaves < end[e]), cause)


def _row(matrix: sparse.csr_array, k: int) -> list[int]:
    return list(matrix.indices[matrix.indptr[k] : matrix.indptr[k + 1]].tolist())


def is_in_the_morning(period: Period, delay: int = 0) -> bool:
    """Tell whether an exam that starts ``delay`` minutes into ``period`` starts before 12:00."""
    start = period.start or dt.time()
    return 60 * start.hour + start.minute + delay < 12 * 60


def _at_the_wrong_time(instance: InstanceData, need: Need) -> Iterator[Absence]:
    """Yield each exam of each student who needs the morning, or the afternoon (Schutman).

    Papers that are back to back count as one exam, each of whose papers must start at such a time.
    """
    if not (payers := np.flatnonzero(with_need(instance, need)).tolist()):
        return
    exams_of, papers_of = (enrolments(instance, every).T.tocsr() for every in (False, True))
    run, delay = run_labels(instance), delays(instance).tolist()

    @cache
    def wrong(delay: int) -> Bools:
        return np.array([is_in_the_morning(x, delay) for x in instance.periods]) ^ (
            need == "morning"
        )

    for s in payers:
        for e in _row(exams_of, s):
            papers = [wrong(delay[f]) for f in _row(papers_of, s) if run[f] == run[e]]
            yield Absence(
                e, np.any(papers, axis=0), f"student {instance.students[s]} needs the {need}"
            )


def _priced(instance: InstanceData, name: str, missed: Iterable[Absence]) -> PlacementTerm:
    """Charge the setting ``name`` for each of the absences ``missed``, by exam × period."""
    count = np.zeros((len(instance.exams), len(instance.periods)), dtype=np.int64)
    for absence in missed:
        count[absence.exam] += absence.periods
    return PlacementTerm(name, cost_of(getattr(instance.weights, name)) * count)


def time_of_day_needs(instance: InstanceData) -> Iterator[PlacementTerm]:
    """Yield the period costs for students who need the morning, or the afternoon."""
    for need in (need for need in TIMES_OF_DAY if with_need(instance, need).any()):
        yield _priced(instance, f"need_{need}", _at_the_wrong_time(instance, need))


def absence_costs(instance: InstanceData) -> Iterator[PlacementTerm]:
    """Yield the cost of students' exams at times when they are unavailable, if that has a price."""
    if not is_hard(instance.weights.absence) and not _nobody_is_away(instance):
        yield _priced(instance, "absence", _students_away(instance, every_paper=True))


def _nobody_is_away(instance: InstanceData) -> str | None:
    is_anyone_away = any(map(is_ever_away, instance.rights))
    return None if is_anyone_away else "no student has unavailable_periods"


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
    Setting("absence", _nobody_is_away, "no student has an exam while they are unavailable"),
    *(
        Setting(
            f"need_{time}", nobody_has(time), f"a student with that need sits only in the {time}"
        )
        for time in TIMES_OF_DAY
    ),
)
