"""A real session with students' rights, absences and two campuses.

Usage: python benchmarks/rights.py DATA RESULTS [TABLE ...]
"""

import random
import sys
from collections import defaultdict
from pathlib import Path

import pandas as pd
import public
from universities import solved

import milp_exam

EXTRA_TIME, ALONE, AWAY = 0.06, 20, 30
"""The share of students who have extra time, and the numbers who sit alone or miss Saturdays."""


def nottingham(data: Path, seed: int = 1, journey: int = 45) -> milp_exam.Instance:
    """Its sports halls are a campus of their own. Most extra time is 25 %, and it may run over."""
    draw, tables = random.Random(seed), public.read(data, "nottingham").to_frames()
    rooms, everyone = tables["rooms"], sorted(set(tables["enrolments"]["student"]))
    rooms["campus"] = ["Sport" if name == "SPORT" else "Park" for name in rooms["building"]]
    tables["travel"] = pd.DataFrame([{"from": "Park", "to": "Sport", "minutes": journey}])
    owed = defaultdict(dict)
    for student in draw.sample(everyone, round(EXTRA_TIME * len(everyone))):
        owed[student]["extra_time"] = draw.choice(["25%"] * 6 + ["10 min/h", "50%"])
    for student in draw.sample(everyone, ALONE):
        owed[student]["alone"] = "yes"
    for student in draw.sample(everyone, AWAY):
        owed[student]["unavailable_periods"] = "Saturday"
    tables["students"] = pd.DataFrame([{"student": name, **row} for name, row in owed.items()])
    tables["settings"] = {"overrun": "yes", "absence": 20}
    return milp_exam.Instance.from_frames(**tables)


def well_seated(instance: milp_exam.Instance, timetable: milp_exam.Timetable) -> list[bool]:
    """Say of each sitting for extra time alone whether it is with its class, or with no class."""
    classes, places = defaultdict(set), defaultdict(list)
    for e, exam in enumerate(instance.exams):
        for place in ((timetable.periods[e], room) for room in timetable.rooms_of(e)):
            places[e].append(place)
            classes[place].update([] if exam.own_sitting else [exam.name])
    return [
        all(not classes[place] or exam.name in classes[place] for place in places[e])
        for e, exam in enumerate(instance.exams)
        if exam.extra_minutes and not exam.alone and not exam.room_type
    ]


def rights(data: Path):
    for seed, journey in (1, 45), (2, 45), (3, 90):
        result, memory = solved(instance := nottingham(data, seed, journey))
        seated, separate = (
            well_seated(instance, result.timetable),
            result.evaluation.separate_sittings,
        )
        yield {
            "draw": seed,
            "journey": journey,
            "sittings": len(instance.exams),
            "status": result.status,
            "penalty": result.penalty,
            "separate": len(separate),
            "placed": sum(each["placed"] for each in separate),
            "extra_time": len(seated),
            "well_seated": sum(seated),
            "gigabytes": memory,
        }


if __name__ == "__main__":
    public.write_tables((rights,), *sys.argv[1:])
