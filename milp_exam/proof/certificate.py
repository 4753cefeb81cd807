"""The certificate of a lower bound: its records, its file format and its instance fingerprint.

A certificate lists cuts (inequalities that every timetable satisfies), each with an integer
multiplier. It names a group (exams that share a period) by the position of any one of its exams.
The checker, `verify`, computes or proves every right-hand side itself. docs/bounds.md derives the
cuts.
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
_ADDED = {
    2: ("squares", "slots", "days"),
    3: ("relaxed", "search", "cliques"),
    4: ("decomposition",),
}
"""The keys that each version of the format added, by version."""
UNIT = 2**10
"""The integer that stands for one unit of cost in a certificate's fixed-point numbers."""
DENOMINATOR = 2**30
"""The common denominator of all multipliers."""
_MOST_BYTES = 2**26
_MOST_MARKS = {b",": 7_000_000, b"[": 1_000_000, b"{": 1_000, b'"': 1_000}
"""The most times that each of these characters may occur in a certificate's file.

They are counted before parsing, as parsed JSON takes many times the space of its text.
"""
_LARGEST_NUMBER = 2**128


class SpacingCut(NamedTuple):
    """A clique or star cut: exam groups that all conflict need distinct periods, at a least cost.

    The cut bounds the costs of the pairs that include one of ``centres``, plus a coefficient for
    each group's period. ``leaves`` are the other groups; with none, it is a clique cut.
    """

    multiplier: int
    period_price: int
    """The position in `Certificate.tolls` of the cut's vector of coefficients by period."""
    centres: list[int]
    leaves: list[int]


class PackingCut(NamedTuple):
    """A cut: each of ``periods`` holds at most one of the conflicting exam ``groups``."""

    multiplier: int
    periods: list[int]
    groups: list[int]


class SeatCut(NamedTuple):
    """A knapsack cut: Σ v(size) over the exams in some periods or rooms is at most what fits there.

    v gives an exam of ``sizes[k]`` students the value ``values[k]``.
    """

    multiplier: int
    periods: list[int]
    """The periods that the cut covers, with all their rooms. Empty if ``rooms`` is given."""
    rooms: list[int]
    """The rooms that the cut covers, in all periods. Empty if ``periods`` is given."""
    sizes: list[int]
    values: list[int]


class SpectralCut(NamedTuple):
    """A spectral cut: the inner product of two positive semidefinite matrices is not negative.

    One comes from the kernel UNIT·F + diagonal·I − mean·J, where F is the pair cost by period ×
    period, I the identity and J all ones. The other is a matrix of multipliers, by exam group ×
    group.
    """

    diagonal: int
    mean: int
    groups: list[int]
    rows: list[int]
    """The row of each entry of the sparse multiplier matrix, as a position in ``groups``."""
    columns: list[int]
    """The column of each entry of the sparse multiplier matrix, as a position in ``groups``."""
    entries: list[int]
    """The entries of the lower triangle of the matrix of multipliers."""


class SemidefiniteCut(NamedTuple):
    """A sum-of-squares cut on the pair costs among some exam groups, which ``exams`` names.

    Their weighted pair costs, less a slack, equal ``rhs`` plus a sum of squares, and so are at
    least ``rhs``.
    """

    exams: list[int]
    mirrored: int
    """1 if every period × period table is unchanged by reversing the periods, and otherwise 0."""
    unit: int
    """The cut's multiplier, which scales the right-hand side, the weights and the slack."""
    rhs: int
    weights: str
    """The weight of each pair of exam groups g ≤ h, as integers packed into text."""
    step: int
    slack: str
    """The slack by pair × period × period, in multiples of ``step``, packed into text."""


class DayLeaf(NamedTuple):
    """One leaf of a branch-and-price tree over days, with the multipliers that bound it."""

    exams: list[int]
    """One exam of each exam group that has a Lagrangian multiplier, in the order of the search."""
    prices: list[int]
    """The multiplier of each exam group's constraint to be on exactly one day."""
    dolls: list[list[int]]
    """The expected optima of the search's nested subproblems, for each kind of day.

    They are hints that speed up the check, and are not trusted.
    """


class DayProof(NamedTuple):
    """A lower bound by Lagrangian decomposition into days, with branching on pairs of exams."""

    whole: int
    """1 if all periods count as one day, and otherwise 0."""
    cheap_rooms: int
    """1 if rooms that cost extra are closed, and the bound is capped at the cost of using one."""
    tree: list[list[int]]
    """The branching tree in preorder. A leaf is [], and any other node is a pair of exams.

    A pair is followed by the branch that puts the two on one day, and then by the other.
    """
    leaves: list[DayLeaf]


class SearchProof(NamedTuple):
    """The recipe for an exhaustive Russian doll search, which the checker repeats."""

    exams: list[int]
    """One exam of each exam group, in the order of the search."""
    dolls: list[int]
    """The expected optimum of each nested subproblem. These only speed up the search."""
    below: int
    """The cutoff: the search looks for a timetable with a penalty below this."""
    work: int
    """The most work that the search may take, in array operations."""


class CliquePart(NamedTuple):
    """A part of a decomposition: one rule's costs on all pairs of some exam groups, and prices."""

    exams: list[int]
    """One exam of each exam group."""
    rule: int
    """The position of the rule among the presolved pair costs. One past the last costs nothing."""
    multiplier: int
    memory: int
    """The number of latest exams that the dynamic program for this part remembers."""
    prices: list[int]
    """What each of the exam groups pays in each period."""


