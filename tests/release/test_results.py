"""The certificates and timetables in results/ bear out the figures that are published there."""

import csv
import re
import runpy

import italian_rules
import pytest

from milp_exam import evaluate, read, read_timetable, verify
from samples import DATA, ROOT, needs_data, scored_timetables

RESULTS = ROOT / "results"
RUN_TABLES = "bound", "solve", "proofs", "repair"
CERTIFICATES = sorted(path.name.split(".")[0] for path in RESULTS.glob("certificates/*"))
TIMETABLES = sorted(path.name.split(".")[0] for path in RESULTS.glob("timetables/*"))

read_public = runpy.run_path(str(ROOT / "benchmarks" / "public.py"))["read"]


def published_runs():
    """Return the row of every run on a benchmark instance in results/tables."""
    paths = (RESULTS / "tables" / f"{table}.csv" for table in RUN_TABLES)
    return [row for path in paths for row in csv.DictReader(path.read_text("utf-8").splitlines())]


def published(name, column):
    """Return one column's figures, from all the runs on an instance that have it."""
    return [int(row[column]) for row in published_runs() if row["instance"] == name and row[column]]


def our_best():
    """Return the column "our best" of results/README.md, by instance."""
    table = (RESULTS / "README.md").read_text("utf-8").split("<!-- instances -->")[1]
    rows = re.findall(r"(?m)^\| (.+?) \| \S+ \| ([\d,]+) \|", table.split("<!-- end -->")[0])
    return {name.replace("set ", "exam_comp_set"): int(n.replace(",", "")) for name, n in rows}


def test_each_published_instance_has_its_certificate_and_its_timetable():
    assert {row["instance"] for row in published_runs()} == set(CERTIFICATES) == set(our_best())
    assert set(CERTIFICATES) <= set(TIMETABLES)


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("name", CERTIFICATES)
def test_a_certificate_proves_every_certified_bound_that_is_published(name):
    proved = verify(read_public(DATA, name), RESULTS / "certificates" / f"{name}.json.gz")
    # The certificate is the best of any run, so it may prove more than the runs in the tables.
    assert proved >= max(published(name, "certified_bound"))
    others = [int(row["penalty"]) for row in scored_timetables() if row["instance"] == name]
    assert max(proved, *published(name, "lower_bound")) <= min([our_best()[name], *others])


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("name", TIMETABLES)
def test_a_timetable_is_feasible_and_has_its_published_penalty(name):
    instance = read_public(DATA, name)
    timetable = read_timetable(instance, RESULTS / "timetables" / f"{name}.sol")
    score = evaluate(instance, timetable)
    assert score.feasible
    if name in CERTIFICATES:  # No figures are published for the uncapacitated instances.
        assert score.penalty == our_best()[name] <= min(published(name, "penalty"))


def italian_rows(path):
    rows = csv.DictReader(path.read_text("utf-8").splitlines())
    return {row["instance"]: row for row in rows}


ITALIAN_RUNS = italian_rows(RESULTS / "tables" / "italy.csv")


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("name", [name for name, x in ITALIAN_RUNS.items() if int(x["penalty"])])
def test_the_italian_bounds_and_records_are_borne_out(name):
    source, run = DATA / "italy" / f"{name}.json.gz", ITALIAN_RUNS[name]
    instance, best = read(source), int(italian_rows(DATA / "italy" / "best.csv")[name]["best"])
    longer = italian_rows(RESULTS / "tables" / "italy_proofs.csv").get(name, run)
    proved = verify(instance, RESULTS / "italy" / f"{name}.certificate.json.gz")
    assert max(int(run["bound"]), int(longer["bound"])) <= proved <= min(best, int(run["penalty"]))
    if int(run["penalty"]) < best:
        record = RESULTS / "italy" / f"{name}.solution.json.gz"
        penalty = evaluate(instance, read_timetable(instance, record)).penalty
        assert italian_rules.cost_of_files(source, record) == penalty <= int(run["penalty"])
