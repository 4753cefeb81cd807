"""Instances for tests: seeded tiny ones with every kind of rule, and the public benchmarks."""

import base64
import csv
import datetime as dt
import os
import random
import tempfile
import warnings
import zlib
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from hypothesis import settings, strategies

import oracle
from milp_exam import (
    Exam,
    InputError,
    Instance,
    Period,
    Room,
    Rule,
    Sitting,
    Timetable,
    Weights,
    read,
    write,
)
from milp_exam.model.records import Quota, Rights, Staff
from milp_exam.model.rule_kinds import RuleKind
from milp_exam.model.weights import MAY_BE_HARD
from milp_exam.problem.presolve import presolve
from milp_exam.problem.students import classify
from milp_exam.proof import semidefinite
from milp_exam.proof.certificate import UNIT
from milp_exam.rules.tabulate import tabulate
from milp_exam.scoring.fairness import cohorts_of

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("MILP_EXAM_DATA", ROOT.parent / "shared" / "data"))
STORED = ROOT / "tests" / "release" / "stored"
NEEDS = "morning", "afternoon", "not_consecutive", "not_two_in_a_day"

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="MILP_EXAM_DATA has no public instances")
_SEED_COUNT = max(24, settings().max_examples) if settings().derandomize else 10**6
seeds = strategies.integers(0, _SEED_COUNT - 1)
"""A repeatable profile has few seeds, so that its tests share the brute force of each instance."""


def public(name, **options):
    return read(next(p for p in DATA.glob(f"*/{name}.*") if p.suffix != ".crs"), **options)


def scored_timetables():
    if not DATA.is_dir():
        return []
    with (DATA / "timetables" / "scores.csv").open() as table:
        return list(csv.DictReader(table))


def plain(sittings, n_periods, **changes):
    """Exams A, B, … with no rooms, where student k sits the exams in ``sittings[k]``."""
    names = sorted(set("".join(sittings)))
    return Instance(
        exams=tuple(Exam(n, tuple(s for s, own in enumerate(sittings) if n in own)) for n in names),
        periods=tuple(Period(str(p + 1)) for p in range(n_periods)),
        students=tuple(f"s{s}" for s in range(len(sittings))),
        **{"weights": Weights(period_spread=(16, 8, 4, 2, 1))} | changes,
    )


