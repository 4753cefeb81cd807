"""The options for reading an instance as a timetable stores them, and as the user adds to them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from milp_exam.office import cells
from milp_exam.office.names import spelling
from milp_exam.office.record import Options
from milp_exam.office.settings import setting_name
from milp_exam.support.arguments import option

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
        given, ended = set(map(_key, new.settings)), {*map(_closure, (*reopened, *new.without))}
        dropped = set(map(_key, reopened))
        standing = {x: value for x, value in self.settings.items() if _key(x) not in dropped}
        single = {name: value for name, value in self.single.items() if name not in new.single}
        if "days" in new.single:
            single.pop("slots", None)
        return replace(
            self,
            settings={x: v for x, v in standing.items() if x in _ADD_UP or _key(x) not in given},
            without=tuple(what for what in self.without if _closure(what) not in ended),
            single=single,
        )

    def has(self, what: str) -> bool:
        """Tell whether ``what`` is one of these closures, or the name of one of these settings."""
        return _closure(what) in map(_closure, self.without) or _key(what) in map(
            _key, self.settings
        )

    def without_ignoring(self, refusal: str) -> Self:
        """Return these options without the ignored names that ``refusal`` says are not there."""

        def is_gone(name: str) -> bool:
            return f"no {name!r}" in refusal or f"no column {name.partition('.')[2]!r}" in refusal

        names = [x for x in _listed(self.settings.get("ignore", [])) if not is_gone(str(x))]
        return (
            replace(self, settings={**self.settings, "ignore": names})
            if "ignore" in self.settings
            else self
        )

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


def _key(setting: str) -> str:
    """Return a setting's standard name. A UniTime parameter has only its own."""
    return cells.attempt(setting_name, setting) or setting.casefold()


def _is_a_list(setting: str) -> bool:
    return setting in _ADD_UP or setting.endswith(".file")


def _listed(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _closure(what: str) -> str:
    """Reduce what `without` names to a form that ignores case, spaces and the word before it."""
    return spelling(str(what)).removeprefix("room:").removeprefix("period:")
