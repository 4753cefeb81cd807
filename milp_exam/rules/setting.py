"""The record that keeps a setting's words and checks beside the function that makes its table."""

from collections.abc import Callable
from dataclasses import dataclass

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.weights import MAY_BE_HARD, Weights


@dataclass(frozen=True)
class Setting:
    """What the reader and the explanations need to know of one field of `Weights`."""

    name: str
    why_idle: Callable[[InstanceData], str | None]
    """A function that says why the setting can have no effect on an instance, if it can have none.
    """
    demand: str | Callable[[Weights], str] = ""
    """What it demands where it is hard, as a clause or a function that makes one."""
    cure: str = ""
    """How to ease it, if it is always hard and so cannot be given a price."""
    is_on_students: bool = False
    """It concerns two or more exams of one student."""

    def as_hard_rule(self, weights: Weights) -> tuple[str, str] | None:
        """Return the setting's statement and its cure, or None if it is not a hard rule here."""
        value = getattr(weights, self.name)
        if self.name in MAY_BE_HARD and "hard" in (value if isinstance(value, tuple) else [value]):
            cure = f"give the setting {self.name} a price in place of hard"
            return f"{self.statement(weights)} ({self.name} is hard)", cure
        if self.cure and value:
            return f"{self.statement(weights)} ({self.name})", self.cure
        return None

    def statement(self, weights: Weights) -> str:
        """Return what the setting demands, with the numbers that it has in ``weights``."""
        return self.demand(weights) if callable(self.demand) else self.demand


def nobody_has(need: str) -> Callable[[InstanceData], str | None]:
    """Make the test of idleness for a setting that prices this need of students."""
    return lambda x: (
        None if any(each == need for _, each in x.needs) else "no student has that need"
    )
