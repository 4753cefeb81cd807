"""Readers of a UniTime file's periods, and of the settings in its parameters and configuration."""

import contextlib
import datetime as dt
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby, pairwise, product
from typing import NamedTuple, cast

from milp_exam.formats.unitime.document import Catalogue, Element, penalty_of
from milp_exam.model.records import Period
from milp_exam.office.times import span
from milp_exam.support.errors import InputError
from milp_exam.support.messages import excerpt, warn
from milp_exam.support.text import suggestion
from milp_exam.unitime.terms import DEFAULTS, PeriodTerms, Sharing

_WEEK = "mon", "tue", "wed", "thu", "fri", "sat", "sun"
_WEEKDAY_AND_DATE = re.compile(r"([A-Za-z]{3})\w* ([0-9]{1,2})[/.]([0-9]{1,2})\.?")


def read_periods(root: Element, listed: Catalogue) -> Iterator[tuple[Period, PeriodTerms]]:
    """Yield each <period> of ``listed`` as a `Period`, with the data that only UniTime uses.

    Dates and times are only for display. They are kept if they agree with UniTime's days and order
    of periods; otherwise the days are numbered.
    """
    days = [list(day) for _, day in groupby(listed, lambda period: period.need("day"))]
    day_labels = [day[0].need("day") for day in days]
    dates, times = _dates(day_labels, root), {period: _start(period) for period in listed}
    dated = len(set(dates)) == len(days) and None not in times.values()
    starts = [(date, times[p]) for date, day in zip(dates, days, strict=False) for p in day]
    dated = dated and all(a <= b for a, b in pairwise(starts))
    labels = {p: f"{p.need('day')} {p.attributes.get('time', '')}" for p in listed}
    names = {period: " ".join(label.split()) for period, label in labels.items()}
    worded = len(set(names.values())) == len(listed) and all(x[:1].isalpha() for x in day_labels)
    for number, day in enumerate(days):
        for element in day:
            name = names[element] if worded else str(element.id())
            period = Period(name, duration=element.whole("length", least=0))
            if dated:
                period = replace(period, date=dates[number], start=times[element])
            else:
                period = replace(period, day=number + 1)
            start = element.whole("start") if "start" in element.attributes else None
            yield period, PeriodTerms(element.id(), penalty_of(element), start)


def _start(period: Element) -> dt.time | None:
    """Return the start time of a <period>, from its ``time`` or ``start`` attribute, or None."""
    label = period.attributes.get("time", "")
    with contextlib.suppress(ValueError):
        return None if (time := dt.time.fromisoformat(label)).tzinfo else time
    if "start" in period.attributes and 0 <= (minute := period.whole("start")) < 24 * 60:
        return dt.time(*divmod(minute, 60))
    with contextlib.suppress(ValueError):
        return span(label)[0]
    return None


def _dates(labels: list[str], root: Element) -> list[dt.date]:
    """Parse the days' ``labels`` as dates, or return an empty list if any cannot be parsed.

    A label such as ``Mon 12/14`` has no year. The year is the one that fits the weekdays, within a
    year of the one that ``root`` gives.
    """
    with contextlib.suppress(ValueError):
        return list(map(dt.date.fromisoformat, labels))
    year = re.search("[0-9]{4}", root.attributes.get("year", ""))
    parts = [_WEEKDAY_AND_DATE.fullmatch(label.strip()) for label in labels]
    if not year or not all(parts):
        return []
    for first, order in product((0, 1, -1), ((2, 3), (3, 2))):
        dates: list[dt.date] = []
        with contextlib.suppress(ValueError):
            for part in filter(None, parts):
                month, day = map(int, part.group(*order))
                date = dt.date(dates[-1].year if dates else int(year[0]) + first, month, day)
                date = date.replace(year=date.year + 1) if dates and date < dates[-1] else date
                if _WEEK[date.weekday()] != part[1].lower():
                    break
                dates.append(date)
        if len(dates) == len(labels):
            return dates
    return []


_YES_OR_NO = {"true": "true", "false": "false", "yes": "true", "no": "false"}
_CHOICES = {
    "Distances.Ellipsoid": {"wgs84": "WGS84", "legacy": "LEGACY"},
    "Exams.RoomSharingClass": {
        "none": "none",
        **dict.fromkeys(("predefined", "predefinedexamroomsharing"), "predefined"),
        **dict.fromkeys(("simple", "simpleexamroomsharing"), "simple"),
    },
    "Student.AllowDirectConflicts": _YES_OR_NO,
    "Instructor.AllowDirectConflicts": _YES_OR_NO,
}
"""For each supported <configuration> property, a map from accepted spellings to values.

The first value is the default.
"""
_SOFTENED = "softPeriods", "softRooms", "softDistributions"
"""UniTime's parameters that make hard constraints soft, which are ignored with a warning."""
_LARGEST = 1e12


