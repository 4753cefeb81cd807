"""How a rule and its exams are named, so that a table can say which rule it stands for."""

from collections.abc import Iterable

from milp_exam.problem.instance import Instance, Period, Rule
from milp_exam.support.text import listing


def when(period: Period) -> str:
    """Its name, with its date and time where it has them."""
    if period.date is None or period.start is None:
        return period.name
    return f"{period.name} ({period.date} {period.start:%H:%M})"


def name_periods(instance: Instance, periods: Iterable[int], most: int = 8) -> str:
    return listing("period", (when(instance.periods[p]) for p in periods), most)


def name_exams(instance: Instance, exams: Iterable[int], most: int = 8) -> str:
    return listing("exam", (instance.exams[exam].label for exam in exams), most)


_DEMANDS = {
    "after": "come after",
    "directly_after": "come directly after",
    "same_period": "share a period with",
    "different_period": "not share a period with",
    "back_to_back": "be followed, in its period, by",
    "same_day": "be on the same day as",
    "different_day": "not be on the same day as",
    "same_room": "be in the same room as",
    "different_room": "not be in the same room as",
}


def state_rule(instance: Instance, rule: Rule) -> str:
    exam, other = (instance.exams[e] for e in (rule.exam, rule.other))
    first, second = (
        (exam.label, other.label) if exam.name == other.name else (exam.name, other.name)
    )
    reason = f", as {rule.reason}" if rule.reason else ""
    return f"exam {first} must {_DEMANDS[rule.kind]} exam {second}{reason}"
