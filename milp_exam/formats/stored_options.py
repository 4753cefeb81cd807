"""The options for reading an instance as a timetable stores them, and as the user adds to them."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from pathlib import Path
from typing import Self

from milp_exam.formats.closures import Closure, from_now_on, with_closed
from milp_exam.instance import Instance
from milp_exam.office import cells
from milp_exam.office.faults import RefusalError
from milp_exam.office.names import spelling
from milp_exam.office.record import Options, Record
from milp_exam.office.settings import setting_name
from milp_exam.office.timetable_files import record_at
from milp_exam.support.arguments import option
from milp_exam.support.errors import InputError

_SINGLE = "periods", "seats", "days", "sittings", "slots"
_ADD_UP = "ignore", "only"


@dataclass(frozen=True)
class Reading:
    """Everything besides its files that shapes an instance."""

    settings: Mapping[str, object] = field(default_factory=dict)
    without: tuple[str, ...] = ()
    single: Mapping[str, str] = field(default_factory=dict)
    """The values of ``periods``, ``seats``, ``days`` and ``sittings``, and any ``slots``.

    The slots are the periods that another tool's timetable gave.
    """

    @classmethod
    def of(cls, options: Options) -> Self:
        """Parse the ``options`` that a timetable stores."""
        settings: dict[str, list[str]] = {}
        for key, _, text in (value.partition("=") for name, value in options if name == "set"):
            settings.setdefault(key, []).append(text)
        return cls(
            settings={
                key: texts if _is_a_list(key) else texts[-1] for key, texts in settings.items()
            },
            without=tuple(value for name, value in options if name == "without"),
            single={name: value for name, value in options if name in _SINGLE},
        )

    def options(self) -> Options:
        """Return these options as a timetable stores them."""
        settings = (
            ("set", f"{key}={cells.text(each)}")
            for key, value in self.settings.items()
            for each in (_listed(value) if _is_a_list(key) else [value])
            if each is not None and key != "renumbered"  # That is said of one timetable alone.
        )
        return *self.single.items(), *settings, *(("without", x) for x in self.without)

    def in_words(self) -> list[str]:
        """List these options as the user would type them."""
        words = []
        for name, value in (each for each in self.options() if each[0] != "slots"):
            key, _, text = value.partition("=")
            if name == "set" and key in _ADD_UP:
                name, value = key, text
            elif name == "set" and key.endswith(".file"):
                name, value = "table", f"{key.removesuffix('.file')}={text}"
            words.append(option(name, value))
        return words

    def under(self, new: "Reading", reopened: Collection[str]) -> Self:
        """Return the options that the ``new`` ones, and the ``reopened``, leave standing."""
        given, ended = set(map(_key, new.settings)), set(map(_closure, reopened))
        closures = (x for x in self.without if _closure(x) not in map(_closure, new.without))
        dropped = set(map(_key, reopened))
        standing = {x: value for x, value in self.settings.items() if _key(x) not in dropped}
        single = {name: value for name, value in self.single.items() if name not in new.single}
        if "days" in new.single:
            single.pop("slots", None)
        return replace(
            self,
            settings={x: v for x, v in standing.items() if x in _ADD_UP or _key(x) not in given},
            without=tuple(x for x in closures if ended.isdisjoint(_names(x))),
            single=single,
        )

    def has(self, what: str) -> bool:
        """Tell whether ``what`` is one of these closures, or the name of one of these settings."""
        is_closed = any(_closure(what) in _names(closure) for closure in self.without)
        return is_closed or _key(what) in map(_key, self.settings)

    def without_ignoring(self, absent: Collection[str]) -> Self:
        """Return these options with no order to ignore the ``absent`` files and columns."""
        names = list(map(str, _listed(self.settings.get("ignore", []))))
        kept = [x for x in names if x not in absent and x.partition(".")[2] not in absent]
        return self if kept == names else replace(self, settings={**self.settings, "ignore": kept})

    def for_other_files(self) -> Self:
        """Return these options without those that name a file or a column."""
        kept = {x: v for x, v in self.settings.items() if x not in _ADD_UP and "." not in x}
        return replace(self, settings=kept)

    def __add__(self, new: "Reading") -> "Reading":
        settings = {**self.settings, **new.settings}
        for key in (key for key in _ADD_UP if key in self.settings and key in new.settings):
            both = (*_listed(self.settings[key]), *_listed(new.settings[key]))
            settings[key] = list(dict.fromkeys(both))
        return Reading(settings, (*self.without, *new.without), {**self.single, **new.single})


Reader = Callable[[Reading, Reading], Instance]
"""A function that reads the files, given the stored and the new options. It closes nothing."""


def read_with_stored(
    read: Reader, new: Reading, timetable: Path | None, reopened: Collection[str]
) -> Instance:
    """Read an instance with the ``new`` options, and those that the ``timetable`` stores.

    What is ``reopened`` of the stored ones no longer applies.
    """
    record = (record_at(timetable) if timetable and timetable.is_file() else None) or Record()
    stored = Reading.of(record.options)
    unknown = [x for x in reopened if x != "extend" and not stored.has(x)]
    if unknown and (timetable is None or timetable.is_file()):  # A missing file is reported later.
        closed = ", ".join(map(repr, stored.without))
        cause = f"was made without {closed}" if closed else "stores no closure"
        raise InputError(f"reopen {unknown[0]!r}: the timetable {cause}")
    reading = partial(_with_options, read, new, timetable is not None)
    instance = _without_what_is_gone(reading, stored.under(new, reopened), timetable)
    lacks = record.extended and "extend" not in reopened
    return replace(instance, provenance=replace(instance.provenance, lacks_extension=lacks))


def _without_what_is_gone(
    read: Callable[[Reading], Instance], stored: Reading, timetable: Path | None
) -> Instance:
    """Read the instance with the ``stored`` options, or again without any that are spent.

    An ignored file or column may have been deleted since. Tables that `convert` has written need no
    option that names either. Anything else is raised, with what the timetable stores.
    """
    try:
        return read(stored)
    except InputError as refusal:
        error = refusal
    if (
        isinstance(error, RefusalError)
        and (rest := stored.without_ignoring(error.absent)) != stored
    ):
        return _without_what_is_gone(read, rest, timetable)
    if (rest := stored.for_other_files()) != stored:
        with suppress(InputError):
            if (instance := read(rest)).provenance.is_plain:
                return instance
        cure = f"To drop one, give {option('reopen')} with its setting's name"
        raise InputError(
            f"{error}\n{timetable} stores {' '.join(stored.in_words())}. {cure}"
        ) from None
    raise error


def _with_options(read: Reader, new: Reading, is_late: bool, stored: Reading) -> Instance:
    """Read the instance, close what the options close, and note the options in its provenance.

    ``is_late`` says that a timetable exists, so that a new closure must leave its past alone.
    """
    instance = reduce(_still_closed, stored.without, read(stored, new))
    if is_late:
        new = replace(new, without=tuple(from_now_on(instance, what) for what in new.without))
    instance = reduce(with_closed, new.without, instance)
    options = *instance.provenance.options, *(stored + new).options()
    provenance = replace(instance.provenance, options=options, restored=tuple(stored.in_words()))
    return replace(instance, provenance=provenance)


def _still_closed(instance: Instance, what: str) -> Instance:
    """Apply a stored closure, or refuse if the tables no longer have what it names.

    That may have been renamed, and to drop its closure would then open it to exams.
    """
    try:
        return with_closed(instance, what)
    except InputError as error:
        raise InputError(
            f"the timetable stores a closure that no longer fits the tables: {error}\n"
            f"End it with {option('reopen', what)}. If what it closed has a new name, close that "
            f"with {option('without')}"
        ) from None


def _key(setting: str) -> str:
    """Return a setting's standard name. A UniTime parameter has only its own."""
    return cells.attempt(setting_name, setting) or setting.casefold()


def _is_a_list(setting: str) -> bool:
    return setting in _ADD_UP or setting.endswith(".file")


def _listed(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _names(closure: str) -> set[str]:
    """Return what a user may reopen to end a closure: all of it, or its room."""
    return {_closure(closure), _closure(closure.partition("@")[0])}


def _closure(what: str) -> str:
    """Reduce what `without` names to a form that ignores case, spaces and the word before it."""
    return spelling(Closure.parse(what).name)
