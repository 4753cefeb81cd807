"""Numbers, counts and lists of names, as they stand in sentences and on a terminal."""

import math
import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from fractions import Fraction

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def more(count: int, noun: str) -> str:
    return f"one more {noun}" if count == 1 else f"{count:,} more {noun}s"


def listing(noun: str, names: Iterable[str], most: int = 8) -> str:
    """``exam A``, or ``exams A, B and C``, cut short after ``most`` names."""
    *leading, last = names
    if not leading:
        return f"{noun} {last}"
    if len(leading) >= most:
        leading, last = leading[:most], f"{len(leading) + 1 - most} more"
    return f"{noun}s {', '.join(leading)} and {last}"


def shown(value: float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else f"{value:,.{4 if value < 1 else 2}f}"


def amount(penalty: float, sign: str = "") -> str:
    """UniTime's are fractions, and are shown as it shows them."""
    return f"{penalty:{sign},}" if isinstance(penalty, int) else f"{penalty:{sign},.2f}"


def rounded_down(bound: float, decimals: int = 2) -> float:
    """A lower bound to show. Rounded up, it would claim more than was proved."""
    if isinstance(bound, int):
        return bound
    return math.floor(Fraction(str(bound)) * 10**decimals) / 10**decimals


def bound_amount(bound: float) -> str:
    return amount(rounded_down(bound))


def printable(text: str) -> str:
    """With every character that could steer a terminal, or break the line, spelled out."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def as_text(lines: Iterable[str]) -> str:
    return "\n".join(map(printable, lines))


def first_few(lines: Sequence[object], rest: str = "", most: int = 20) -> list[str]:
    """Indented, and cut short. ``rest`` says where all of them can be seen."""
    shown = [f"  {line}" for line in lines[:most]]
    if len(lines) > most:
        shown.append(f"  and {len(lines) - most:,} more{rest}")
    return shown


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of an error message, offering the nearest known name if one is near."""
    folded = {each.casefold(): each for each in known if each}
    nearest = get_close_matches(name.casefold(), folded, n=1)
    return f" (did you mean {folded[nearest[0]]!r}?)" if nearest else ""