class PairPart(NamedTuple):
    """A part of a decomposition: all that cliques leave of two exam groups' rules, and prices."""

    exams: list[int]
    """One exam of each of the two exam groups, in the order of the groups."""
    prices: list[list[int]]
    """What each of the two pays in each period."""


class Decomposition(NamedTuple):
    """A lower bound that splits the penalty into parts, which are each minimised on their own."""

    whole: int
    """1 if it bounds all costs. If 0, it bounds the pair costs that students do not bear.

    The certificate's cuts then bound the rest, and the two bounds are added.
    """
    cliques: list[CliquePart]
    pairs: list[PairPart]


@dataclass(frozen=True, repr=False)
class Certificate:
    """The proof of a lower bound, for `verify`. docs/certificate.md has its format."""

    fingerprint: str = ""
    """The hash of the rules and weights of the instance that the certificate is for."""
    bound: int = 0
    """The lower bound that the certificate claims to prove."""
    tolls: list[list[int]] = field(default_factory=list)
    """The vectors of coefficients by period that clique and star cuts add to their pair costs."""
    spacing: list[SpacingCut] = field(default_factory=list)
    packing: list[PackingCut] = field(default_factory=list)
    seats: list[SeatCut] = field(default_factory=list)
    spectral: list[SpectralCut] = field(default_factory=list)
    squares: list[SemidefiniteCut] = field(default_factory=list)
    slots: list[int] = field(default_factory=list)
    """Each exam's Lagrangian multiplier, in fixed point, for a bound on the costs the cuts leave.

    That bound solves a knapsack for each room in each period. The list is empty if it is not used.
    """
    days: list[DayProof] = field(default_factory=list)
    """At most one proof by decomposition into days, which replaces the cuts and knapsack bound."""
    relaxed: int = 0
    """1 if the proof is for a relaxation that keeps part of the extra rules; 0 if it drops them."""
    search: list[SearchProof] = field(default_factory=list)
    """At most one proof by exhaustive search, which replaces every other proof of the bound."""
    cliques: list[list[int]] = field(default_factory=list)
    """Cliques of exams too large to keep apart, which prove that some hardships are unavoidable."""
    decomposition: list[Decomposition] = field(default_factory=list)
    """At most one dual decomposition, which replaces the cuts or adds to them."""
    version: int = VERSION
    """The version of the format, which says how the fingerprint was made."""

    @property
    def decomposes_all_costs(self) -> bool:
        """Tell whether a dual decomposition replaces the cuts, rather than adding to them."""
        return any(proof.whole for proof in self.decomposition)

    def write(self, path: PathName) -> None:
        """Save the certificate to ``path`` as JSON, compressed if the name ends in ``.gz``."""
        content = {"format": FORMAT, "version": self.version, **vars(self)}
        data = json.dumps(content, separators=(",", ":")).encode()
        with replacing(Path(path)) as draft:
            draft.write_bytes(gzip.compress(data, mtime=0) if draft.suffix == ".gz" else data)


def fingerprint(problem: Problem) -> str:
    """Hash the rules and weights of ``problem``, ignoring names and rules that cost nothing."""
    rules = problem.pair_rules
    bans = [x for r in rules if r.banned is not None and len(r.pairs) for x in (r.pairs, r.banned)]
    tables = hashed_tables(problem, bans, rules) + limit_tables(problem.limits)
    if company := problem.seating.company:
        tables += [np.array([company.price]), company.paper, company.is_class, company.is_own]
    return digest_of(tables)


def hashed_tables(
    problem: Problem, bans: list[np.ndarray], rules: Iterable[PairRule]
) -> list[np.ndarray]:
    """List the arrays to hash: periods, rooms, ``bans``, and the costs of the pair ``rules``."""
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
    """List the arrays to hash for those linear limit constraints that can bind or cost anything."""
    in_force = (limit for limit in limits if limit.is_in_force)
    return [table for x in in_force for table in (x.entries, x.when, x.where, x.cap, x.prices)]


def digest_of(tables: Iterable[np.ndarray]) -> str:
    """Return the SHA-256 of the shapes and the entries of these tables of whole numbers."""
    digest = hashlib.sha256()
    for table in tables:
        digest.update(repr(table.shape).encode() + table.astype("<i8").tobytes())
    return digest.hexdigest()


def read_certificate(path: Path) -> Certificate:
    """Read a certificate of any known version from a JSON file, which may be gzipped.

    Raises `CertificateError` if the file is too large or malformed. The proof is not checked.
    """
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
    for added_in, names in _ADDED.items():
        if added_in > content["version"]:
            content |= {name: getattr(Certificate(), name) for name in names}
    return typed(content)


def typed(content: Mapping[str, Any]) -> Certificate:
    """Build a `Certificate` from a mapping of its fields, checking the type of every value.

    Every number must be a Python integer, so that the checker's arithmetic cannot overflow.
    """
    kinds = Certificate.__annotations__.items()
    return Certificate(**{name: _field(content.get(name), kind, name) for name, kind in kinds})


def _field(value: Any, kind: Any, place: str) -> Any:
    """Convert ``value`` to the type ``kind``, or raise a `CertificateError` naming ``place``."""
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
            items = (_field(item, inner, f"{place}.{name}") for item, (name, inner) in described)
            return kind._make(items)
    raise CertificateError(f"{place} is missing or malformed")
