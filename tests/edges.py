"""Tiny instances at the edge of a shortcut, where a random one would seldom fall."""

import datetime as dt
import random
from dataclasses import replace
from functools import cache
from itertools import count

import oracle
from milp_exam import Exam, Instance, Period, Room, Rule, Weights
from milp_exam.model.records import Quota
from samples import plain


def symmetric():
    """Exams A and B can trade places. So can the two days, and the two periods of either day."""
    periods = tuple(
        Period(f"p{p}", dt.date(2027, 5, 10 + p // 2), dt.time(9 + 4 * (p % 2)), 120)
        for p in range(4)
    )
    weights = Weights(two_in_a_row=5, mixed_durations=7)
    instance = plain(["AC", "BC", "CD", "A", "B"], 4, weights=weights)
    exams = tuple(
        replace(exam, duration=60, allowed_rooms=frozenset({0}) if exam.name in "CD" else None)
        for exam in instance.exams
    )
    rooms = Room("hall", 4), Room("annexe", 3, 2)
    return replace(instance, exams=exams, periods=periods, rooms=rooms)


def _with_one(instance, table, position, **changes):
    rows = list(getattr(instance, table))
    rows[position] = replace(rows[position], **changes)
    return replace(instance, **{table: tuple(rows)})


@cache
def nearly_symmetric():
    """Return, by name, the symmetric instance with each one thing that tells its twins apart.

    Each difference is tried at both ends, as symmetry breaking favours one of them.
    """
    base = symmetric()
    found = {"nothing": base}
    for end, e, p in ("first", 0, 0), ("last", 1, 3):
        elsewhere = frozenset(range(4)) - {p}
        harder = _with_one(base, "exams", e, difficulty=3)
        own_department = _with_one(base, "exams", e, department="law")
        with_d = (*base.exams[3].students, *base.exams[e].students[1:])
        with_d = _with_one(base, "exams", 3, students=with_d)
        # Both twins lose the first period and clash with C and D, but each follows another exam.
        crossed = Rule(e, "after", 2), Rule(1 - e, "after", 3), Rule(e, "different_period", 3)
        differences = {
            "size": _with_one(base, "exams", e, students=base.exams[e].students[:1]),
            "duration": _with_one(base, "exams", e, duration=90),
            "exclusive": _with_one(base, "exams", e, exclusive=True),
            "allowed rooms": _with_one(base, "exams", e, allowed_rooms=frozenset({0})),
            "allowed periods": _with_one(base, "exams", e, allowed_periods=elsewhere),
            "shared students": with_d,
            "difficulty": harder.with_weights(two_in_a_row_difficulty=(1, 1, 2, 1, 1, 1, 2, 1, 1)),
            "order of difficulty": harder.with_weights(
                two_in_a_row_difficulty=(1, 1, 3, 1, 1, 1, 0, 1, 1)
            ),
            "need": replace(base, needs=((3 + e, "morning"),)).with_weights(need_morning=3),
            "precedence": replace(base, rules=(Rule(e, "after", 2),)),
            # Presolve closes the first period to one and the last to the other. Two stay alike.
            "precedence alone": plain(
                ["AB"], 4, weights=Weights(), rules=(Rule(e, "after", 1 - e),)
            ),
            "predecessor": replace(base, rules=crossed),
            "same period": replace(base, rules=(Rule(e, "same_period", 3),)),
            "different period": replace(base, rules=(Rule(e, "different_period", 3),)),
            "priced rule": replace(base, rules=(Rule(e, "after", 2, 4),)),
            "limit": replace(own_department, limits=(Quota("students", "day", 1, "law", 3),)),
            "period penalty": _with_one(base, "periods", p, penalty=3),
            "period length": _with_one(
                _with_one(base, "exams", 3, duration=90), "periods", p, duration=60
            ),
            "closed room": _with_one(base, "rooms", 1, unavailable_periods=frozenset({p})),
        }
        found |= {f"{name}, {end}": instance for name, instance in differences.items()}
    return found | {
        "spread": base.with_weights(period_spread=(3, 1)),
        "overnight": base.with_weights(overnight=2),
    }


def mirrored(seed):
    """Return an instance that reads the same backwards, whose optimum may use the middle period."""
    rng = random.Random(f"mirrored {seed}")
    instance = plain(["ABC", "AD", *rng.choices(["AB", "AC", "BD", "CD"], k=2)], 5)
    prices = [rng.choice([0, 0, 30, 200]) for _ in range(3)]
    periods = (replace(x, penalty=prices[min(p, 4 - p)]) for p, x in enumerate(instance.periods))
    heaviest = rng.choice([None, frozenset({2}), frozenset({2}), frozenset({1, 2, 3})])
    return _with_one(
        replace(instance, periods=tuple(periods)), "exams", 0, allowed_periods=heaviest
    )


def directed(seed):
    """Return an instance in which a pair of exams costs less, or nothing, in one of its orders."""
    rng = random.Random(f"directed {seed}")
    instance = plain(["ABC", *rng.choices(["AB", "AC", "BD", "CD"], k=2)], 4)
    exams = tuple(replace(exam, difficulty=1 + e % 3) for e, exam in enumerate(instance.exams))
    multipliers = tuple(rng.choice([0, 0, 1, 3]) for _ in range(9))
    return replace(instance, exams=exams).with_weights(period_spread_difficulty=multipliers)


def tightly_seated(seed):
    """Return a feasible instance whose exams fill its rooms to about the last seat."""
    candidates = (_tightly_seated(random.Random(f"tight {seed} {k}")) for k in count())
    return next(instance for instance in candidates if oracle.feasible_timetables(instance))


def _tightly_seated(rng):
    """No two exams share a student, so only the seats keep them apart."""
    students = count()
    exams = tuple(
        Exam(
            name,
            tuple(next(students) for _ in range(rng.randint(1, 4))),
            exclusive=rng.random() < 0.15,
            max_rooms=rng.choice([1, 1, 2, 3]),
        )
        for name in "ABC"
    )
    first, second, _ = (len(exam.students) for exam in exams)
    small = [rng.randint(1, 2) for _ in range(rng.randint(0, 2))]
    largest = rng.choice([first, first + second]) - rng.choice([0, 0, 1, sum(small)])
    closed = [frozenset({0} if rng.random() < 0.15 else ()) for _ in range(3)]
    return Instance(
        exams=exams,
        periods=(Period("1"), Period("2")),
        students=tuple(f"s{s}" for s in range(next(students))),
        rooms=tuple(
            Room(f"r{r}", seats, unavailable_periods=closed[r])
            for r, seats in enumerate([max(largest, 1), *small])
        ),
        rules=(Rule(1, "same_period", 2),) if rng.random() < 0.2 else (),
    )
