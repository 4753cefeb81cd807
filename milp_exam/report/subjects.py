"""Protocols for what reports and plots read of a `Result` and a `Front`.

Those classes write reports themselves, so importing them here would be circular.
"""

from collections.abc import Sequence
from typing import Any, Protocol

from milp_exam.instance import Instance
from milp_exam.scoring.evaluate import Evaluation


class RunResult(Protocol):
    """The attributes of a `Result` that reports and plots read."""

    @property
    def penalty(self) -> float | None: ...
    @property
    def lower_bound(self) -> float: ...
    @property
    def certified_bound(self) -> float: ...
    @property
    def seconds(self) -> float: ...
    @property
    def history(self) -> Sequence[tuple[float, str, float | None, float]]: ...
    @property
    def changes(self) -> object: ...
    @property
    def caveat(self) -> str: ...
    @property
    def gap_by_kind(self) -> dict[str, tuple[float, float]]: ...


class FrontResult(Protocol):
    """The attributes of a Pareto `Front` that reports and plots read."""

    @property
    def instance(self) -> Instance: ...
    @property
    def objectives(self) -> Sequence[str]: ...
    @property
    def evaluations(self) -> Sequence[Evaluation]: ...
    def rows(self) -> list[dict[str, Any]]: ...
    def claims(self) -> list[str]: ...
