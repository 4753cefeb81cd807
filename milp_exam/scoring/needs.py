"""The students whose needs a timetable does not meet, judged by the sittings that they attend."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import Need
from milp_exam.rules.periods import TIMES_OF_DAY, is_in_the_morning
from milp_exam.rules.spacing import SPACING_RULES
from milp_exam.scoring.diaries import Diaries, Stay


class UnmetNeed(NamedTuple):
    """A student's need, with the exams in which it is not met."""

    student: int
    need: Need
    exams: tuple[int, ...]


def needs_by_student(instance: InstanceData) -> dict[int, list[Need]]:
    """Map each student who has any needs to those needs."""
    needs = defaultdict(list)
    for student, need in instance.needs:
        needs[student].append(need)
    return dict(needs)


def is_at_the_wrong_time(diaries: Diaries, need: Need, stay: Stay) -> bool:
    """Tell whether a sitting starts in the half of the day that ``need`` rules out, if it does."""
    period, delay = diaries.instance.periods[stay.period], stay.start - diaries.opens[stay.period]
    return need in TIMES_OF_DAY and is_in_the_morning(period, delay) != (need == "morning")


def unmet_needs(diaries: Diaries) -> Iterator[UnmetNeed]:
    """Yield each need of each student that is not met, whether it is hard or has a price."""
    instance = diaries.instance
    too_near = {x.need: x.applies(instance) for x in SPACING_RULES if x.need and instance.needs}
    for student, need in sorted(instance.needs):
        stays = diaries.of_student(student)
        failing = [stay for stay in stays if is_at_the_wrong_time(diaries, need, stay)]
        for pair in combinations(stays, 2) if need in too_near else ():
            at_once = need == "not_two_in_a_day" and diaries.clash(*pair)
            failing += pair if at_once or too_near[need][pair[0].period, pair[1].period] else ()
        if failing:
            yield UnmetNeed(student, need, tuple(dict.fromkeys(stay.exam for stay in failing)))
