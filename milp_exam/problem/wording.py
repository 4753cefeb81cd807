"""Counts and lists of names, as they stand in sentences."""

from collections.abc import Iterable

from milp_exam.problem.instance import Instance


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def more(count: int, noun: str) -> str:
    return f"one more {noun}" if count == 1 else f"{count:,} more {noun}s"


def listing(noun: str, names: Iterable[str], most: int = 8) -> str:
    """``exam A``, or ``exams A, B and C``, cut short after ``most`` names."""
    *leading, last = names
    if not leading:
        return f"{noun} {last}"
    if len(leading) >= most:
        leading, last = leading[:most], f"{len(leading) + 1 - most} more"
    return f"{noun}s {', '.join(leading)} and {last}"


def name_exams(instance: Instance, exams: Iterable[int], most: int = 8) -> str:
    return listing("exam", (instance.exams[exam].label for exam in exams), most)
