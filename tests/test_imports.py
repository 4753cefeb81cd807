"""Imports point one way: between layers, between any two packages, and between any two modules."""

import ast
import subprocess
import sys
from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter
from pkgutil import resolve_name

import pytest

from milp_exam.engines import jobs
from milp_exam.runtime.job import Deferred
from samples import ROOT

LAYERS = [
    "support",
    "problem runtime",
    "model extensions",
    "rules",
    "scoring unitime proof",
    "office",
    "instance",
    "formats engines plots",
    "report search",
    "tasks",
    "__init__",
    "cli __main__",
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts.split()}
PACKAGE = ROOT / "milp_exam"


def module_of(parts):
    """Return the module that holds a dotted name, as a path within the package."""
    while parts and not PACKAGE.joinpath(*parts).with_suffix(".py").exists():
        parts = parts[:-1]
    return tuple(parts) or ("__init__",)


@cache
def imports():
    """List each module with each that it imports, also in a function or for type checkers."""
    found = []
    for path in PACKAGE.rglob("*.py"):
        importer = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            else:
                names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            dotted = (name.split(".") for name in names)
            found += [(importer, module_of(parts)) for top, *parts in dotted if top == "milp_exam"]
    return found


def test_no_module_imports_from_a_layer_above_its_own():
    assert {path.stem for path in PACKAGE.iterdir()} - {"__pycache__", "py"} == set(LEVEL)
    assert [(own, other) for own, other in imports() if LEVEL[other[0]] > LEVEL[own[0]]] == []


@pytest.mark.parametrize(
    "unit",
    [lambda parts: parts, lambda parts: parts[: 1 + (parts[0] == "engines")]],
    ids=["modules", "packages"],
)
def test_there_is_no_circle_of_imports(unit):
    needs = defaultdict(set)
    for own, other in imports():
        if unit(own) != unit(other):
            needs[unit(own)].add(unit(other))
    assert list(TopologicalSorter(needs).static_order())


def test_the_checker_shares_no_code_with_the_engines_which_know_no_pool_or_file():
    checker = {other[0] for own, other in imports() if own[0] == "proof"}
    assert checker == {"proof", "rules", "model", "problem", "support"}
    used = {other for own, other in imports() if own[0] == "engines"}
    assert not {x for x in used if x[0] in ("formats", "office") or x[-1] in ("pool", "files")}


def test_each_job_is_the_function_that_a_type_checker_sees():
    tree = ast.parse((PACKAGE / "engines" / "jobs.py").read_text())
    froms = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    seen = {(x.module, alias.name) for x in froms if "engines" in x.module for alias in x.names}
    deferred = [job for job in vars(jobs).values() if isinstance(job, Deferred)]
    assert seen == {(job.module, job.name) for job in deferred}
    assert all(callable(resolve_name(f"{job.module}:{job.name}")) for job in deferred)


def test_the_parent_loads_no_solver_or_compiler():
    code = "import sys, milp_exam as m; m.solve, m.repair, m.pareto, m.bound; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"pyomo", "numba", "highspy"}.isdisjoint(loaded)


def test_only_the_choice_of_format_and_the_writer_of_tables_know_unitime():
    users = {own for own, other in imports() if "unitime" in other and "unitime" not in own}
    assert users == {("formats", "dispatch"), ("office", "writer")}
