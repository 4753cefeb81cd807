"""Phrases that name periods, exams, students and rules, for messages about broken rules."""

from collections.abc import Iterable

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import Period, Rule
from milp_exam.model.rule_kinds import KINDS
from milp_exam.problem.timetable import Timetable
from milp_exam.support.text import counted, listing


def when(period: Period) -> str:
    """Return the period's name, followed by its date and time if it has them."""
    if period.date is None or period.start is None:
        return period.name
    return f"{period.name} ({period.date} {period.session or f'{period.start:%H:%M}'})"


def name_periods(instance: InstanceData, periods: Iterable[int], most: int = 8) -> str:
    """Name these ``periods`` in a phrase, listing at most ``most`` of them."""
    return listing("period", (when(instance.periods[p]) for p in periods), most)


def name_exams(instance: InstanceData, exams: Iterable[int], most: int = 8) -> str:
    """Name these ``exams`` in a phrase, listing at most ``most`` of them."""
    return listing("exam", (instance.exams[exam].label for exam in exams), most)


def name_students(instance: InstanceData, exams: Iterable[int]) -> str:
    """Name a few of the students who sit all of these exams, or return "" if none does."""
    common = sorted(set.intersection(*(set(instance.exams[e].students) for e in exams)))
    return listing("student", (instance.students[s] for s in common), most=3) if common else ""


def breach(
    statement: str, is_on_students: bool, instance: InstanceData, timetable: Timetable, *exams: int
) -> str:
    """Return a sentence saying that ``exams`` break the rule that ``statement`` describes.

    If ``is_on_students``, the sentence also names students who sit all of those exams. With no
    exams, it says that no timetable can keep the rule.
    """
    if not exams:
        return f"no timetable can keep the rule that {statement}"
    periods = name_periods(instance, sorted(set(timetable.periods[list(exams)].tolist())))
    verb = "break" if exams[1:] else "breaks"
    sentence = (
        f"{name_exams(instance, sorted(exams))}, in {periods}, {verb} the rule that {statement}"
    )
    students = is_on_students and name_students(instance, exams)
    return f"{sentence}: {students}" if students else sentence


def state_rule(instance: InstanceData, rule: Rule) -> str:
    """Put ``rule`` into words, such as "exam B must come after exam A"."""
    exam, other = (instance.exams[e] for e in (rule.exam, rule.other))
    first, second = (
        (exam.label, other.label) if exam.name == other.name else (exam.name, other.name)
    )
    reason = f", as {rule.reason}" if rule.reason else ""
    return f"exam {first} must {KINDS[rule.kind].demand} exam {second}{_distance(rule)}{reason}"


def _distance(rule: Rule) -> str:
    """Return the words for a rule's distance, such as " by at least 2 days", or "" for none."""
    ends = {"at least": rule.at_least, "at most": rule.at_most}
    if rule.at_least == rule.at_most:
        ends = {"exactly": rule.at_least}
    unit = rule.unit.removesuffix("s")
    words = [f"{end} {counted(count, unit)}" for end, count in ends.items() if count is not None]
    return f" by {' and '.join(words)}" if words else ""
