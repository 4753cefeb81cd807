"""Imports point one way: from the command line, through the top level and the engines, down."""

import ast

from samples import ROOT

LAYERS = [
    "errors",
    "problem",
    "formats runtime changes",
    "search",
    "mip bounds",
    "lns diagnosis",
    "mending tradeoffs",
    "baselines",
    "result generator facts bounding explaining",
    "front report plots",
    "modelling multistart",
    "solving repairing trading",
    "benchmark",
    "__init__",
    "cli",
    "__main__",
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts.split()}
UPWARDS = {("problem/instance.py", "formats")}
"""`Instance.from_frames` is where users look for it, and loads the reader only when called."""


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for package, part, *_ in (f"{name}.".split(".") for name in names):
            if package == "milp_exam":
                yield part if part in LEVEL else "__init__"


def test_no_module_imports_from_a_layer_above_its_own():
    upwards = set()
    for path in (ROOT / "milp_exam").rglob("*.py"):
        name = path.relative_to(ROOT / "milp_exam")
        own = LEVEL[name.parts[0].removesuffix(".py")]
        upwards |= {(name.as_posix(), part) for part in imported_parts(path) if LEVEL[part] > own}
    assert upwards == UPWARDS
