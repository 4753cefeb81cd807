"""The blocks that count, and cap, the sittings that move from their published time or rooms."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, Variable, total, weighted
from milp_exam.engines.mip.notices import notice_counts
from milp_exam.problem.published import Published
from milp_exam.rules.restrictions import MoveCap


def move_count(block: Block, published: Published, decisions: Decisions) -> Any:
    """Return an expression for the number of sittings that leave their published time or rooms.

    The constraints bound it only from below, so it is exact only when minimised.
    """
    block.stay, block.rows = pyo.VarList(domain=pyo.Binary), pyo.ConstraintList()
    homes = np.argwhere(published.on_time & ~published.displaced[:, None]).tolist()
    stays = (_staying(block, published, decisions, e, p) for e, p in homes)
    return len(published.anchor) - total(stay for stay in stays if stay is not None)


def _staying(
    block: Block, published: Published, decisions: Decisions, e: int, p: int
) -> Variable | None:
    """Return a binary that can be 1 only if sitting e is in period p in its published rooms.

    Returns None if that is impossible. A sitting that may be split gets a new variable, with
    stay ≤ y for each published room and stay + y ≤ 1 for every other, where y puts it in that room.
    A guest (a paper sat in the seats of a larger one, its host) uses its host's y, and in place of
    the second constraint has size·stay ≤ the seats that its host has in those rooms.
    """
    guest = published.guests.get(e)
    seated, rooms = (guest.host, guest.rooms) if guest else (e, published.anchor.rooms_of(e))
    if not rooms:  # The problem has no rooms.
        return decisions.periods[decisions.group[e]].get(p)
    places = decisions.places[seated]
    if any((p, r) not in places for r in rooms):
        return None
    if seated not in decisions.shares:
        return places[p, rooms[0]] if len(rooms) == 1 else None
    stay = block.stay.add()
    for r in rooms:
        block.rows.add(stay <= places[p, r])
    if guest:
        seats = ((-1, decisions.shares[seated][p, r]) for r in rooms)
        block.rows.add(weighted([(guest.size, stay), *seats]) <= 0)
    else:
        for y in (y for (q, r), y in places.items() if q == p and r not in rooms):
            block.rows.add(total([stay, y]) <= 1)
    return stay


def move_cap(block: Block, cap: MoveCap, decisions: Decisions) -> None:
    """Keep the number of moved sittings, and of students who must be told, within ``cap``."""
    counts, most = list[Any](), list[int]()
    if notices := cap.published.notices:
        block.notices = pyo.Block()
        counts += notice_counts(block.notices, notices, decisions)
        most += cap.most_students
    if cap.most < len(cap.anchor):
        block.moves = pyo.Block()
        counts.append(move_count(block.moves, cap.published, decisions))
        most.append(cap.most)
    # Each cap is a bounded variable, as a count may be constant and a constraint needs a variable.
    block.allowed = pyo.Var(range(len(most)), bounds=lambda _, k: (None, most[k]))
    block.within = pyo.Constraint(range(len(most)), rule=lambda b, k: counts[k] <= b.allowed[k])
