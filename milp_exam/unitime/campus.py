"""A UniTime instance as arrays, unweighted, from which both its score and its tables are made."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Floats, Ints, ints, marked, pair_array
from milp_exam.problem.calendar import days, gaps, on_one_day
from milp_exam.problem.enrolments import enrolments
from milp_exam.problem.instance import Instance, Rule
from milp_exam.problem.rule_kinds import RuleKind
from milp_exam.unitime.distances import room_distances
from milp_exam.unitime.terms import UniTime


class People(NamedTuple):
    sits: sparse.csr_array
    """By exam × person."""
    away: sparse.csr_array
    """By person × period."""


class Campus:
    def __init__(self, instance: Instance) -> None:
        assert instance.unitime is not None
        self.instance, self.terms = instance, cast(UniTime, instance.unitime)
        self.parameters, self.weight = self.terms.parameters, self.terms.weight
        self.exams = [self.terms.exams[exam.name] for exam in instance.exams]
        self.periods = [self.terms.periods[period.name] for period in instance.periods]
        self.rooms = [self.terms.rooms[room.name] for room in instance.rooms]
        self.position = {exam.name: e for e, exam in enumerate(instance.exams)}
        self.size, self.day = ints(exam.size for exam in self.exams), days(instance)
        self.real = np.array([room.id is not None for room in self.rooms], dtype=bool)
        """By room: it is not the one that stands for none."""

    @cached_property
    def people(self) -> dict[str, People]:
        def incidence(pairs: Ints, shape: tuple[int, int]) -> sparse.csr_array:
            return sparse.csr_array((np.ones(len(pairs), dtype=np.int64), pairs.T), shape)

        staff, at, n_periods = self.terms.instructors, self.position, len(self.periods)
        needed = pair_array((at[e], k) for k, x in enumerate(staff) for e in x.exams if e in at)
        away = pair_array((k, p) for k, person in enumerate(staff) for p in person.away)
        shape = len(self.instance.students), n_periods
        return {
            "Student": People(
                enrolments(self.instance), incidence(pair_array(self.terms.students_away), shape)
            ),
            "Instructor": People(
                incidence(needed, (len(at), len(staff))), incidence(away, (len(staff), n_periods))
            ),
        }

    @cached_property
    def soft_rules(self) -> list[Rule]:
        at = self.position
        return [
            Rule(at[rule.exam], cast(RuleKind, rule.kind), at[rule.other], rule.weight)
            for rule in self.terms.soft_rules
            if rule.exam in at and rule.other in at
        ]

    @cached_property
    def back_to_back(self) -> Bools:
        """By period × period."""
        overnight = bool(self.parameters["isDayBreakBackToBack"])
        return np.asarray((gaps(self.instance) == 1) & (on_one_day(self.instance) | overnight))

    @cached_property
    def overlapping(self) -> Bools:
        """By period × period: they differ, and their times intersect."""
        start = np.array([np.nan if x.start is None else x.start for x in self.periods])
        early = start[:, None] < start + ints(x.duration for x in self.instance.periods)
        checked = bool(self.parameters["checkForPeriodOverlaps"]) & (gaps(self.instance) > 0)
        return np.asarray(early & early.T & on_one_day(self.instance) & checked)

    @cached_property
    def by_period(self) -> dict[str, Ints]:
        """The criteria that go by exam × period."""
        index, size, given = np.arange(len(self.periods)), self.size[:, None], self.parameters
        own = _table([exam.period_penalty for exam in self.exams], len(index))
        penalty = ints(period.penalty for period in self.periods) + 2 * own
        average = ints(exam.average for exam in self.exams)[:, None]
        late = index >= np.floor(len(index) * given["largePeriod"] + 0.5)
        initial = ints(x.initial[0] if x.initial and given["mpp"] else -1 for x in self.exams)
        return {
            "PeriodPenalty": penalty,
            "PeriodSizePenalty": penalty * (size + 1),
            "PeriodIndexPenalty": np.broadcast_to(index, penalty.shape),
            "ExamRotationPenalty": (index + 1) * (average + 1).clip(0),
            "LargeExamsPenalty": 1
            * (late & (given["largeSize"] >= 0) & (size >= given["largeSize"])),
            "PerturbationPenalty": np.abs(index - initial[:, None])
            * (size + 1)
            * (initial >= 0)[:, None],
        }

    @cached_property
    def listed(self) -> Bools:
        """By exam × room, as are the next five."""
        return marked([exam.allowed_rooms for exam in self.instance.exams], len(self.rooms))

    @cached_property
    def offered(self) -> Ints:
        seats, alt = ints(r.seats for r in self.instance.rooms), ints(r.alt for r in self.rooms)
        return np.where([[exam.alt] for exam in self.exams], alt, seats)

    @cached_property
    def room_penalty(self) -> Ints:
        return 2 * _table([exam.room_penalty for exam in self.exams], len(self.rooms))

    @cached_property
    def max_penalty(self) -> Ints:
        return _table([exam.max_penalty for exam in self.exams], len(self.rooms), 100)

    @cached_property
    def room_changed(self) -> Bools:
        first = [x.initial[1] if x.initial and self.parameters["mpp"] else None for x in self.exams]
        return ~marked(first if self.rooms else [None] * len(first), len(self.rooms)) & self.real

    @cached_property
    def from_preferred(self) -> Floats:
        """The mean distance to the rooms that the exam strongly prefers."""
        preferred = self.room_penalty < -4
        share = sparse.csr_array(preferred / preferred.sum(axis=1, keepdims=True).clip(1))
        return np.asarray(share @ self.distance)

    @cached_property
    def slot_penalty(self) -> Ints:
        """By period × room."""
        return _table([room.penalty for room in self.rooms], len(self.periods)).T

    @cached_property
    def distance(self) -> Floats:
        """By room × room."""
        return room_distances(self.rooms, self.terms.geodesic) * np.outer(self.real, self.real)


def _table(rows: Sequence[Mapping[int, int]], width: int, default: int = 0) -> Ints:
    table = np.full((len(rows), width), default, dtype=np.int64)
    for row, own in zip(table, rows, strict=True):
        if own and width:
            row[list(own)] = list(own.values())
    return table
