"""`Conflict`, which tells a user why no timetable exists, and phrases that diagnoses share."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from milp_exam.instance import Instance
from milp_exam.model.records import Exam, Rule
from milp_exam.model.statements import name_exams, state_rule
from milp_exam.support.text import first_few, listing


@dataclass(frozen=True)
class Conflict:
    """The reason why no timetable exists, as sentences for the user, with possible cures."""

    sentences: tuple[str, ...]
    cures: tuple[str, ...] = ()
    """Changes, in words, that each remove this cause of infeasibility. Others may remain."""

    def lines(self) -> list[str]:
        """Return the explanation and then the fixes as lines to print, cutting long lists short."""
        lines = first_few(self.sentences, ", which --json lists", most=45)
        if self.cures:
            lines.append(
                "To remove this conflict" + (", do one of these:" if self.cures[1:] else ":")
            )
        return lines + first_few(self.cures, ", which --json lists")


def drop_rule(instance: Instance, rule: Rule) -> str:
    """Word the advice to drop ``rule``."""
    return f"drop the rule that {state_rule(instance, rule)}"


def state_sharing(instance: Instance, sits: sparse.csr_array, i: int, j: int) -> str | None:
    """Return a sentence that names the students common to exams i and j, or None if there are none.

    ``sits`` is the enrolment matrix, by exam × student.
    """
    both = np.intersect1d(sits[[i]].indices, sits[[j]].indices).tolist()
    who = (instance.students[student] for student in both)
    return f"{name_exams(instance, (i, j))} share {listing('student', who, 3)}" if both else None


def room_wanted(instance: Instance, exam: Exam) -> str:
    """Describe the room that an exam asks for, as in "a room of type lab on the campus City"."""
    wanted = "a room" + (f" of type {exam.room_type}" if exam.room_type else "")
    wanted += f" on the campus {exam.campus}" if exam.campus else ""
    if exam.allowed_rooms is not None:
        names = [instance.rooms[r].name for r in sorted(exam.allowed_rooms)]
        wanted += f" that it is allowed ({listing('room', names) if names else 'none'})"
    return wanted
