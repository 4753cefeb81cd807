"""Imports point one way, between layers and between any two packages."""

import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from pkgutil import resolve_name

from milp_exam.engines import jobs
from milp_exam.runtime.job import Deferred
from samples import ROOT

LAYERS = [
    "support",
    "problem",
    "scoring extensions unitime",
    "formats runtime proof",
    "engines report",
    "results",
    "stages",
    "api plots",
    "__init__",
    "cli __main__",
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts.split()}
CONVENIENCES = ("extensions", "extending"), ("formats", "frames")
"""What `Instance.extended` and `Instance.from_frames` import when they are called."""
PACKAGE = ROOT / "milp_exam"


def imports():
    """Pairs of the importing module and what it imports, each as a path within the package."""
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            else:
                names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for package, *parts in (name.split(".") for name in names):
                if package == "milp_exam":
                    target = parts if parts and parts[0] in LEVEL else ["__init__"]
                    pair = path.relative_to(PACKAGE).with_suffix("").parts, tuple(target)
                    if pair[0] != ("problem", "instance") or pair[1][:2] not in CONVENIENCES:
                        yield pair


def test_no_module_imports_from_a_layer_above_its_own():
    assert {path.stem for path in PACKAGE.iterdir()} - {"__pycache__", "py"} == set(LEVEL)
    assert [(own, other) for own, other in imports() if LEVEL[other[0]] > LEVEL[own[0]]] == []


def test_no_two_packages_import_each_other():
    needs = defaultdict(set)
    for own, other in imports():
        depth = 2 if own[0] == other[0] == "engines" else 1
        if own[:depth] != other[:depth]:
            needs[own[:depth]].add(other[:depth])
    assert list(TopologicalSorter(needs).static_order())


def test_the_checker_rests_on_the_problem_alone_and_engines_know_no_pool_or_file():
    assert {other[0] for own, other in imports() if own[0] == "proof"} == {
        "proof",
        "problem",
        "support",
    }
    used = {other[:2] for own, other in imports() if own[0] == "engines"}
    assert not {part for part in used if part[0] == "formats" or part[-1] in ("pool", "files")}


def test_each_job_is_the_function_that_a_type_checker_sees():
    seen = {other for own, other in imports() if own == ("engines", "jobs") and other[0] == own[0]}
    deferred = [job for job in vars(jobs).values() if isinstance(job, Deferred)]
    assert seen == {(*job.module.split(".")[1:], job.name) for job in deferred}
    assert all(callable(resolve_name(f"{job.module}:{job.name}")) for job in deferred)


def test_the_parent_loads_no_solver_or_compiler():
    code = "import sys, milp_exam as m; m.solve, m.repair, m.pareto, m.bound; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"pyomo", "numba", "highspy"}.isdisjoint(loaded)


def test_only_the_choice_of_format_knows_unitime():
    users = {own for own, other in imports() if "unitime" in other[:2] and "unitime" not in own}
    assert users == {("formats", "__init__")}
