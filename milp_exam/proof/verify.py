"""The checker, which recomputes a certificate's lower bound in integers and with no solver.

It also says which of the instance's rules the certificate takes into account.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import comb
from pathlib import Path
from typing import NamedTuple

from milp_exam.model.instance_data import InstanceData
from milp_exam.problem.presolve import presolve
from milp_exam.problem.presolved import Presolved
from milp_exam.proof import slots
from milp_exam.proof.certificate import (
    DENOMINATOR,
    UNIT,
    Certificate,
    fingerprint,
    read_certificate,
    typed,
)
from milp_exam.proof.checks import require
from milp_exam.proof.decomposition import beyond_students, for_students, prove_decomposition
from milp_exam.proof.hardships import unavoidable
from milp_exam.proof.ledger import Ledger, spacing_costs
from milp_exam.proof.older_versions import as_in_version_3
from milp_exam.proof.relaxing import left_out, relaxed
from milp_exam.proof.right_hand_sides import MAX_SEATS, clique_work, star_is_tractable
from milp_exam.proof.scope import is_searched
from milp_exam.proof.semidefinite import MOST_PLACES
from milp_exam.rules.tabulate import objective_of, tabulate
from milp_exam.support.arguments import checked
from milp_exam.support.files import PathName


def unseen_rules(instance: InstanceData, problem: Presolved, certificate: Certificate) -> list[str]:
    """Return the labels of the rules that ``certificate`` ignores, wholly or in part.

    Those rules can only raise the optimum, so the bound holds with them too.
    """
    if certificate.search:
        names = [limit.name for limit in problem.limits if limit.sees_rooms]
    elif certificate.decomposes_all_costs:
        names = [limit.name for limit in problem.limits] + left_out(replace(problem, pair_costs=()))
    else:
        names = left_out(for_students(problem) if certificate.decomposition else problem)
    words = [objective_of(instance).label(name) for name in dict.fromkeys(names)]
    if problem.user and not (certificate.search and is_searched(problem.user)):
        words.append("the own constraints")
    return words


def coverage(unseen: Sequence[str]) -> str:
    """Return the phrase for what a bound covers: every rule, except any in ``unseen``."""
    return f"every rule but {', '.join(unseen)}" if unseen else "every rule"


def weakness(unseen: Sequence[str]) -> str:
    """Return the sentences that say that a certificate lacks the ``unseen`` rules."""
    lead = "The certificate counts these rules only in part or not at all"
    return f"{lead}: {'; '.join(unseen)}. Its bound holds, but may be weak."


_MOST_WORK, _PYTHON_STEP = 6 * 10**9, 100
"""The most array operations that a check may take, and how many one Python step counts as."""
_CORRECTED = (
    ", or a rule has been corrected since, which changes the instance (see CHANGELOG.md). "
    "Make it again"
)
_NO_TIMETABLE = "the instance has no timetable, so there is nothing to bound"


@dataclass(frozen=True)
class Proof:
    """A proved lower bound, split by the kind of cost that it comes from."""

    parts: dict[str, Fraction]
    """The share of the bound that comes from each kind of cost: spacing, periods and rooms."""
    forced_by: list[int]
    """Each clique or star cut's share of the bound, in units of 1/DENOMINATOR."""

    @classmethod
    def by_days(cls, bound: Fraction) -> "Proof":
        """Wrap a bound from the decomposition into days, counting all of it as spacing cost."""
        return cls({"spacing": bound, "periods": Fraction(0), "rooms": Fraction(0)}, [])

    @classmethod
    def whole(cls, bound: Fraction | int) -> "Proof":
        """Make the proof for a bound that is not split by kind of cost."""
        return cls({"all rules together": Fraction(bound)}, [])

    def with_spacing(self, bound: Fraction) -> "Proof":
        """Return this proof with the ``bound`` on some further pair costs added."""
        return replace(self, parts=self.parts | {"spacing": self.parts["spacing"] + bound})

    @property
    def bound(self) -> int:
        """Return the sum of the parts, rounded up, and at least 0."""
        return max(0, -(-sum(self.parts.values()) // 1))


@checked
def verify(instance: InstanceData, certificate: Certificate | PathName) -> float:
    """Recheck a certificate, in whole numbers and with no solver.

    Args:
        instance: The instance that the certificate was made for.
        certificate: The certificate, or its file.

    Returns:
        The lower bound on the penalty that the certificate proves.

    Raises:
        CertificateError: The certificate is malformed, is for another instance, or does not prove
            its claim.
        InputError: The file cannot be read.
    """
    return check(instance, certificate).bound


class Verdict(NamedTuple):
    """The result of checking a certificate."""

    bound: float
    """The proved lower bound on the penalty."""
    unavoidable: dict[str, int]
    """How often, at least, students have each hardship, such as a clash, in any timetable."""
    unseen_rules: list[str]
    """The rules that the bound ignores, wholly or in part."""


def check(instance: InstanceData, certificate: Certificate | PathName) -> Verdict:
    """Check ``certificate`` as `verify` does, and return all that it proves of ``instance``."""
    if isinstance(certificate, Certificate):
        certificate = typed(vars(certificate))
    else:
        certificate = read_certificate(Path(certificate))
    objective_of(instance).require_tables_for(instance, "bound")
    tables = tabulate(instance)
    expected, problem = fingerprint(tables), presolve(tables)
    unseen = unseen_rules(instance, problem, certificate)
    if certificate.version < 4:
        newer, (expected, problem) = problem, as_in_version_3(instance, tables)
        if newer.seating.company:
            unseen = list(dict.fromkeys([*unseen, objective_of(instance).label("away_from_class")]))
    same = expected and certificate.fingerprint == expected
    cause = f"it was made for other data or weights than those of {instance.name}"
    require(same, cause + _CORRECTED * (certificate.version < 4))
    require(not problem.contradictory, _NO_TIMETABLE)
    if certificate.search:
        from milp_exam.proof.search import prove_search  # Late, as it loads Numba.

        require(len(certificate.search) == 1, "it holds two proofs")
        proved = prove_search(problem, certificate.search[0])[0]
    elif certificate.decomposition:
        proved = _by_decomposition(problem, certificate).bound
    else:
        proved = _by_cuts(problem, certificate).bound
    require(certificate.bound <= proved, f"it claims {certificate.bound}, but proves {proved}")
    counts = unavoidable(tables, certificate.cliques)
    return Verdict(tables.units.penalty(proved), counts, unseen)


def _by_cuts(problem: Presolved, certificate: Certificate) -> Proof:
    problem = relaxed(problem) if certificate.relaxed else problem.base()
    require(_work(problem, certificate) <= _MOST_WORK, "it would take too long to check")
    return prove(problem, certificate)


def _by_decomposition(problem: Presolved, certificate: Certificate) -> Proof:
    require(len(certificate.decomposition) == 1, "it holds two proofs")
    if (proof := certificate.decomposition[0]).whole:
        return Proof.whole(prove_decomposition(problem, proof))
    beyond = prove_decomposition(beyond_students(problem), proof)
    return _by_cuts(for_students(problem), certificate).with_spacing(beyond)


def prove(problem: Presolved, certificate: Certificate) -> Proof:
    """Compute the lower bound that ``certificate`` proves for ``problem``, ignoring its claim."""
    require(not problem.contradictory, _NO_TIMETABLE)
    require(len(certificate.days) + len(certificate.squares) <= 1, "it holds two proofs")
    for proof in certificate.days:
        from milp_exam.proof.days import prove_days  # Late, as it loads Numba.

        return Proof.by_days(prove_days(problem.base(), proof))
    ledger = Ledger(problem, certificate)
    if certificate.slots:
        by_slots = slots.least_cost(ledger.slots(), certificate.slots)
        ledger.rhs["rooms"] += by_slots * DENOMINATOR // UNIT
    parts = {part: Fraction(n, DENOMINATOR) for part, n in ledger.rhs.items()}
    return Proof(parts, ledger.forced_by)


def _work(problem: Presolved, certificate: Certificate) -> int:
    """Estimate how many array operations `prove` would take."""
    n_periods, seating = problem.n_periods, problem.seating
    shapes = {(x.period_price, len(x.centres) if x.leaves else 0) for x in certificate.spacing}
    by_clique = clique_work(spacing_costs(problem)[2])
    work, steps = 0, len(certificate.tolls) * n_periods
    for _, centres in shapes:
        star = star_is_tractable(n_periods, centres)
        work += 20 * comb(n_periods, centres) * n_periods if star else by_clique
        steps += 500 * n_periods + problem.n_groups * n_periods // 10
    for cut in certificate.spacing:
        pairs = (len(cut.centres) + len(cut.leaves)) ** 2
        steps += 50 + n_periods // 4 + pairs * (2 if problem.features else 1)
    for packing in certificate.packing:
        steps += 200 + len(packing.groups) * (len(packing.groups) + len(packing.periods))
    largest = min(int(seating.seats.max(initial=0)), int(seating.size.sum()), MAX_SEATS)
    for seats in certificate.seats:
        passes = sum((largest // max(size, 1)).bit_length() for size in seats.sizes)
        work += passes * largest + len(seating.size) * 5 * (len(seats.periods) + len(seats.rooms))
        steps += 50 * passes + 50 * len(seating.size) + seating.seats.size // 10
    for spectral in certificate.spectral:
        work += (len(spectral.groups) ** 3 + n_periods**3) // 3
        steps += 5000 + 2 * len(spectral.groups) ** 2 + 2 * n_periods**2
    for squares in certificate.squares:
        places = min(len(squares.exams) * n_periods, MOST_PLACES)
        work += 60 * places**2
    return work + _PYTHON_STEP * steps
