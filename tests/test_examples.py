"""The scripts in models/, and the examples in the docs, run as they are written."""

import json
import re
import runpy
import shlex
import shutil
import sys

import pytest

from milp_exam.runtime import worker
from samples import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


SCRIPTS = sorted((ROOT / "models").glob("*.py"))


def each(paths, slow):
    return [pytest.param(p, id=p.name, marks=[pytest.mark.slow] * (p.stem in slow)) for p in paths]


@pytest.mark.parametrize("script", each(SCRIPTS, slow=("edinburgh", "fairness")))
def test_a_model_script_finds_a_timetable(script, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script)])
    names = runpy.run_path(script, run_name="__main__")
    result = names["result"]
    assert result.evaluation.feasible
    if script.stem == "own_constraint":
        assert result.exams_frame().groupby("period").size().max() <= 2
    if script.stem == "fairness":
        cheapest = names["cheapest"].evaluation.fairness
        assert result.evaluation.fairness.cohort_jain > cheapest.cohort_jain


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_a_pages_links_hold(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()


@pytest.mark.parametrize(
    "page", each(PAGES, slow=("baselines", "fairness", "repair", "research", "unitime"))
)
def test_a_pages_examples_run(page, cli):
    text = page.read_text()
    for folder in "instances", "models":
        shutil.copytree(ROOT / folder, folder)
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, {})
            continue
        for program, *args in (shlex.split(line, True) or [""] for line in code.splitlines()):
            if program == "milp-exam":
                cli(*args, *["--time-limit", 0.7] * ("--time-limit" in args))


def test_the_tutorial_runs_on_public_names_alone():
    cells = json.loads((ROOT / "docs" / "tutorial.ipynb").read_text())["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    assert not re.search(r"milp_exam\.(?!plots)|\._", code)
    worker.clock.start_job(counted=False)  # For `solve_model`, of which nothing is asserted.
    exec(code.replace("SECONDS = 5", "SECONDS = 0.25"), names := {})
    assert names["certified"] <= names["best"].penalty < names["first"].penalty
