"""Checks that reject a certificate with a CertificateError, which states the cause."""

from collections.abc import Iterable

from milp_exam.problem.arrays import Ints
from milp_exam.problem.presolved import Presolved
from milp_exam.support.errors import CertificateError


def groups_named(problem: Presolved, exams: list[int]) -> Ints:
    """Return the exam group of each of ``exams``. Raise CertificateError if one does not exist."""
    return problem.group[within(exams, len(problem.group), "exam")]


def within(numbers: Iterable[int], count: int, what: str) -> list[int]:
    """Return ``numbers`` as a list, or raise CertificateError if one is outside range(count).

    ``what`` names such a number in the message.
    """
    numbers = list(numbers)
    for number in min(numbers, default=0), max(numbers, default=0):
        require(not numbers or 0 <= number < count, f"{what} {number} is out of range")
    return numbers


def require(condition: object, cause: str) -> None:
    """Raise CertificateError with the message ``cause`` unless ``condition`` holds."""
    if not condition:
        raise CertificateError(cause)
