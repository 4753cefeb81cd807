"""A proof that no timetable exists, in the user's words."""

from dataclasses import dataclass

from milp_exam.problem.instance import Instance, Rule
from milp_exam.problem.statements import name_exams, state_rule
from milp_exam.support.text import first_few, listing


@dataclass(frozen=True)
class Conflict:
    sentences: tuple[str, ...]
    cures: tuple[str, ...] = ()
    """Changes that each remove this conflict. Others may remain."""

    def lines(self) -> list[str]:
        lines = first_few(self.sentences, ", which --json lists", most=45)
        if self.cures:
            lines.append(
                "To remove this conflict" + (", do one of these:" if self.cures[1:] else ":")
            )
        return lines + first_few(self.cures, ", which --json lists")


def drop_rule(instance: Instance, rule: Rule) -> str:
    return f"drop the rule that {state_rule(instance, rule)}"


def state_sharing(instance: Instance, i: int, j: int) -> str | None:
    both = sorted(set(instance.exams[i].students) & set(instance.exams[j].students))
    who = (instance.students[student] for student in both)
    return f"{name_exams(instance, (i, j))} share {listing('student', who, 3)}" if both else None
