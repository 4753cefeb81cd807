"""No timetable has fewer hardships than `unavoidable` says that all must have."""

import datetime as dt
import random
from collections import Counter
from dataclasses import replace
from itertools import combinations, product

from inline import inline_workers
from milp_exam import Exam, Instance, Period, Rule, Weights, solve, verify
from milp_exam.engines.bounds.counting import crowded_cliques
from milp_exam.model.records import Rights
from milp_exam.proof.hardships import unavoidable
from milp_exam.proof.verify import check
from milp_exam.rules.tabulate import tabulate
from samples import plain

THREE_TRIANGLES = ["ABC", "AX", "BX", "BY", "CY", "AZ", "CZ"]
"""Each of three triangles holds one pair of the first student's exams."""


def test_three_exams_at_once_are_two_clashes():
    instance = plain(THREE_TRIANGLES, 2, weights=Weights(clash=1))
    with inline_workers():
        result = solve(instance, work_limit=2, workers=1)
    assert len(result.certificate.cliques) > 1
    assert 0 < result.unavoidable["clash"] <= result.penalty == 2
    triangles = [[0, 1, 3], [1, 2, 4], [0, 2, 5]]
    stored = replace(result.certificate, cliques=triangles)
    assert verify(instance, stored) == result.certified_bound
    assert check(instance, stored).unavoidable["clash"] == 2


def crowded_session(seed):
    """Draw a few exams that share many students, in too few periods to spare them."""
    rng = random.Random(seed)
    priced = seed % 2
    n_exams, n_periods = (6, rng.randint(1, 3)) if priced else (5, rng.randint(4, 5))
    days = rng.choice([[10], [10], [10, 11], [10, 14]])
    times = rng.sample(list(product(days, [8, 9, 11, 14, 16, 18])), n_periods)
    periods = [
        Period(f"{day} {hour}", dt.date(2027, 5, day), dt.time(hour), 120)
        for day, hour in sorted(times)
    ]
    sittings = [rng.sample(range(n_exams), rng.choice([2, 2, 3, 4])) for _ in range(8)]
    exams = [
        Exam(f"e{e}", [s for s, own in enumerate(sittings) if e in own], 30) for e in range(n_exams)
    ]
    instance = Instance(
        exams,
        periods,
        students=[f"s{s}" for s in range(len(sittings))],
        rules=[Rule(0, "back_to_back", 1)] * (rng.random() < 0.3),
        weights=Weights(clash=1 if priced else "hard", overlaps=rng.choice([None, None, False])),
    )
    return instance.with_rights(*[Rights(0, extra_time=50)] * (rng.random() < 0.3))


def fewest_hardships(instance):
    """Find the least of each hardship over all timetables, from the clock alone."""
    periods, names = instance.periods, sorted({exam.name for exam in instance.exams})
    spans = [(p.date.day * 24 + p.start.hour, p.date.day * 24 + p.start.hour + 2) for p in periods]
    if instance.weights.overlaps is False:
        spans = [(p, p + 1) for p in range(len(periods))]
    joined = {"e1": "e0"} if instance.rules else {}
    names = [name for name in names if name not in joined]
    sat = [
        {joined.get(x.name, x.name) for x in instance.exams if s in x.students}
        for s in range(len(instance.students))
    ]

    def relation(p, q):
        if spans[q][0] < spans[p][1]:
            return "clash"
        between = any(spans[p][1] <= start and end <= spans[q][0] for start, end in spans)
        return "two_in_a_row" if periods[p].date == periods[q].date and not between else "apart"

    related = {pair: relation(*pair) for pair in combinations(range(len(periods)), 2)}
    fewest = {}
    for chosen in product(range(len(periods)), repeat=len(names)):
        period_of, counts = dict(zip(names, chosen, strict=True)), Counter()
        for own in (sorted(period_of[name] for name in exams) for exams in sat):
            counts["clash"] += len(own) - len(set(own))
            counts.update(related[p, q] for p, q in combinations(own, 2) if p != q)
            if counts["clash"] and instance.weights.clash == "hard":
                break
            by_day = Counter(periods[p].date for p in own)
            counts["three_in_a_day"] += sum(max(0, count - 2) for count in by_day.values())
        else:
            for name in "clash", "two_in_a_row", "three_in_a_day":
                fewest[name] = min(fewest.get(name, counts[name]), counts[name])
    return fewest


def random_cliques(tables, rng):
    """Draw cliques that share no pair, as a certificate from anyone may hold."""
    shared, used, found = (tables.enrolments @ tables.enrolments.T).toarray(), set(), []
    for _ in range(60):
        clique = rng.sample(range(tables.n_exams), rng.randint(2, 4))
        pairs = set(combinations(sorted(clique), 2))
        if all(shared[pair] for pair in pairs) and not pairs & used:
            found.append(clique)
            used |= pairs
    return found


def test_no_count_is_above_that_of_brute_force():
    met = set()
    for seed in range(120):
        instance, rng = crowded_session(seed), random.Random(seed)
        tables, fewest = tabulate(instance), fewest_hardships(instance)
        for cliques in crowded_cliques(tables), *(random_cliques(tables, rng) for _ in range(2)):
            counts = unavoidable(tables, cliques)
            assert all(counts[name] <= least for name, least in fewest.items()), (seed, cliques)
            met |= {name for name, least in fewest.items() if 0 < counts[name] == least}
    assert met == {"clash", "two_in_a_row", "three_in_a_day"}
