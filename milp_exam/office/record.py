"""The record of how a timetable was made, which is the last cell of its header.

It reads as a command line: ``milp-exam version=1 without=Hall set=clash=10``. In the header it
outlasts the sorting and deleting of rows.
"""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import Period
from milp_exam.support.errors import InputError

VERSION, _MARK = 1, "milp-exam version="
_MOST_NUMBERS = 30

Options = tuple[tuple[str, str], ...]
"""Options for reading an instance, as (name, value). A name may repeat."""


@dataclass(frozen=True)
class Record:
    """What a timetable says of the instance that it was made for."""

    options: Options = ()
    numbers: tuple[tuple[str, str], ...] = ()
    """The (number, time) of the unnamed periods that the tables referred to by their numbers."""
    n_periods: int = 0
    """The number of periods that there were, if there are any such `numbers`."""
    extended: bool = False
    """Whether the instance had the user's own constraints, which are code, and are never stored."""

    def __str__(self) -> str:
        words = [*self.options, *(("period", "=".join(x)) for x in self.numbers)]
        words += [("among", str(self.n_periods))] * bool(self.numbers)
        words += [("extended", "yes")] * self.extended
        return " ".join([f"{_MARK}{VERSION}", *(f"{x}={shlex.quote(value)}" for x, value in words)])


def time_of(period: Period) -> str:
    """Return what tells a period from the others, whatever its number.

    It is spelled as no row is, so that replacing a date throughout the file leaves it alone.
    """
    start = period.session or (f"{period.start:%H%M}" if period.start is not None else "")
    return f"{period.date or period.day}T{start}".replace("-", "")


def record_of(instance: InstanceData) -> Record:
    """Return the record that a timetable of ``instance`` gets."""
    named = (x for x in instance.periods if x.name in instance.provenance.numbered)
    numbers = tuple((period.name, time_of(period)) for period in named)[:_MOST_NUMBERS]
    return Record(
        instance.provenance.options, numbers, len(instance.periods), extended=bool(instance.own)
    )


def is_record(title: str) -> bool:
    return title.startswith(_MARK)


def record_in(path: Path, titles: Iterable[str]) -> Record | None:
    """Parse the record among the ``titles`` of the timetable at ``path``, if there is one."""
    if (text := next(filter(is_record, titles), None)) is None:
        return None
    try:
        pairs = [word.partition("=")[::2] for word in shlex.split(text)[1:]]
        version, n_periods = int(pairs[0][1]), int(dict(pairs).get("among", 0))
    except ValueError:
        raise InputError(
            f"{path}: the last cell of its header is damaged; restore or delete it"
        ) from None
    if version > VERSION:
        raise InputError(
            f"{path}: this release reads timetables up to version {VERSION}; upgrade it"
        )
    return Record(
        options=tuple(x for x in pairs if x[0] not in ("version", "period", "among", "extended")),
        numbers=tuple(value.partition("=")[::2] for name, value in pairs if name == "period"),
        n_periods=n_periods,
        extended=("extended", "yes") in pairs,
    )


def renumbered(record: Record, instance: InstanceData) -> Mapping[str, str | None]:
    """Map each period's number that is still used to the number that its time has now, if any.

    It is empty unless the periods' numbers have shifted while the tables kept the old ones. Where
    there are as many periods as before, a time that is gone was only edited.
    """
    times = {period.name: time_of(period) for period in instance.periods}
    now, used = {time: name for name, time in times.items()}, instance.provenance.numbered
    is_uncorrected = all(number in used for number, _ in record.numbers)
    return {
        number: now.get(time)
        for number, time in record.numbers
        if number in used and times.get(number) != time
        if time in now or len(times) < record.n_periods
        if is_uncorrected or (time in now and now[time] not in used)
    }
