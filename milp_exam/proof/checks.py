"""Refusing a certificate, with the cause."""

from collections.abc import Iterable

from milp_exam.support.errors import CertificateError


def within(numbers: Iterable[int], count: int, what: str) -> list[int]:
    numbers = list(numbers)
    for number in min(numbers, default=0), max(numbers, default=0):
        require(not numbers or 0 <= number < count, f"{what} {number} is out of range")
    return numbers


def require(condition: object, cause: str) -> None:
    if not condition:
        raise CertificateError(cause)
