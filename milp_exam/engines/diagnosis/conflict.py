"""`Conflict`, which tells a user why no timetable exists."""

from dataclasses import dataclass

from milp_exam.support.text import first_few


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
