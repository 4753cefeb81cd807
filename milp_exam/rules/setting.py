"""`Setting`, the record that keeps a setting's messages and checks beside its rule."""

from collections.abc import Callable
from dataclasses import dataclass

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.weights import MAY_BE_HARD, Weights


@dataclass(frozen=True)
class Setting:
    """The messages and checks for one field of `Weights`, which readers and explanations use."""

    name: str
    why_idle: Callable[[InstanceData], str | None]
    """A function that says why the setting can have no effect on an instance, or returns None."""
    demand: str | Callable[[Weights], str] = ""
    """The clause that states the rule when it is hard, or a function that makes it from weights."""
    cure: str = ""
    """The advice on how to relax the setting, if it is always hard and cannot be made soft."""
    is_on_students: bool = False
    """Whether the rule concerns two or more exams of one student."""

    def as_hard_rule(self, weights: Weights) -> tuple[str, str] | None:
        """Return (the rule in words, advice on relaxing it), or None unless hard in ``weights``."""
        value = getattr(weights, self.name)
        if self.name in MAY_BE_HARD and "hard" in (value if isinstance(value, tuple) else [value]):
            cure = f"give the setting {self.name} a price in place of hard"
            return f"{self.statement(weights)} ({self.name} is hard)", cure
        if self.cure and value:
            return f"{self.statement(weights)} ({self.name})", self.cure
        return None

    def statement(self, weights: Weights) -> str:
        """Return the clause that states the rule, with the numbers that it has in ``weights``."""
        return self.demand(weights) if callable(self.demand) else self.demand


def nobody_has(need: str) -> Callable[[InstanceData], str | None]:
    """Make a function that says why a setting has no effect, if no student has this ``need``."""
    return lambda x: (
        None if any(each == need for _, each in x.needs) else "no student has that need"
    )
