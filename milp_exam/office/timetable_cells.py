"""What one cell of another tool's timetable says: its exams, its rooms, or a column's heading."""

import re
from collections.abc import Iterator
from itertools import pairwise

from milp_exam.office import cells, clues
from milp_exam.office.names import Names
from milp_exam.office.times import day_and_time, is_a_day, is_a_time_of_day

Facts = dict[str, object]
"""Some cells of a row in the plain layout, keyed by column."""

_SITTING = re.compile(
    r"(?:session|sitting|slot|period|block|[sp])? ?#?([0-9]{1,3}|[IV]{1,3})", re.I
)
_ROMAN = {"I": "1", "II": "2", "III": "3", "IV": "4", "V": "5"}
DITTO = re.compile(r'-? ?do ?-?|"|〃|ditto', re.I)
UNDECIDED = re.compile(r"tb[acd]", re.I)
_NO_EXAM = re.compile(r"no exams?|free|(\w+ )?holiday|x+|-+|[–—]", re.I)
_LABEL = re.compile(r"^[^\W\d]+ ?(?:[0-9]\b(?![:.]| ?[ap]m|-))?[:, ]+(?=[0-9])", re.I)
"""A name before a time, as in "Session 1: 9:00"."""
_NO_TITLE = re.compile(
    r"\d[:./h]\d\d|\d ?[ap]\.?m\b|\b(moved|resit|retake|paper|part|tb[acd])\b", re.I
)
"""Signs that the words beside an exam's code say more than its title."""


def sitting_number(text: str) -> str | None:
    """Return the number in a sitting's name, such as Slot 2 or II, or else None."""
    number = _SITTING.fullmatch(text)
    return _ROMAN.get(number[1].upper(), number[1]) if number else None


def heading(text: str, rooms: Names) -> Facts:
    """Parse what heads a column of exams: a day, a time, both, a sitting's number or a room."""
    text = " ".join(text.removesuffix(" 00:00:00").split())
    if text in rooms:
        return {"room": text}
    if number := sitting_number(text):
        return {"period": number}
    if both := day_and_time(text):
        return dict(zip(("date", "start"), both, strict=True))
    if is_a_day(text):
        return {"date": text}
    return next(({"start": x} for x in (text, _LABEL.sub("", text)) if is_a_time_of_day(x)), {})


def exams_in(text: str, exams: Names, rooms: Names) -> Iterator[Facts]:
    """Yield each exam in a cell. Whatever is not understood is given whole, as an unknown exam."""
    if text in exams:
        yield {"exam": text}
        return
    for item in map(cells.text, re.split(r"[;,|\n](?![^()]*\))", text)):
        if item not in exams and (cells.is_nothing(item) or _NO_EXAM.fullmatch(item)):
            continue
        ways = [item], cells.BETWEEN_NAMES.split(item), item.split(), re.split(r"\s[/&]\s", item)
        found = ([_described(piece, exams, rooms) for piece in pieces] for pieces in ways)
        unknown: Facts = {"exam": item}
        yield from next(filter(all, found), [unknown])


def _described(text: str, exams: Names, rooms: Names) -> Facts:
    """Parse one exam, which may stand beside its rooms, its time or its title. Return {} if none.

    Only a code, and not a name such as Art, may have a title beside it.
    """
    if text in exams:
        return {"exam": text}
    gaps = list(re.finditer(r"\s*[\s(:@]", text))
    splits = [(text[: gap.start()], text[gap.start() :]) for gap in reversed(gaps)]
    splits += [(text[gap.end() :].strip("() "), text[: gap.start()]) for gap in gaps]
    name, rest = next((split for split in splits if split[0] in exams), ("", ""))
    if not (rest := rest.strip(" ():@-–")):
        return {"exam": name} if name else {}
    if all(cells.text(place["room"]) in rooms for place in rooms_in(rest, rooms)):
        return {"exam": name, "room": rest}
    if is_a_time_of_day(rest) and re.search("[0-9]", rest):
        return {"exam": name, "start": rest}
    is_a_code = re.search(r"[^\W\d]", name) and re.search("[0-9]", name)
    says_more = _NO_TITLE.search(rest) or clues.says_gone(rest) or clues.has_a_date(rest)
    words = re.findall(r"\w+", rest)
    pairs = map(" ".join, pairwise(words))
    names_another = any(word in exams for word in (*words, *pairs))
    return {"exam": name} if is_a_code and not (says_more or names_another) else {}


def rooms_in(text: str, rooms: Names) -> list[Facts]:
    """List each room in a cell. With several, the row's number of students is that of none."""
    names = [name for name in cells.BETWEEN_NAMES.split(text) if name]
    if text in rooms or len(names) < 2 or not any(name in rooms for name in names):
        return [{"room": text}] if text else [{}]
    return [{"room": name, "students": ""} for name in names]
