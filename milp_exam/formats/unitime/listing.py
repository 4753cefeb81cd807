"""Look-up by id of a UniTime file's elements, and parsers for attributes in old and new forms."""

from collections.abc import Iterator

from milp_exam.formats.unitime.document import Element
from milp_exam.model.maxima import MOST, excess
from milp_exam.support.errors import InputError
from milp_exam.support.messages import excerpt
from milp_exam.unitime.terms import NO_ROOM


class Listing:
    """The elements of one kind, such as each <room> of <rooms>, with their positions by id."""

    def __init__(self, root: Element, tag: str, needed: bool = True) -> None:
        if (holder := root.one(f"{tag}s")) is None and needed:
            raise root.error(f"has no <{tag}s>")
        self.elements, self.position = holder.all(tag) if holder else [], dict[int, int]()
        if f"{tag}s" in MOST and (cause := excess(f"{tag}s", len(self.elements))):
            raise InputError(f"{root.path}: {cause}")
        for k, element in enumerate(self.elements):
            if (first := self.position.setdefault(element.id(), k)) != k:
                raise element.error(f"has the same id as that in line {self.elements[first].line}")
        names = [" ".join(x.attributes.get("name", "").split()) for x in self.elements]
        """Each element's name, or else each one's id if any name is missing or repeated."""
        distinct = len({name.casefold() for name in names} - {"", NO_ROOM}) == len(names)
        self.names = names if distinct else list(map(str, self.position))
        """Their own, if each has one to itself, and else their ids."""

    def __len__(self) -> int:
        return len(self.elements)

    def __iter__(self) -> Iterator[Element]:
        return iter(self.elements)

    def find(self, reference: Element, attribute: str = "id") -> int:
        """Return the position of the element whose id is in ``attribute`` of ``reference``.

        Raise `InputError` if no element has that id.
        """
        if (position := self.position.get(id_ := reference.id(attribute))) is None:
            raise reference.error(f"has the {attribute} {id_}, which is not listed")
        return position

    def known(self, references: list[Element]) -> dict[int, Element]:
        """Key each of ``references`` by the position of the element whose id it gives.

        As in UniTime, a reference to an unknown id is dropped.
        """
        pairs = ((self.position.get(reference.id()), reference) for reference in references)
        return {position: reference for position, reference in pairs if position is not None}


def penalty_of(period: Element) -> int:
    """Return the penalty of a <period> element, which older files call its weight."""
    return period.whole("penalty", period.whole("weight", 0))


def closed(element: Element, periods: Listing) -> frozenset[int]:
    """Return the periods in which the room or person in ``element`` is unavailable.

    A file gives them as <period> children, or as a string with a 0 or 1 for each period.
    """
    marks = element.attributes.get("available", "")
    if marks and (set(marks) - {"0", "1"} or len(marks) != len(periods)):
        raise element.error(f"available must be a 0 or 1 for each period, not {excerpt(marks)}")
    listed = periods.known(element.all("period")).items()
    barred = [p for p, entry in listed if not entry.flag("available", True)]
    return frozenset([*barred, *(p for p, mark in enumerate(marks) if mark == "0")])


def words(text: str) -> set[str]:
    """Split a comma-separated list into its stripped, non-empty items."""
    return {word.strip() for word in text.split(",")} - {""}