class Settings(NamedTuple):
    """The settings in force for a UniTime file, once the user's overrides are applied."""

    parameters: dict[str, float]
    """The objective's weights and other parameters, by UniTime's names for them."""
    geodesic: bool
    """Whether rooms' coordinates are latitudes and longitudes, rather than points on a plane."""
    sharing: Sharing
    hard: tuple[str, ...]
    """Who may have no conflict, nor an exam while away: "student", "instructor", both or none."""
    lines: tuple[str, ...]
    """The <configuration> settings in force, each as ``name=value``."""


def read_settings(root: Element, given: Mapping[str, object], any_mates: bool) -> Settings:
    """Read the settings of the file at ``root``, and override them with the user's ``given`` ones.

    ``any_mates`` says that some exam has a <canShareRoom>, which makes "predefined" the default
    rule for sharing rooms.
    """
    parameters, listed = dict(DEFAULTS), root.one("parameters")
    for entry in listed.all("property") if listed else ():
        if (name := entry.need("name")) in DEFAULTS:
            text = entry.need("value")
            try:
                parameters[name] = _parameter(name, text)
            except ValueError as error:
                raise entry.error(f"{name} {error}") from None
        elif name in _SOFTENED:
            warn(entry.error(f"{name} is set, but those rules stay hard here"))
        else:
            warn(entry.error(f"the parameter {excerpt(name)} is not known"))
    chosen = {name: next(iter(options.values())) for name, options in _CHOICES.items()}
    if any_mates:
        chosen["Exams.RoomSharingClass"] = "predefined"
    chosen |= _configured(root)
    known = {name.casefold(): name for name in (*DEFAULTS, *_CHOICES)}
    for name, value in given.items():
        if name.casefold() == "clash":  # milp-exam's own setting, which `explain` suggests.
            chosen["Student.AllowDirectConflicts"] = str(value != "hard").lower()
            if value == "hard":
                continue
            name = "directConflictWeight"
        if (setting := known.get(name.strip().casefold())) is None:
            near = suggestion(name, known.values())
            raise InputError(f"unknown setting {excerpt(name)} for a UniTime file{near}")
        try:
            if setting in DEFAULTS:
                parameters[setting] = _parameter(setting, str(value))
            else:
                chosen[setting] = _choice(_CHOICES[setting], str(value).rpartition(".")[2])
        except ValueError as error:
            raise InputError(f"setting {setting}: it {error}") from None
    people = "Student", "Instructor"
    return Settings(
        parameters,
        geodesic=chosen["Distances.Ellipsoid"] == "WGS84",
        sharing=cast(Sharing, chosen["Exams.RoomSharingClass"]),
        hard=tuple(w.lower() for w in people if chosen[f"{w}.AllowDirectConflicts"] == "false"),
        lines=tuple(f"{name}={value}" for name, value in chosen.items()),
    )


def _configured(root: Element) -> dict[str, str]:
    """Return the supported properties of the file's <configuration>."""
    holder, chosen = root.one("configuration"), {}
    for entry in holder.all("property") if holder else ():
        name = entry.attributes.get("name")
        if name in _CHOICES and entry.text:
            try:
                chosen[name] = _choice(_CHOICES[name], entry.text.rpartition(".")[2])
            except ValueError as error:
                raise entry.error(f"{name} {error}") from None
    return chosen


def _choice(options: Mapping[str, str], text: str) -> str:
    """Look up ``text`` in ``options``, ignoring case. Raise `ValueError` if it is not there."""
    if (key := text.strip().casefold()) not in options:
        named = " or ".join(dict.fromkeys(options.values()))
        raise ValueError(f"must be {named}, not {excerpt(text)}")
    return options[key]


def _parameter(name: str, text: str) -> float:
    """Parse ``text`` as a value of the parameter ``name``. Raise `ValueError` if it is invalid."""
    if isinstance(DEFAULTS[name], bool):
        return _choice(_YES_OR_NO, text) == "true"
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if name == "maxRooms" and not (0 <= value <= _LARGEST and value % 1 == 0):
        raise ValueError(f"must be a whole number from 0, not {excerpt(text)}")
    least, most = (0.01, 10) if name == "roomSizeFactor" else (-_LARGEST, _LARGEST)
    if not least <= value <= most:
        raise ValueError(f"must be a number from {least:g} to {most:g}, not {excerpt(text)}")
    return value
