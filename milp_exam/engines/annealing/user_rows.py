"""Kernel helpers that update the user's constraints, move by move.

Each of the user's own variables is kept at its least feasible value. A constraint (row) *pushes* a
variable if raising that variable is the one way to meet it. A row that leaves a choice between
variables counts as if all of them helped, so the annealer sees a relaxation of it.
"""

from milp_exam.engines.annealing.state import State
from milp_exam.engines.annealing.tables import Tables
from milp_exam.runtime.jit import inline, only_with_extras, outline

ALL, HARD = range(2)
"""The columns of estimated savings: in all the user's constraints, and in the hard ones alone."""


@inline
def book(t: Tables, s: State, owner: int, excess: int) -> float:
    """Add ``excess`` to the violation of constraint block ``owner``, and to the running totals.

    A block is limit constraints that share a penalty weight, or one pair of a pair rule, or one
    user constraint. Returns the rise in penalised cost.
    """
    if not excess:
        return 0.0
    before = s.excess[owner]
    s.excess[owner] += excess
    if t.limits.owners[owner].once:
        excess = int(before + excess > 0) - int(before > 0)
    s.tally[0].violation += excess * t.limits.owners[owner].hard
    s.tally[0].penalty += excess * t.limits.cost[owner]
    return float(excess) * s.cached_price[owner]


@inline
def user_period(t: Tables, s: State, g: int, p: int, sign: int) -> float:
    """Add exam group g's terms for period p to the user's constraints (``sign`` −1: remove them).

    Returns the rise in penalised cost.
    """
    at, rise = g * t.n_periods + p, 0.0
    for term in t.user.by_period[t.user.period_first[at] : t.user.period_first[at + 1]]:
        rise += _add(t, s, term.row, sign * term.coefficient)
    return rise


@inline
def user_room(t: Tables, s: State, e: int, p: int, r: int, sign: int) -> float:
    """Add exam e's terms for room r in period p to the user's constraints, with this ``sign``.

    Returns the rise in penalised cost.
    """
    at, rise = e * t.n_rooms + r, 0.0
    for term in t.user.by_room[t.user.room_first[at] : t.user.room_first[at + 1]]:
        if term.period < 0 or term.period == p:
            rise += _add(t, s, term.row, sign * term.coefficient)
    return rise


@inline
def _add(t: Tables, s: State, first: int, amount: int) -> float:
    """Add ``amount`` to the left-hand side of the user's constraint number ``first``.

    Auxiliary variables then move to their least feasible values, which changes further constraints
    in turn. Returns the rise in penalised cost.
    """
    user, pending, count, rise = t.user, s.user.pending, 1, 0.0
    pending[0, 0], pending[0, 1] = first, amount
    while count:
        count -= 1
        k = pending[count, 0]
        row, before = user.rows[k], s.user.activity[k]
        after = s.user.activity[k] = before + pending[count, 1]
        over = max(after - row.reach, 0) - max(before - row.reach, 0)
        rise += book(t, s, t.limits.first_user + k, over)
        v = row.variable
        if v < 0:
            continue
        value = s.user.value[v]
        need = _need(t, s, k)
        if need < value and before > (value - 1) * row.step:  # This row set the variable's value.
            for other in user.pushers[user.variables[v].pushers : user.variables[v + 1].pushers]:
                need = max(need, _need(t, s, other))
                if need >= value:
                    break
        elif need < value:
            continue
        if need != value:
            s.user.value[v] = need
            for use in user.uses[user.variables[v].uses : user.variables[v + 1].uses]:
                pending[count, 0], pending[count, 1] = use.row, use.coefficient * (need - value)
                count += 1
    return rise


@inline
def _need(t: Tables, s: State, k: int) -> int:
    """Return the least value at which user constraint k's auxiliary variable meets it.

    The value is capped at the variable's upper bound.
    """
    row, activity = t.user.rows[k], s.user.activity[k]
    if activity <= 0:
        return 0
    return int(min((activity - 1) // row.step + 1, t.user.variables[row.variable].upper))


@only_with_extras()
@outline
def apportion_blame(t: Tables, s: State) -> None:
    """Estimate what each exam group could save in the user's constraints by moving.

    The penalty weights of violated constraints are propagated back through the user's variables to
    the groups' terms. The result is written to ``s.user.relief``.
    """
    user, blame, relief = t.user, s.user.blame, s.user.relief
    for k in range(len(user.rows)):
        owner = t.limits.first_user + k
        blame[k, ALL] = s.cached_price[owner] if s.excess[owner] else 0
        blame[k, HARD] = blame[k, ALL] * t.limits.owners[owner].hard
    for v in user.latest_first:
        for kind in range(2 if s.user.value[v] else 0):
            worth = 0.0
            for use in user.uses[user.variables[v].uses : user.variables[v + 1].uses]:
                worth += blame[use.row, kind] * use.coefficient
            for k in user.pushers[user.variables[v].pushers : user.variables[v + 1].pushers]:
                blame[k, kind] += worth * (_need(t, s, k) == s.user.value[v])
    for g in range(len(s.period)):
        relief[g, ALL] = relief[g, HARD] = 0
        at = g * t.n_periods + s.period[g]
        for term in user.by_period[user.period_first[at] : user.period_first[at + 1]]:
            _credit(s, g, term.row, term.coefficient)
    for k in range(len(t.exams) if len(user.by_room) else 0):
        g, at = t.exams[k].group, t.exams[k].whole * t.n_rooms + s.seat[k].room
        for term in user.by_room[user.room_first[at] : user.room_first[at + 1]]:
            if s.seat[k].room >= 0 and (term.period < 0 or term.period == s.period[g]):
                _credit(s, g, term.row, term.coefficient)
    for k in range(len(user.reliefs)):
        _credit(s, user.reliefs[k, 1], user.reliefs[k, 0], user.reliefs[k, 2])


@inline
def _credit(s: State, g: int, row: int, amount: int) -> None:
    """Add to exam group g's estimated saving the worth of easing constraint ``row`` by ``amount``.

    The amount is capped at how far the constraint is over its right-hand side.
    """
    eased = max(min(amount, s.user.activity[row]), 0)
    for kind in range(2):
        s.user.relief[g, kind] += s.user.blame[row, kind] * eased
