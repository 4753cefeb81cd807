"""A whole season: times and places, invigilators, and publishing.

Usage: python benchmarks/season.py DATA RESULTS [TABLE ...]
"""

import datetime as dt
import math
import random
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import public
from universities import solved

import campuses
import milp_exam
from milp_exam.tasks.generate import generate_planted


def nottingham(data: Path) -> milp_exam.Instance:
    """With a campus 45 minutes away, an hour's period within each morning's, and extra time."""
    draw, tables = random.Random(1), public.read(data, "nottingham").to_frames()
    rooms, periods = tables["rooms"], tables["periods"]
    rooms["campus"] = ["Park" if k % 4 < 3 else "City" for k in range(len(rooms))]
    tables["travel"] = pd.DataFrame([{"from": "Park", "to": "City", "minutes": 45}])
    late = periods[periods["duration"] == 180].assign(start=dt.time(11), duration=60)
    tables["periods"] = pd.concat([periods, late.assign(period=late["period"] + "b")])
    entitled = draw.sample(sorted(set(tables["enrolments"]["student"])), 200)
    tables["students"] = pd.DataFrame({"student": entitled, "extra_time": "25%"})
    settings = tables["settings"].set_index("name")
    settings.loc[["overlaps", "overrun"], "value"] = "yes"
    settings.loc["two_in_a_row", "value"] = "10"
    return milp_exam.Instance.from_frames(**tables | {"settings": settings.reset_index()})


def rostered(instance: milp_exam.Instance, timetable: milp_exam.Timetable) -> dict[str, object]:
    """With a tenth more invigilators than the busiest period needs, each away for one day."""
    alone = milp_exam.roster(
        replace(instance, invigilators=(milp_exam.Invigilator("1"),)), timetable
    )
    draw, dates = random.Random(1), [period.date for period in instance.periods]
    days = (draw.choice(dates) for _ in range(math.ceil(1.1 * (1 + max(alone.short.values())))))
    people = tuple(
        milp_exam.Invigilator(str(k), None, frozenset(p for p, d in enumerate(dates) if d == away))
        for k, away in enumerate(days)
    )
    began = time.monotonic()
    roster = milp_exam.roster(replace(instance, invigilators=people), timetable)
    return {
        "invigilators": len(people),
        "duties": len(roster.duties),
        "unfilled": sum(roster.short.values()),
        "heaviest_load": roster.most_duties,
        "all_proved": all(roster.proved.values()),
        "roster_seconds": round(time.monotonic() - began, 1),
    }


def season(data: Path):
    result, memory = solved(instance := nottingham(data))
    row = {"session": "nottingham", "penalty": result.penalty, "gigabytes": memory}
    yield row | rostered(instance, result.timetable)
    yield {"session": "qx3, as published"} | rostered(*campuses.session(data, "qx3"))


def publishing(_: Path):
    for students in 8_000, 80_000:
        instance = milp_exam.generate(students // 15, students=students, office=True)
        planted = generate_planted(students // 15, students, None, 1)[1]
        with tempfile.TemporaryDirectory() as folder:
            seconds = {}
            for edition in "first", "second":
                began = time.monotonic()
                milp_exam.publish(instance, planted, folder)
                seconds[edition] = round(time.monotonic() - began, 1)
            yield {"students": students} | seconds


if __name__ == "__main__":
    public.write_tables((season, publishing), *sys.argv[1:])