def tiny(seed, n_exams=5):
    """Each kind of rule is in some, and about a third are infeasible."""
    rng = random.Random(seed)

    def sometimes(share, value, otherwise=0):
        return value if rng.random() < share else otherwise

    def some_periods(most):
        return frozenset(rng.sample(range(n_periods), rng.randint(1, most)))

    def matrix():
        return sometimes(0.3, tuple(rng.randint(0, 3) for _ in range(9)), ())

    n_periods, n_rooms, n_students = rng.randint(3, 5), rng.choice([0, 1, 2, 2]), rng.randint(4, 8)
    sittings = [rng.sample(range(n_exams), rng.choice([1, 2, 2, 3])) for _ in range(n_students)]
    exams = [
        Exam(
            f"e{e}",
            tuple(s for s, own in enumerate(sittings) if e in own),
            rng.choice([60, 60, 90, 120]),
            exclusive=sometimes(0.12, True, False),
            room_type=sometimes(0.12 * (n_rooms == 2), "lab", ""),
            difficulty=rng.randint(1, 3),
            allowed_periods=sometimes(0.15, some_periods(3), None),
        )
        for e in range(n_exams)
    ]
    if n_rooms == 2 and len(last := exams[-1].students) > 1 and rng.random() < 0.3:
        halves = last[: len(last) // 2], last[len(last) // 2 :]
        exams[-1:] = [Sitting.of(exams[-1], students=h, part=k + 1) for k, h in enumerate(halves)]
    slots = sorted(rng.sample(range(3 * rng.randint(2, 3)), n_periods))
    periods = [
        Period(
            f"p{p}",
            dt.date(2027, 5, 10 + slot // 3),
            dt.time(9 + 4 * (slot % 3)),
            sometimes(0.1, 90, 120),
            sometimes(0.3, rng.randint(1, 9)),
            sometimes(0.3 * (n_rooms == 1), rng.randint(3, 8), None),
        )
        for p, slot in enumerate(slots)
    ]
    rooms = [
        Room(
            f"r{r}",
            rng.randint(4, 9) if r == 0 else rng.randint(2, 6),
            sometimes(0.4, rng.randint(1, 9)),
            "lab" * (r == 1),
            sometimes(0.15, some_periods(1), frozenset()),
        )
        for r in range(n_rooms)
    ]
    rules = [
        Rule(pair[0], kind, pair[1])
        for kind, share in (("after", 0.4), ("same_period", 0.2), ("different_period", 0.3))
        if rng.random() < share and (pair := rng.sample(range(n_exams), 2))
    ]
    weights = Weights(
        two_in_a_row=sometimes(0.7, rng.randint(1, 9)),
        two_in_a_day=sometimes(0.7, rng.randint(1, 9)),
        period_spread=tuple(rng.randint(0, 6) for _ in range(rng.randint(0, 3))),
        mixed_durations=sometimes(0.7, rng.randint(1, 9)),
        front_load=rng.randint(0, 9),
        front_load_exams=rng.randint(0, 3),
        front_load_periods=rng.randint(0, 6),
        overnight=sometimes(0.4, rng.randint(1, 9)),
        two_in_a_row_difficulty=matrix(),
        two_in_a_day_difficulty=matrix(),
        period_spread_difficulty=matrix(),
        no_mixed_durations=sometimes(0.2, True, False),
        **{f"need_{need}": rng.randint(1, 9) for need in NEEDS},
    )
    return Instance(
        exams=tuple(exams),
        periods=tuple(periods),
        students=tuple(f"s{s}" for s in range(n_students)),
        rooms=tuple(rooms),
        rules=tuple(rules),
        weights=weights,
        needs=tuple((s, need) for s in range(n_students) for need in NEEDS if rng.random() < 0.07),
        cohorts=tuple(rng.choice("xy") for _ in range(n_students)),
    )


def university(seed):
    """A tiny instance that also draws room sets, limits, priced clashes, staff and soft rules."""
    rng = random.Random(f"university {seed}")
    instance = tiny(seed, count := rng.choice([3, 4, 4]))
    n_periods, n_rooms = len(instance.periods), len(instance.rooms)

    def sometimes(share, value, otherwise=0):
        return value if rng.random() < share else otherwise

    def a_price():
        return sometimes(0.2, "hard", rng.randint(1, 9))

    def a_period():
        return frozenset(sometimes(0.4, [rng.randrange(n_periods)], []))

    changes = {name: "hard" for name in MAY_BE_HARD if "spread" not in name and rng.random() < 0.04}
    changes |= {name: sometimes(0.3, a_price()) for name in ("three_in_a_day", "same_day")}
    changes |= {
        "clash": sometimes(0.35, rng.randint(0, 20), "hard"),
        "day_spread": tuple(a_price() for _ in range(sometimes(0.3, rng.randint(1, 2)))),
        "max_exams_per_day": sometimes(0.15, rng.choice([1, 2, 2])),
        "max_exams_in_days": sometimes(0.15, (2, rng.randint(1, 3)), ()),
        "uneven_days": sometimes(0.25, rng.randint(1, 9)),
        "max_rooms": rng.choice([0, 0, 1, 2]),
        "room_split": rng.randint(0, 5),
        "room_distance": sometimes(0.5, rng.randint(1, 5)),
    }
    rooms = instance.rooms
    if n_rooms == 2 and count == 3 and rng.random() < 0.5:
        rooms += (Room("r2", 2),)
    small = n_rooms == 2 and rng.random() < 0.6
    rooms = tuple(
        replace(room, building=rng.choice("NS"), seats=rng.randint(2, 3) if small else room.seats)
        for room in rooms
    )
    exams = []
    for exam in instance.exams:
        own = random.Random(f"{seed} {exam.name}")
        listed = frozenset({0, own.randrange(n_rooms)}) if n_rooms and own.random() < 0.15 else None
        most = own.choice([None] * 5 + [1, 2])
        exams.append(
            replace(exam, department=own.choice("ab"), allowed_rooms=listed, max_rooms=most)
        )
    rules = [
        Rule(pair[0], kind, pair[1], sometimes(0.6, rng.randint(1, 9), None))
        for kind in get_args(RuleKind)[:-1]  # `seasons` draws back_to_back.
        if rng.random() < 0.13 and (pair := rng.sample(range(count), 2))
    ]
    limits = [
        Quota(noun, rng.choice(["period", "day"]), most, rng.choice(["", "a"]), penalty)
        for noun, most in [("exams", rng.randint(1, 2)), ("students", 5), ("rooms", 1)]
        if rng.random() < 0.2 and [penalty := sometimes(0.6, rng.randint(1, 9), None)]
    ]
    return replace(
        instance.with_weights(**changes),
        exams=tuple(exams),
        rooms=rooms,
        rules=(*instance.rules[: seed % 2], *rules),
        limits=tuple(x for x in limits if x.department in {"", *(y.department for y in exams)}),
        staff=sometimes(
            0.3, (Staff("Dr X", tuple(sorted(rng.sample(range(count), 2))), a_period()),), ()
        ),
        rights=sometimes(0.2, (Rights(0, unavailable_periods=a_period()),), ()),
    )


def with_tables(seed):
    """A tiny instance with random pair costs: directed, with bans and with priced diagonals.

    They join any exams, so also those that have no student in common, or that share a period.
    """
    rng = random.Random(f"tables {seed}")
    instance = [tiny(seed, 4), university(seed), plain(["AB", "C", "D", "E"], 4)][seed % 3]
    names, size = list(dict.fromkeys(x.name for x in instance.exams)), len(instance.periods)
    for k in range(rng.randint(1, 3)):
        least, banned = rng.choice([0, 0, 2]), rng.choice([0, 0.1, 0.3])
        cost = np.array(rng.choices([least, least, 3, 5, 9], k=size**2), float).reshape(size, size)
        cost[np.array([rng.random() < banned for _ in range(size**2)]).reshape(size, size)] = np.inf
        shape = rng.choice(["any", "any", "symmetric", "spread", "clash", "order", "together"])
        if shape in ("symmetric", "spread"):
            cost = np.maximum(cost, cost.T)
        if shape in ("spread", "clash"):
            np.fill_diagonal(cost, np.inf if shape == "clash" else 0)
        if shape in ("order", "together"):
            cost[np.tri(size, dtype=bool) if shape == "order" else ~np.eye(size, dtype=bool)] = (
                np.inf
            )
        count = 1 if shape in ("order", "together") else rng.randint(1, 4)
        pairs = [rng.sample(names, 2) for _ in range(count)]
        weights = rng.choice([None, [rng.randint(0, 4) for _ in pairs]])
        instance = instance.with_pair_costs(f"table {k}", pairs, cost, weights)
    return instance


def feasible_with_tables(seed):
    candidates = (with_tables(1000 * seed + 3 * k) for k in count())
    return next(instance for instance in candidates if oracle.feasible_timetables(instance))


def heavy_office(seed):
    """A tiny instance as read from an office's tables, with weights of any size up to the limit."""
    rng = random.Random(seed)
    instance = university(seed) if seed % 2 else tiny(seed, rng.choice([3, 4, 5]))
    share = rng.choice([0, 0.2, 0.2, 0.6])

    def scaled(value, most=10**6):
        if isinstance(value, tuple):
            return tuple(scaled(each, most) for each in value)
        large = rng.choice([most, most - 1, round(most ** rng.random())])
        return large if value and type(value) is int and rng.random() < share else value

    weights = {
        name: scaled(value, 1000 if name.endswith("_difficulty") else 10**6)
        for name, value in vars(instance.weights).items()
        if not name.startswith("max_")
    }
    periods = tuple(replace(p, penalty=scaled(p.penalty)) for p in instance.periods)
    rooms = tuple(
        replace(room, penalty=scaled(room.penalty), seats=max(room.seats, scaled(1, 10**9)))
        for room in instance.rooms
    )
    instance = replace(instance, periods=periods, rooms=rooms).with_weights(**weights)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        write(instance, folder)
        try:
            return read(folder, seats=None if rooms else rng.choice([None, 4, 6]))
        except InputError:  # The reader itself sees that there is no timetable.
            return instance


def office(folder, warns=False, **tables):
    """Write and read CSV files, whose rows are given between slashes."""
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text(rows.replace("/", "\n") + "\n")
    with warnings.catch_warnings(action="ignore" if warns else "error"):
        return read(folder)


def feasible_tiny(seed, n_exams=5):
    return next(
        instance
        for k in count()
        if oracle.feasible_timetables(instance := tiny(1000 * seed + k, n_exams))
    )


def feasible_university(seed):
    candidates = (university(1000 * seed + k) for k in count())
    return next(instance for instance in candidates if oracle.feasible_timetables(instance))


def random_timetable(instance, seed):
    rng = random.Random(seed)
    periods = [rng.randrange(len(instance.periods)) for _ in instance.exams]
    ways = (rng.choice(oracle.ways_to_seat(instance, exam)) for exam in instance.exams)
    return Timetable(periods, None, {e: own.items() for e, own in enumerate(ways)})


def random_feasible(instance, seed):
    """(penalty, timetable)"""
    return random.Random(seed).choice(oracle.feasible_timetables(instance))


HOSTILE = Instance(
    exams=(Exam("=1+1", (0, 1), 60), Exam('<b>x</b></script>, "y"; $z$', (0, 2), 60)),
    periods=tuple(Period(str(h), dt.date(2027, 5, 14), dt.time(h), 120) for h in (9, 14)),
    students=("../../up", "007", "<img src=x>"),
    rooms=(Room("@hall", 9),),
    weights=Weights(two_in_a_row=10),
    name="<i>office</i>",
)
"""Names that a spreadsheet, a browser or a file system might act on."""
HOSTILE_TIMETABLE = Timetable([0, 1], [0, 0])


def with_students(instance):
    """The problem as the workers get it where fairness is sought."""
    problem = presolve(tables := tabulate(instance))
    return replace(problem, students=classify(tables, problem.group, cohorts_of(instance)[0]))


def mutated(value, rng):
    """A copy with one number or list changed, somewhere inside."""
    if isinstance(value, int):
        return rng.choice([0, -value, value + 1, value - 1, 2 * value, value + 5 * UNIT])
    if isinstance(value, str):
        count = len(zlib.decompress(base64.b64decode(value))) // 4
        return semidefinite.packed(np.array([rng.randint(-900, 900) for _ in range(count)]))
    if not value:
        return value
    items, k = list(value), rng.randrange(len(value))
    if isinstance(value, list) and rng.random() < 0.15:
        return items[:k] + items[k + 1 :] if rng.random() < 0.5 else [*items, items[k]]
    items[k] = mutated(items[k], rng)
    return items if isinstance(value, list) else type(value)(*items)
