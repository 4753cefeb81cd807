"""Real universities under an office's rules and UniTime's, and a user's own rules on ITC 2007.

The own rules are planted so that Müller's timetable keeps them: a cap on the exams in a period, and
25 groups of five exams that each use at most two days. `solve` is not given that timetable.

Usage: python benchmarks/universities.py DATA RESULTS [TABLE ...]
"""

import sys
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import public
import pyomo.environ as pyo
from scale import resident_bytes

import milp_exam


def solved(instance: milp_exam.Instance) -> tuple[milp_exam.Result, float]:
    """With the peak memory of all processes, in GB."""
    peak, done = 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.5):
            peak = max(peak, resident_bytes(psutil.Process()))

    threading.Thread(target=watch, daemon=True).start()
    result = milp_exam.solve(instance, workers=2)
    done.set()
    return result, round(peak / 1e9, 2)


def universities(data: Path):
    for name in public.UNIVERSITIES:
        result, memory = solved(public.read(data, name))
        people = result.to_dict()["students"]
        row = {"university": name, "penalty": result.penalty}
        yield row | {"certified_bound": result.certified_bound, **people, "gigabytes": memory}


def unitime(data: Path):
    def row(name: str, score: milp_exam.Evaluation) -> dict[str, object]:
        assert score.feasible
        return {"timetable": name, "total": score.penalty, **score.people()["students"]}

    instance = milp_exam.read(data / "unitime" / "campus.xml.gz")
    given = milp_exam.read_timetable(instance, data / "unitime" / "campus-cpsolver.xml.gz")
    yield row("CPSolver, 600 s on one core", milp_exam.evaluate(instance, given))
    result, memory = solved(instance)
    facts = {"certified_bound": result.certified_bound, "gigabytes": memory}
    yield row("`solve`", result.evaluation) | facts


def planted(timetable: milp_exam.Timetable, model, instance: milp_exam.Instance) -> None:
    random, most = np.random.default_rng(1), int(np.bincount(timetable.periods).max())
    day = np.unique([period.date for period in instance.periods], return_inverse=True)[1]
    groups = []
    while len(groups) < 25:
        exams = np.flatnonzero(np.isin(day[timetable.periods], random.choice(day, 2)))
        groups += [random.permutation(exams)[:5].tolist()] * (len(exams) >= 5)
    model.few = pyo.Constraint(model.periods, rule=lambda m, p: sum(m.in_period[:, p]) <= most)
    model.used = pyo.Var(range(25), range(day.max() + 1), domain=pyo.Binary)
    model.uses = pyo.Constraint(
        [(k, e) for k, group in enumerate(groups) for e in group],
        model.periods,
        rule=lambda m, k, e, p: m.in_period[e, p] <= m.used[k, day[p]],
    )
    model.two_days = pyo.Constraint(range(25), rule=lambda m, k: sum(m.used[k, :]) <= 2)


def own_rules(data: Path):
    for name in (f"exam_comp_set{k}" for k in (1, 7, 9)):
        instance = milp_exam.read(data / "itc2007" / f"{name}.exam")
        given = milp_exam.read_timetable(instance, data / "timetables" / "muller" / f"{name}.sln")
        began = time.monotonic()
        instance = instance.extended(partial(planted, given))
        seconds, score = time.monotonic() - began, milp_exam.evaluate(instance, given)
        assert score.feasible
        result, memory = solved(instance)
        row = {"instance": name, "Müller": score.penalty, "penalty": result.penalty}
        yield row | {"seconds_to_compile": round(seconds, 2), "gigabytes": memory}


if __name__ == "__main__":
    public.write_tables((universities, unitime, own_rules), *sys.argv[1:])
