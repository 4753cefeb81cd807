"""Helpers that format numbers, counts and lists of names for messages, and tables for notebooks."""

import math
import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from fractions import Fraction
from html import escape

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def html_table(caption: str, rows: Iterable[Sequence[object]], head: Sequence[str] = ()) -> str:
    """Return an HTML table of ``rows``, under the column names ``head``, with all text escaped."""

    def row(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(c))}</{tag}>" for c in cells) + "</tr>"

    body = (row("th", head) if head else "") + "".join(row("td", cells) for cells in rows)
    return f"<table><caption>{escape(caption)}</caption>{body}</table>"


def counted(count: int, noun: str) -> str:
    """Put ``count`` before ``noun``, as in ``1 exam`` or ``1,200 exams``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def more(count: int, noun: str) -> str:
    """Phrase ``count`` more of ``noun``, as in ``one more room`` or ``3 more rooms``."""
    return f"one more {noun}" if count == 1 else f"{count:,} more {noun}s"


def listing(noun: str, names: Iterable[str], most: int = 8) -> str:
    """Join ``names`` as in ``exam A`` or ``exams A, B and C``, cut short after ``most`` names."""
    *leading, last = names
    if not leading:
        return f"{noun} {last}"
    if len(leading) >= most:
        leading, last = leading[:most], f"{len(leading) + 1 - most} more"
    return f"{noun}s {', '.join(leading)} and {last}"


def shown(value: float | str) -> str:
    """Format a value for a table: text, yes or no, an integer, or 2 decimals (4 if below 1)."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else f"{value:,.{4 if value < 1 else 2}f}"


def amount(penalty: float, sign: str = "") -> str:
    """Format a penalty: an integer in full, or a fraction to two decimals as UniTime shows it.

    A ``sign`` of "+" puts a plus before a penalty that is not negative.
    """
    return f"{penalty:{sign},}" if isinstance(penalty, int) else f"{penalty:{sign},.2f}"


def rounded_down(bound: float, decimals: int = 2) -> float:
    """Round a lower bound down for display, since rounding up would claim more than was proved."""
    if isinstance(bound, int):
        return bound
    return math.floor(Fraction(str(bound)) * 10**decimals) / 10**decimals


def bound_amount(bound: float) -> str:
    """Format a lower bound like a penalty, rounding it down."""
    return amount(rounded_down(bound))


def printable(text: str) -> str:
    """Escape every character of ``text`` that could control a terminal or break the line."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def as_text(lines: Iterable[str]) -> str:
    """Join ``lines`` with line breaks, escaping the control characters in each."""
    return "\n".join(map(printable, lines))


def first_few(lines: Sequence[object], rest: str = "", most: int = 20) -> list[str]:
    """Indent the first ``most`` of ``lines``, and add a line that counts any others.

    ``rest`` ends that last line, and says where all of them can be seen.
    """
    shown = [f"  {line}" for line in lines[:most]]
    if len(lines) > most:
        shown.append(f"  and {len(lines) - most:,} more{rest}")
    return shown


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return " (did you mean 'x'?)" for the ``known`` name closest to ``name``, or else ""."""
    folded = {each.casefold(): each for each in known if each}
    nearest = get_close_matches(name.casefold(), folded, n=1)
    return f" (did you mean {folded[nearest[0]]!r}?)" if nearest else ""


def all_of(clauses: Iterable[str], most: int = 3) -> str:
    """Join the distinct ``clauses`` with "and", and only count those after the first ``most``."""
    distinct = list(dict.fromkeys(clauses))
    rest = f", with {len(distinct) - most:,} more such causes" if distinct[most:] else ""
    return " and ".join(distinct[:most]) + rest
