"""The scripts in models/ and the examples in the docs all run, with shorter time limits."""

import json
import re
import runpy
import shlex
import sys
import textwrap
from pathlib import Path

import pytest

import milp_exam
from milp_exam.runtime import worker
from samples import ROOT

MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPTS = sorted((ROOT / "models").glob("*.py"))

SHORT_TIME_LIMIT = 0.7
"""It replaces the time limit of each command that states one."""
MAKE_TARGETS = {"make run": "milp-exam demo", "make test": ""}
"""The command that each target runs once it has installed the package. These tests are `test`."""


def examples_of(page):
    """Return the language and the code of each fenced block that is not plain text."""
    blocks = re.findall(r"(?ms)^ *```([^\n]*)\n(.*?)^ *```", page.read_text("utf-8"))
    return [(name, textwrap.dedent(code)) for name, code in blocks if not name.startswith("text")]


def commands_of(code):
    """Return the arguments of each command in a shell example. None may be passed over."""
    commands = []
    for line in code.replace("\\\n", " ").splitlines():
        command = shlex.join(shlex.split(line, comments=True))
        if words := shlex.split(MAKE_TARGETS.get(command, command)):
            assert words[0] == "milp-exam", f"no test runs this example: {line}"
            commands.append(words[1:])
    return commands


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


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r"(?m)^::: milp_exam\.(\w+)", (ROOT / "docs/api.md").read_text("utf-8"))
    assert sorted(listed) == sorted([*milp_exam.__all__, "plots"])


def test_the_citation_and_the_changelog_have_the_version():
    assert f"\nversion: {milp_exam.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {milp_exam.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_examples_are_copied_whole_and_leave_a_users_own_folder_alone(cli):
    Path("models").mkdir()
    assert cli("examples", "--json").facts == {"saved": ["instances"]}
    assert not any(Path("models").iterdir())
    for source in (ROOT / "instances").rglob("*.*"):
        assert source.relative_to(ROOT).read_bytes() == source.read_bytes()


@pytest.mark.parametrize("page", MANUAL, ids=lambda p: p.name)
def test_no_example_is_hidden_in_a_block_of_plain_text(page):
    start_of_an_example = r"(?m)^\s*(?:\$ |>>> )?(?:milp-exam \w+ \S*[./]\w|import milp_exam)"
    in_examples = "".join(code for _, code in examples_of(page))
    on_the_page = re.findall(start_of_an_example, page.read_text("utf-8"))
    assert len(on_the_page) == len(re.findall(start_of_an_example, in_examples))


@pytest.mark.parametrize(
    "page",
    each(
        filter(examples_of, MANUAL),
        slow=("baselines", "fairness", "repair", "research", "start", "unitime"),
    ),
)
def test_a_pages_examples_run(page, cli):
    cli("examples")
    for language, code in examples_of(page):
        assert language in ("sh", "python"), f"no test runs an example in {language}"
        if language == "python":
            exec(code, {})
            continue
        for args in commands_of(code):
            shorter = ["--time-limit", SHORT_TIME_LIMIT] * ("--time-limit" in args)
            cli(*args, *shorter, code=int(args[0] == "explain"))


def test_the_tutorial_runs_on_public_names_alone():
    cells = json.loads((ROOT / "docs" / "tutorial.ipynb").read_text("utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    assert not re.search(r"milp_exam\.(?!plots)|\._", code)
    worker.clock.start_job(counted=False)  # For `solve_model`, of which nothing is asserted.
    exec(code.replace("SECONDS = 5", "SECONDS = 0.25"), names := {})
    assert names["certified"] <= names["best"].penalty < names["first"].penalty
