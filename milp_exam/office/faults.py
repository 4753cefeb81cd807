"""The faults and doubts that a reading finds, which are reported together in one refusal."""

from collections.abc import Mapping

from milp_exam.support.errors import InputError
from milp_exam.support.text import printable

_MOST_FAULTS, _MOST_DOUBTS = 20, 60

Options = Mapping[str, str]
"""The ways to settle a doubt: each option as it is typed, with what it does."""


class RefusalError(InputError):
    """All that a reading found wrong."""

    absent: frozenset[str] = frozenset()
    """The files, worksheets and columns that an option names, and that are not there."""


class Faults:
    """A collector of errors in the input, so that they can all be reported at once."""

    def __init__(self) -> None:
        self._faults: list[str] = []
        self._doubts: dict[object, str] = {}
        self._absent = set[str]()
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, place: str, cause: object) -> None:
        """Record an error with its location and its cause. Past the first few, only count it."""
        self._count += 1
        if len(self._faults) < _MOST_FAULTS:
            self._faults.append(f"{printable(place)}: {cause}")

    def absent(self, name: str, place: str, cause: str) -> None:
        """Record as an error that an option has the ``name`` of something that is not there."""
        self._absent.add(name)
        self.add(place, cause)

    def doubt(self, place: str, cause: str, options: Options, about: object = None) -> None:
        """Record something that reads in more than one way, with the ``options`` that settle it.

        It is asked only once for the same options, unless it is ``about`` something else.
        """
        if (key := (about, *options)) not in self._doubts:
            self._count += 1
            ways = (f"\n    {printable(option)}  {effect}" for option, effect in options.items())
            self._doubts[key] = f"{printable(place)}: {cause}" + "".join(ways)

    def raise_any(self) -> None:
        """Raise one `RefusalError` that lists the doubts and then the errors, if there are any."""
        shown = [*list(self._doubts.values())[:_MOST_DOUBTS], *dict.fromkeys(self._faults)]
        hidden = self._count - len(self._faults) - min(len(self._doubts), _MOST_DOUBTS)
        heading = [f"{len(shown) + hidden:,} things are wrong:"] if shown[1:] or hidden else []
        if shown:
            rest = [f"and {hidden:,} more"] if hidden else []
            refusal = RefusalError("\n  ".join([*heading, *shown, *rest]))
            refusal.absent = frozenset(self._absent)
            raise refusal
