"""The one rule for when two spellings are the same name, in any table, timetable or roster.

Spellings that differ only in letter case or spaces are one name. Those that differ in leading zeros
or in a mark between letters and digits, as 123 and 00123 do, are *alike*. They are one name across
tables, but a doubt within one column. The setting ``names`` settles that: it is exact or loose.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

from milp_exam.support.arguments import option
from milp_exam.support.messages import excerpt

_SPACES = re.compile(r"(?<![0-9\s])\s+|\s+(?![0-9\s])")
"""White space, unless it keeps two numbers apart."""
_SLIPS = re.compile(
    r"(?<=[^\W\d])[-_./](?=\w)|(?<=\d)[-_./](?=[^\W\d])"  # A mark that is not between two digits.
    r"|(?<!\d)(?<!\d\.)0+(?=\d)"  # Leading zeros, but not those of a room such as 1.01.
    r"|(?<=\d{3})\.0$"  # The ending that a data frame gives a number.
)


def _folded(name: str) -> str:
    """Return a name in lower case, and with any full-width letters made plain."""
    return name.casefold() if name.isascii() else unicodedata.normalize("NFKC", name).casefold()


def spelling(name: str) -> str:
    """Reduce a name to what its letter case and its spaces leave alone."""
    return _SPACES.sub("", _folded(name))


def likeness(name: str) -> str:
    """Reduce a name to what a slip, or a spreadsheet that takes it for a number, leaves alone."""
    return _SLIPS.sub("", "".join(_folded(name).split()))


Key = Callable[[str], str]


def keys_for(rule: str) -> tuple[Key, ...]:
    """Return the forms by which names are matched, nearest first, under the setting ``names``."""
    return () if rule == "exact" else (spelling, likeness)


class Names(dict[str, int]):
    """The positions of known names, which any spelling that means just one of them finds too."""

    def __init__(self, known: Iterable[str], keys: Iterable[Key] = keys_for("")) -> None:
        """Index the ``known`` names in their order, unless they are a mapping to positions."""
        super().__init__(
            known if isinstance(known, Mapping) else ((name, k) for k, name in enumerate(known))
        )
        self._keys, self._spelled = tuple(keys), dict[str, str]()

    @cached_property
    def _by_key(self) -> list[dict[str, list[str]]]:
        return [_grouped(self, key) for key in self._keys]

    def spelled(self, typed: str) -> str:
        """Return the known name that ``typed`` means, or else ``typed`` itself."""
        if not typed or super().__contains__(typed):
            return typed
        if typed not in self._spelled:
            found = (
                known.get(key(typed)) for key, known in zip(self._keys, self._by_key, strict=True)
            )
            nearest = next(filter(None, found), [])
            self._spelled[typed] = nearest[0] if len(nearest) == 1 else typed
        return self._spelled[typed]

    def __contains__(self, typed: object) -> bool:
        return isinstance(typed, str) and super().__contains__(self.spelled(typed))

    def __missing__(self, typed: str) -> int:
        if typed not in self:
            raise KeyError(typed)
        return self[self.spelled(typed)]

    def get(self, typed: str, default: Any = None) -> Any:
        return self[typed] if typed in self else default  # noqa: SIM401


def _grouped(names: Iterable[str], key: Key) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for name in names:
        groups[key(name)].append(name)
    return groups


def twins(counts: Mapping[str, int]) -> list[list[str]]:
    """List the sets of spellings in one column that are alike, each with its commonest first.

    ``counts`` says how often each spelling occurs.
    """
    groups = (group for group in _grouped(counts, likeness).values() if len(group) > 1)
    return sorted(sorted(group, key=lambda name: (-counts[name], name)) for group in groups)


def are_one_spelling(names: Iterable[str]) -> bool:
    """Tell whether ``names`` differ only in letter case and spaces."""
    return len(set(map(spelling, names))) == 1


def doubt_about(groups: list[list[str]], noun: str) -> tuple[str, dict[str, str]]:
    """Return the question whether each of ``groups`` is one name, with its options."""
    some = "; ".join(" and ".join(map(excerpt, group[:3])) for group in groups[:5])
    more = f", and {len(groups) - 5:,} more such," if groups[5:] else ""
    return f"{some}{more} may be one {noun} or two", {
        option("set", "names=loose"): "takes them as one",
        option("set", "names=exact"): "takes every name just as it is typed",
    }
