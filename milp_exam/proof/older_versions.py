"""The tables that certificates of versions 1 to 3 speak of.

Those versions held clashes, precedences and groups in lists of their own, and every other ban and
soft rule as a limit. Their fingerprint hashes that encoding, and their searches count their work by
it, so it is rebuilt here to check them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from milp_exam.model.calendar import overlapping
from milp_exam.model.enrolments import shared_students
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.rule_kinds import KINDS
from milp_exam.model.weights import is_hard
from milp_exam.problem.arrays import Ints, edge_set, pair_keys
from milp_exam.problem.limits import NO_CELL, Limit, entry_rows, prices_of_pairs, ranked_cells
from milp_exam.problem.pairs import PairRule, pairs_of
from milp_exam.problem.presolve import presolve
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.tables import Problem
from milp_exam.proof.certificate import digest_of, hashed_tables, limit_tables
from milp_exam.rules.relations import CLASHES, in_one_period, in_order

_STUDENTS, _SPACING, _SESSION, _LISTED, _OVERLAP, _JOURNEYS, _ROOMS = range(7)
"""The order in which certificates up to version 3 listed the kinds of limit constraint."""
_LATER_LIMITS = "travel", "room_by_right", "room_closes"
"""The limits that version 3 lacked. A bound that ignores them, or `Company`, holds with them."""
_Rank = tuple[int, str, bool]


def as_in_version_3(instance: InstanceData, tables: Problem) -> tuple[str, Presolved]:
    """Return the instance's fingerprint and its presolved problem, as version 3 made them."""
    tables = replace(
        tables,
        seating=replace(tables.seating, company=None),
        limits=tuple(limit for limit in tables.limits if limit.name not in _LATER_LIMITS),
    )
    clashes = edge_set(pairs_of(rule for rule in tables.pair_rules if rule.name in CLASHES))
    together, order = in_one_period(instance), in_order(instance)
    terms = list(filter(_is_a_term, tables.pair_rules))
    others = list(_other_rules(instance, tables, edge_set(clashes, order)))
    ranked = [(_rank(instance, limit), limit) for limit in tables.limits]
    ranked += [(rank, _as_limit(rule)) for rank, rule in others]
    limits = tuple(limit for _, limit in sorted(ranked, key=lambda each: each[0]))

    same = np.eye(tables.n_periods, dtype=bool)
    structure = (clashes, same), (together, ~same), (order, np.tri(len(same), dtype=bool))
    rules = (*(PairRule.banning("", pairs, banned) for pairs, banned in structure), *terms)
    problem = presolve(replace(tables, pair_rules=rules, limits=limits))
    bans = tuple(
        rule.only(np.not_equal(*problem.group[rule.pairs].T), problem.group)
        for _, rule in others
        if rule.banned is not None
    )
    hashed = hashed_tables(tables, [clashes, together, order], terms)
    hashed += _priced_clashes(instance, tables) + limit_tables(limits)
    # Version 3 had no pair costs of the user's, so an instance that has them is another one.
    fingerprint = "" if instance.pair_costs else digest_of(hashed)
    return fingerprint, replace(problem, pair_bans=bans)


def _other_rules(
    instance: InstanceData, tables: Problem, apart: Ints
) -> Iterator[tuple[_Rank, PairRule]]:
    """Yield (sort key, rule) for each pair rule that version 3 encoded as a limit constraint.

    ``apart`` lists the pairs of exams that may not share a period.
    """
    for rule in tables.pair_rules:
        kind = rule.name.removeprefix("soft_")
        if _is_a_term(rule) or rule.name in (*CLASHES, "after", "same_period", "overlap"):
            continue
        if rule.name in ("travel", "overrun"):
            yield (_JOURNEYS, "", True), rule
        elif not rule.is_on_students:
            yield (_LISTED, kind, rule.banned is not None), rule
        elif rule.banned is not None:
            joined = rule.banned | np.eye(tables.n_periods, dtype=bool)
            options = [rule, *[replace(rule, banned=joined)] * is_hard(instance.weights.clash)]
            yield (_SPACING, "", True), min(options, key=lambda each: len(_as_limit(each).when))
    if (overlap := overlapping(instance)).any() and len(apart):
        yield (_OVERLAP, "", True), PairRule.banning("overlap", apart, overlap)


def _is_a_term(rule: PairRule) -> bool:
    """Tell whether the rule is a spacing cost on people, the only pair cost up to version 3."""
    return rule.is_on_students and bool(rule.line)


def _rank(instance: InstanceData, limit: Limit) -> _Rank:
    """Return the key that sorts ``limit`` to where version 3 listed it among the limits."""
    if instance.unitime:
        return (_STUDENTS if limit.name.endswith("Conflicts") else _ROOMS), "", True
    if limit.name in ("soft_rules", *KINDS):
        kind = "same_room" if (limit.entries[:, 2] < 0).any() else "different_room"
        return _LISTED, kind, limit.hard
    if limit.owner_of is not None:
        return _STUDENTS, "", True
    return (_SESSION if limit.name in ("uneven_days", "limits") else _ROOMS), "", True


def _as_limit(rule: PairRule) -> Limit:
    """Encode a pair rule as a linear limit constraint, which a pair that breaks it exceeds by one.

    The periods p that break it with the same periods q share one sum, capped at 1, which counts the
    first exam if it is in such a p, and the second if it is in such a q.
    """
    broken = rule.cost > 0 if rule.banned is None else rule.banned
    sides, cell = np.unique(broken, axis=0, return_inverse=True)
    first = np.where(broken.any(axis=1), cell.ravel(), NO_CELL)
    # A period q may lie in several cells, so there is a pattern for its first, its second, …
    when = np.vstack([first, ranked_cells(sides.T)])
    owners = np.arange(len(rule.pairs))
    entries = [entry_rows(owners, rule.pairs[:, min(k, 1)], when=k) for k in range(len(when))]
    cap = np.broadcast_to(1, (len(owners), len(sides)))
    limit = Limit(rule.line or rule.name, np.concatenate(entries), when, cap, None)
    return replace(limit, price=1, weight=rule.weight) if rule.banned is None else limit


def _priced_clashes(instance: InstanceData, tables: Problem) -> list[Ints]:
    """List the one table of rows (exam, exam, price of a clash), if clashes were allowed."""
    if not tables.students_may_clash:
        return []
    on_people = filter(_is_a_term, tables.pair_rules if instance.unitime else ())
    pairs = edge_set(shared_students(tables.enrolments)[0], pairs_of(on_people))
    priced, prices = prices_of_pairs(tables.limits, np.arange(tables.n_exams)), 0 * pairs[:, 0]
    prices[np.searchsorted(pair_keys(pairs), pair_keys(priced))] = priced[:, 2]
    return [np.column_stack([pairs, prices])]
