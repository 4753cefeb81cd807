"""The lines of text and the JSON fields that the results of several tasks have in common."""

import datetime as dt
from typing import Any

from milp_exam.support.arguments import option


def headline(name: str, outcome: str, seconds: float, interrupted: bool) -> str:
    """Return the first line of a summary, which says how a run on the instance ``name`` ended."""
    return f"{name}: {outcome} after {seconds:.1f} s" + (", interrupted" if interrupted else "")


def figure(label: str, value: str, remark: str = "") -> str:
    """Return one line of a summary, with ``label``, ``value`` and any ``remark`` in columns."""
    return f"{label:<20}{value:>10}  {remark}".rstrip()


def nothing_found(timed_out: bool) -> str:
    """Return the message for a run with no timetable and no proof that there is none.

    If ``timed_out``, it adds advice.
    """
    if not timed_out:
        return "No feasible timetable was found."
    return (
        "Time ran out before a feasible timetable was found, or proved not to exist. "
        f"Raise {option('time_limit')}, or {option('work_limit')} if you gave that."
    )


def attributes(result: object, *names: str) -> dict[str, Any]:
    """Return the attributes of ``result`` that have the given ``names``, in that order."""
    return {name: getattr(result, name) for name in names}


def date_and_start(date: dt.date | None, start: dt.time | None) -> dict[str, str | None]:
    """Return a period's ``date`` and ``start`` as text for JSON. None stays None."""
    day = None if date is None else str(date)
    return {"date": day, "start": None if start is None else f"{start:%H:%M}"}
