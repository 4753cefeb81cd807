"""Schutman's rules for Edinburgh, on a look-alike of his data, which is not public.

Usage: python models/edinburgh.py [exam_comp_set1.exam [OUT.sln]]

His section 2.3.2 starts from ITC 2007 set 1, with four durations. The smallest room gives way to a
computer room as large as the largest, 58 of the 607 exams need it, and 30 are preassigned. Those
shares are kept here. He does not say how many students have each need, so 1 in 100 has each.
"""

import sys
from dataclasses import replace
from itertools import cycle

import numpy as np

import milp_exam
from milp_exam import Instance, Room, Weights

WEIGHTS = Weights(
    two_in_a_row=10,
    overnight=5,
    period_spread=(2, 2, 2),
    need_morning=25,
    need_afternoon=25,
    need_not_two_in_a_day=50,
    need_not_consecutive=25,
    no_mixed_durations=True,
)
DURATIONS = 90, 120, 150, 180
NEEDS = "morning", "afternoon", "not_two_in_a_day", "not_consecutive"


def look_alike(source: Instance, seed: int = 1) -> Instance:
    random, count = np.random.default_rng(seed), len(source.exams)
    by_size = sorted(source.rooms, key=lambda room: -room.seats)
    rooms = [Room(room.name, room.seats, room_type="plain") for room in by_size]
    rooms[max(1, len(rooms) - 1) :] = [Room("computers", by_size[0].seats, room_type="computer")]

    ruled = {exam for rule in source.rules for exam in (rule.exam, rule.other)}
    free = random.permutation([e for e in range(count) if e not in ruled]).tolist()
    computer = set(free[: round(count * 58 / 607)])
    exams = [
        replace(
            exam,
            duration=min(DURATIONS, key=lambda minutes: abs(minutes - exam.duration)),
            room_type="computer" if e in computer else "plain",
            exclusive=False,
        )
        for e, exam in enumerate(source.exams)
    ]
    # As in his Table 10, they are in 23 periods that are spread over the session.
    periods = np.linspace(1, len(source.periods) - 1, round(count * 23 / 607)).round().astype(int)
    for p in np.resize(periods, round(count * 30 / 607)).tolist():
        there = {s for exam in exams if exam.allowed_periods == {p} for s in exam.students}
        e = next(
            e
            for e in reversed(free)
            if exams[e].allowed_periods is None
            and exams[e].duration <= source.periods[p].duration
            and there.isdisjoint(exams[e].students)
        )
        exams[e] = replace(exams[e], allowed_periods=frozenset({p}))

    needy = random.choice(len(source.students), len(source.students) // 25, replace=False)
    return replace(
        source,
        exams=tuple(exams),
        periods=tuple(replace(period, penalty=0) for period in source.periods),
        rooms=tuple(rooms),
        weights=WEIGHTS,
        needs=tuple(sorted(zip(needy.tolist(), cycle(NEEDS), strict=False))),
        name="edinburgh-look-alike",
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        result = milp_exam.solve(look_alike(milp_exam.read(sys.argv[1])), time_limit=60)
    else:
        made_up = replace(milp_exam.generate(80, periods=45), rules=())
        result = milp_exam.solve(look_alike(made_up), time_limit=5)
    print(result.summary())
    for path in sys.argv[2:]:
        result.write(path)
