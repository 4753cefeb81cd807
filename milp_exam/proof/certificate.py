"""A certificate: inequalities that every timetable keeps, each with a whole multiplier.

It names a group by any one of its exams, and never states a right-hand side: `verify` works
those out.
"""

import gzip
import hashlib
import json
import reprlib
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, get_origin

import numpy as np

from milp_exam.problem.limits import Limit
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.tables import Problem
from milp_exam.support.errors import CertificateError
from milp_exam.support.files import PathName, read_bytes, replacing

FORMAT, VERSION = "milp-exam-certificate", 4
_ADDED = {2: ("squares", "slots", "days"), 3: ("relaxed", "search", "cliques")}
"""The keys that each version brought."""
UNIT = 2**10
"""Period prices and the spectral kernel are in this many parts of a unit of pair cost."""
DENOMINATOR = 2**30
"""Multipliers are over this."""
_MOST_BYTES = 2**26
_MOST_MARKS = {b",": 7_000_000, b"[": 1_000_000, b"{": 1_000, b'"': 1_000}
"""Parsed JSON takes many times the space of its text, so what it holds is counted first."""
_LARGEST_NUMBER = 2**128


class SpacingCut(NamedTuple):
    """Groups that all clash: what the pairs that hold a centre cost, plus period prices, has a
    right-hand side.
    """

    multiplier: int
    period_price: int
    """A position in the certificate's period prices."""
    centres: list[int]
    leaves: list[int]


class PackingCut(NamedTuple):
    """Groups that all clash: each of the periods holds one of them at most."""

    multiplier: int
    periods: list[int]
    groups: list[int]


class SeatCut(NamedTuple):
    """Exams are given a value by size: some periods, or some rooms, can hold only so much of it."""

    multiplier: int
    periods: list[int]
    rooms: list[int]
    """One of the two lists is empty, which means all."""
    sizes: list[int]
    values: list[int]


class SpectralCut(NamedTuple):
    """UNIT·F + diagonal·I − mean·J is positive semidefinite, and so is the multiplier matrix."""

    diagonal: int
    mean: int
    groups: list[int]
    rows: list[int]
    columns: list[int]
    """Positions in ``groups`` of the entries of one triangle."""
    entries: list[int]


class SemidefiniteCut(NamedTuple):
    """On a core of groups, weighted pair costs less a slack are a right-hand side plus a sum of
    squares.
    """

    exams: list[int]
    mirrored: int
    """1 if every table reads the same backwards."""
    unit: int
    """The multiplier of all that follows."""
    rhs: int
    weights: str
    """By pair of groups, each also with itself; packed."""
    step: int
    slack: str
    """By pair × period × period, in steps; packed."""


class DayLeaf(NamedTuple):
    exams: list[int]
    """In the order of the search."""
    prices: list[int]
    dolls: list[list[int]]
    """By kind of day: what the search will find. They only speed it up."""


class DayProof(NamedTuple):
    whole: int
    """1 if all periods count as one day."""
    cheap_rooms: int
    """1 if a timetable that uses a room with a price is bounded by that price alone."""
    tree: list[list[int]]
    leaves: list[DayLeaf]


class SearchProof(NamedTuple):
    exams: list[int]
    """In the order of the search."""
    dolls: list[int]
    """What it will find. They only speed it up."""
    below: int
    """It looks for a timetable below this penalty."""
    work: int
    """The most that it will take."""


@dataclass(frozen=True, repr=False)
class Certificate:
    """The proof of a lower bound, for `verify`. docs/certificate.md has its format."""

    fingerprint: str = ""
    bound: int = 0
    """What its maker says that it proves."""
    tolls: list[list[int]] = field(default_factory=list)
    """Each a price by period."""
    spacing: list[SpacingCut] = field(default_factory=list)
    packing: list[PackingCut] = field(default_factory=list)
    seats: list[SeatCut] = field(default_factory=list)
    spectral: list[SpectralCut] = field(default_factory=list)
    squares: list[SemidefiniteCut] = field(default_factory=list)
    slots: list[int] = field(default_factory=list)
    """By exam, if any: its price, times UNIT, for the costs that all the above leave."""
    days: list[DayProof] = field(default_factory=list)
    """A proof by days stands in place of all the above."""
    relaxed: int = 0
    """1 if the above is of `relaxing.relaxed`, and 0 if of the base problem."""
    search: list[SearchProof] = field(default_factory=list)
    """An exhaustive search stands in place of all the above."""
    cliques: list[list[int]] = field(default_factory=list)
    """Sets of exams that are too many to keep apart, for `people.unavoidable`."""
    version: int = VERSION
    """The version of the format, which says how the fingerprint was made."""

    def write(self, path: PathName) -> None:
        """Save it as JSON, compressed if the name ends in ``.gz``."""
        content = {"format": FORMAT, "version": self.version, **vars(self)}
        data = json.dumps(content, separators=(",", ":")).encode()
        with replacing(Path(path)) as draft:
            draft.write_bytes(gzip.compress(data, mtime=0) if draft.suffix == ".gz" else data)


