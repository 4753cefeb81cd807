"""`repair --least-disruption` on Nottingham, after each of four late changes to its tables.

Usage: python benchmarks/late.py DATA RESULTS
"""

import random
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import public

import milp_exam

Tables = dict[str, pd.DataFrame]


def room_lost(tables: Tables, published: pd.DataFrame, draw: random.Random) -> Tables:
    """The room of middle size is deleted from the table."""
    rooms = tables["rooms"].sort_values("seats")
    return {"rooms": tables["rooms"].drop(rooms.index[len(rooms) // 2])}


def exams_barred(tables: Tables, published: pd.DataFrame, draw: random.Random) -> Tables:
    """Five exams that could take any period are barred from the day that they were given."""
    exams, periods = tables["exams"].copy(), tables["periods"]
    day = published.groupby("exam")["date"].first()
    free = exams.index[exams["allowed_periods"].fillna("") == ""]
    for k in draw.sample(list(free), 5):
        others = periods["period"][periods["date"].astype(str) != day[exams["exam"][k]]]
        exams.loc[k, "allowed_periods"] = "; ".join(map(str, others))
    return {"exams": exams}


def same_period_added(tables: Tables, published: pd.DataFrame, draw: random.Random) -> Tables:
    """Two exams of 20 students or more, on different days and with none in common, are joined."""
    students = tables["enrolments"].groupby("exam")["student"].agg(set)
    day, rules = published.groupby("exam")["date"].first(), tables["rules"]
    free = sorted(set(students.index[students.map(len) >= 20]) - {*rules["exam"], *rules["other"]})
    while True:
        one, other = draw.sample(free, 2)
        if day[one] != day[other] and students[one].isdisjoint(students[other]):
            rule = pd.DataFrame([{"exam": one, "rule": "same_period", "other": other}])
            return {"rules": pd.concat([rules, rule])}


def extra_time_granted(tables: Tables, published: pd.DataFrame, draw: random.Random) -> Tables:
    """Fifty students get a quarter more time, which may run past the period's end."""
    entitled = draw.sample(sorted(set(tables["enrolments"]["student"])), 50)
    settings = tables["settings"].set_index("name")
    settings.loc["overrun", "value"] = "yes"
    students = pd.DataFrame({"student": entitled, "extra_time": "25%"})
    return {"students": students, "settings": settings.reset_index()}


CHANGES = room_lost, exams_barred, same_period_added, extra_time_granted


def late(data: Path) -> Iterator[dict[str, object]]:
    instance = milp_exam.read(data / "universities" / "nottingham")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        milp_exam.solve(instance, workers=2).write(path := Path(folder, "published.csv"))
        for change in CHANGES:
            tables = instance.to_frames()
            tables |= change(tables, pd.read_csv(path, dtype=str), random.Random(1))
            changed = milp_exam.Instance.from_frames(**tables)
            published = milp_exam.read_timetable(changed, path, lenient=True)
            result = milp_exam.repair(changed, published, least_disruption=True, workers=2)
            row = {"change": change.__name__.replace("_", " "), "status": result.status}
            if changes := result.changes:
                row["new_time"], row["new_room"] = changes.students_told
                row["least_new_time"] = changes.least_retimed
                row["proved"] = changes.proved_least_disruption
            yield row | {"seconds": round(result.seconds, 1)}


if __name__ == "__main__":
    public.write_tables((late,), *sys.argv[1:])
