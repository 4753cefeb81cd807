"""What people who work in Python rely on: docstrings, types, errors, frames and displays."""

import ast
import inspect
import re
from typing import get_args

import pytest

import milp_exam
from inline import inline_workers
from milp_exam import InputError, Instance, plots
from milp_exam.engines.baselines.catalogue import CONSTRUCTORS, SEARCHES
from milp_exam.scoring.goals import OBJECTIVES
from milp_exam.tasks import arguments
from milp_exam.tasks.pareto.of_changes import CHANGES
from milp_exam.tasks.solve.plans import PLANS
from samples import HOSTILE, ROOT, plain

PUBLIC = {name: getattr(module, name) for module in (milp_exam, plots) for name in module.__all__}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_docstring_with_its_parameters(name):
    text = PUBLIC[name].__doc__
    assert text
    assert not text.startswith(f"{name}(")
    if inspect.isfunction(PUBLIC[name]):
        signature, words = inspect.signature(PUBLIC[name]), set(re.findall(r"\w+", text))
        assert set(signature.parameters) <= words
        assert "Returns:" in text or signature.return_annotation is None


def test_type_checkers_see_each_public_name_where_it_is_defined():
    tree = ast.parse(inspect.getsource(milp_exam))
    froms = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    seen = {alias.asname: node.module for node in froms for alias in node.names if alias.asname}
    assert seen == {name: PUBLIC[name].__module__ for name in milp_exam.__all__}


def test_the_literals_are_the_names_that_work():
    assert set(get_args(arguments.Method)) == {*PLANS, *CONSTRUCTORS, *SEARCHES}
    assert get_args(arguments.ObjectiveName) == (*OBJECTIVES, *CHANGES)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: milp_exam.solve("tiny.exam"), "`instance` must be of type Instance"),
        (lambda: milp_exam.solve(HOSTILE, time_limit="5"), "`time_limit` must be a number"),
        (lambda: milp_exam.solve(HOSTILE, fair_by="worst"), "`fair_by` needs `fair`"),
        (lambda: milp_exam.evaluate(HOSTILE, [0, 1]), "`timetable` must be of type Timetable"),
        (lambda: milp_exam.read(ROOT / "instances/carter.stu"), "give `periods`"),
    ],
)
def test_a_wrong_argument_is_told_in_pythons_terms(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_command_line_is_told_in_flags(cli):
    assert "give --periods" in cli("info", ROOT / "instances/carter.stu", code=2).output


def test_to_frames_is_the_inverse_of_from_frames():
    instance = milp_exam.read(ROOT / "instances/office")
    assert Instance.from_frames(**instance.to_frames()) == instance


def test_a_notebook_shows_names_as_text():
    instance = plain(["AB"], 3, name="<i>office</i>")
    with inline_workers():
        runs = [
            run(instance, workers=1, time_limit=0.5)
            for run in (milp_exam.solve, milp_exam.bound, milp_exam.pareto)
        ]
    for thing in instance, *runs:
        assert "<caption>&lt;i&gt;office" in thing._repr_html_()