def fingerprint(problem: Problem) -> str:
    """Hash the rules and weights. Names, and rules that cost nothing, play no part."""
    rules = problem.pair_rules
    bans = [x for r in rules if r.banned is not None and len(r.pairs) for x in (r.pairs, r.banned)]
    return digest_of(hashed_tables(problem, bans, rules) + limit_tables(problem.limits))


def hashed_tables(
    problem: Problem, bans: list[np.ndarray], rules: Iterable[PairRule]
) -> list[np.ndarray]:
    """List the tables of periods and rooms, with these bans and the costs of these pair rules."""
    seating = problem.seating
    tables = [problem.allowed, *bans, seating.size, seating.allowed, seating.exclusive]
    tables += [seating.kind, seating.seats, np.array([seating.mixing_cost, seating.unmixed])]
    for rule in rules:
        if rule.cost.any() and rule.weight.any():
            tables += [rule.pairs, rule.weight, rule.cost]
    tables += [x.cost for x in (*problem.period_terms, *problem.room_terms) if x.cost.any()]
    if seating.splittable.any():
        distance = np.zeros(0, int) if seating.distance is None else seating.distance
        tables += [seating.most, np.array([seating.split_cost]), distance]
    return tables


def limit_tables(limits: Iterable[Limit]) -> list[np.ndarray]:
    """List the tables of the limits that can bind or cost anything."""
    in_force = (limit for limit in limits if limit.is_in_force)
    return [table for x in in_force for table in (x.entries, x.when, x.where, x.cap, x.prices)]


def digest_of(tables: Iterable[np.ndarray]) -> str:
    """Return the SHA-256 of the shapes and the entries of these tables of whole numbers."""
    digest = hashlib.sha256()
    for table in tables:
        digest.update(repr(table.shape).encode() + table.astype("<i8").tobytes())
    return digest.hexdigest()


def read_certificate(path: Path) -> Certificate:
    data = read_bytes(path, _MOST_BYTES + 1)
    try:
        if data.startswith(b"\x1f\x8b") and len(data) <= _MOST_BYTES:
            data = zlib.decompressobj(wbits=31).decompress(data, _MOST_BYTES + 1)
        if len(data) > _MOST_BYTES or any(data.count(m) > n for m, n in _MOST_MARKS.items()):
            raise CertificateError("it is too large to check")
        content = json.loads(data.decode(json.detect_encoding(data)).encode("ascii"))
    except CertificateError:
        raise
    except (ValueError, zlib.error, RecursionError) as error:
        raise CertificateError(f"it is cut short, or is not JSON: {error}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise CertificateError("it is not a milp-exam certificate")
    if content.get("version") not in range(1, VERSION + 1):
        version = reprlib.repr(content.get("version"))
        raise CertificateError(f"its version is {version}; this release reads 1 to {VERSION}")
    added = [
        name for version, names in _ADDED.items() if version > content["version"] for name in names
    ]
    return typed(content | {name: getattr(Certificate(), name) for name in added})


def typed(content: Mapping[str, Any]) -> Certificate:
    """A certificate with Python's whole numbers, which cannot overflow, wherever numbers belong."""
    kinds = Certificate.__annotations__.items()
    return Certificate(**{name: _field(content.get(name), kind, name) for name, kind in kinds})


def _field(value: Any, kind: Any, place: str) -> Any:
    if type(value) is kind and (kind is str or (kind is int and abs(value) < _LARGEST_NUMBER)):
        return value
    if isinstance(value, list | tuple) and kind not in (int, str):
        if kind == list[int]:
            if set(map(type, value)) <= {int} and max(map(abs, value), default=0) < _LARGEST_NUMBER:
                return list(value)
        elif get_origin(kind) is list:
            return [_field(item, kind.__args__[0], f"{place}[{k}]") for k, item in enumerate(value)]
        elif len(value) == len(kind._fields):
            described = zip(value, kind.__annotations__.items(), strict=True)
            return kind(
                *(_field(item, inner, f"{place}.{name}") for item, (name, inner) in described)
            )
    raise CertificateError(f"{place} is missing or malformed")
