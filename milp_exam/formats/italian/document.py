"""A JSON file whose values know their place in it, so that an error can name that place."""

import gzip
import json
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from milp_exam.support.errors import InputError
from milp_exam.support.messages import excerpt
from milp_exam.support.text import suggestion

T = TypeVar("T")

_MOST_BYTES = 2**26
_NOUNS = {dict: "an object", list: "a list", str: "text", int: "a whole number", bool: "a flag"}


def is_json(path: Path) -> bool:
    """Return whether ``path`` has the ending of a JSON file, plain or compressed."""
    return path.name.lower().endswith((".json", ".json.gz"))


def is_compressed(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


@dataclass(frozen=True)
class Node:
    """A value in a JSON file. Each way of reading it raises `InputError` if it is anything else."""

    value: Any
    path: Path
    place: str = ""
    """The keys and indices that lead to the value, as in ``Courses[3].Teacher``."""

    def error(self, cause: str) -> InputError:
        """Return an `InputError` that gives the file and the place, and then ``cause``."""
        return InputError(f"{self.path}{', ' * bool(self.place)}{self.place}: {cause}")

    def of_type(self, kind: type[T]) -> T:
        if type(self.value) is not kind:
            raise self.error(f"expected {_NOUNS[kind]}, not {excerpt(json.dumps(self.value))}")
        return self.value

    def __contains__(self, key: str) -> bool:
        return self.of_type(dict).get(key) is not None

    def __getitem__(self, key: str) -> "Node":
        if key not in self:
            raise self.error(f"{key} is missing")
        return self.get(key, None)

    def get(self, key: str, default: Any) -> "Node":
        """Return the value of ``key`` in this object, or ``default`` if it has none."""
        value = self.value[key] if key in self else default
        return Node(value, self.path, f"{self.place}.{key}".removeprefix("."))

    def __iter__(self) -> Iterator["Node"]:
        items = enumerate(self.of_type(list))
        return (Node(item, self.path, f"{self.place}[{k}]") for k, item in items)

    def whole(self, least: int = 0, most: int = 10**6) -> int:
        if not least <= self.of_type(int) <= most:
            raise self.error(f"expected a number from {least} to {most:,}, not {self.value}")
        return int(self.value)

    def one_of(self, known: Collection[str], noun: str) -> str:
        """Return the text, which must be among the ``known`` names of a ``noun``, such as room."""
        if (name := self.of_type(str)) not in known:
            raise self.error(f"unknown {noun} {excerpt(name)}{suggestion(name, known)}")
        return name

    def by_name(self, key: str) -> dict[str, "Node"]:
        """Return the objects of this list, keyed by their ``key``, which no two may share."""
        named: dict[str, Node] = {}
        for item in self:
            if named.setdefault(name := item[key].of_type(str), item) is not item:
                raise item.error(f"{named[name].place} has the same name, {excerpt(name)}")
        return named


def read_json(path: Path) -> Node:
    """Parse the file at ``path``, which is unpacked first if its name ends in ``.gz``."""
    try:
        with gzip.open(path) if is_compressed(path) else path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from None
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path}: it is larger than the limit of {_MOST_BYTES:,} bytes")
    try:
        return Node(json.loads(data), path)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is not JSON: {error}") from None
