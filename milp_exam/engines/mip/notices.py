"""The block that counts the students who get a new time, and those who get a new room."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, total, weighted
from milp_exam.problem.arrays import Ints
from milp_exam.problem.notices import Notices


def notice_counts(block: Block, notices: Notices, decisions: Decisions) -> tuple[Any, Any]:
    """Two expressions, which are only pushed down. Students who were told the same form a class."""
    block.rows = pyo.ConstraintList()
    return _retimed(block, notices, decisions), _reseated(block, notices, decisions)


def _classes(students: Ints, told: Iterable[Any]) -> Counter[tuple[Any, ...]]:
    by_student = defaultdict(set)
    for student, item in zip(students.tolist(), told, strict=True):
        by_student[student].add(item)
    return Counter(tuple(sorted(items)) for items in by_student.values())


def _retimed(block: Block, notices: Notices, decisions: Decisions) -> Any:
    """t[c] ≥ 1 − x[g,p], for each group g of class c and its published period p."""
    block.t, terms, constant = pyo.VarList(domain=pyo.Binary), [], 0
    student, exam = notices.times.T
    told = zip(np.take(decisions.group, exam).tolist(), notices.period[exam].tolist(), strict=True)
    for places, count in _classes(student, told).items():
        stays = [decisions.periods[g].get(p) for g, p in places]
        if any(x is None for x in stays):
            constant += count
        elif len(stays) == 1:
            constant += count
            terms.append((-count, stays[0]))
        else:
            terms.append((count, t := block.t.add()))
            for x in stays:
                block.rows.add(total([t, x]) >= 1)
    return weighted(terms) + constant


def _reseated(block: Block, notices: Notices, decisions: Decisions) -> Any:
    """z[c] students of class c get a new room. For each room r that some were told for an exam:

    z[c] ≥ count[c]·(x − y[r]), and Σ_c (count[c] − z[c]) ≤ the students in r, unless x = 0.
    """
    block.z, student, exam, room = pyo.VarList(domain=pyo.NonNegativeIntegers), *notices.rooms.T
    seats = np.column_stack([notices.pool[exam], notices.period[exam], room]).tolist()
    claims, parts = defaultdict(list), defaultdict(list)
    for e, pool in enumerate(notices.pool.tolist()):
        parts[pool].append(e)
    for places, count in _classes(student, map(tuple, seats)).items():
        (z := block.z.add()).setub(count)
        for place in places:
            claims[place].append((count, z))
    for (pool, p, r), classes in claims.items():
        if (x := decisions.periods[decisions.group[parts[pool][0]]].get(p)) is None:
            continue
        there = {e: y for e in parts[pool] if (y := decisions.places[e].get((p, r))) is not None}
        for count, z in classes:
            block.rows.add(
                weighted([(count, x), (-1, z), *((-count, y) for y in there.values())]) <= 0
            )
        if len(parts[pool]) > 1 or there.keys() & decisions.shares.keys():
            seated = [
                (1, decisions.shares[e][p, r]) if e in decisions.shares else (notices.size[e], y)
                for e, y in there.items()
            ]
            claimed = sum(count for count, _ in classes)
            block.rows.add(weighted([*seated, *((1, z) for _, z in classes), (-claimed, x)]) >= 0)
    return total(block.z.values())
