"""What a program can rely on: public names with their arguments, flags, and the keys of --json.

`python tests/release/surface.py` adds what is new to surface.json, and never takes anything out.
"""

import dataclasses
import inspect
import json
import os
import shlex
import tempfile
from pathlib import Path

import typer.main
from typer.testing import CliRunner

import milp_exam
import milp_exam.plots
from milp_exam.cli import app

STORED = Path(__file__).with_name("stored")
SURFACE = Path(__file__).with_name("surface.json")

CALLS = {
    "generate": "generate -o made --exams 5",
    "info": "info made",
    "solve": "solve made -o t.csv --workers 1",
    "solve --fair": "solve made --fair 1% --workers 1 --time-limit 3",
    "solve, infeasible": "solve {stored}/plain.stu --periods 2 --workers 1",
    "check": "check made t.csv",
    "repair": "repair {stored}/plain.stu {stored}/clash.sol --periods 5 --fewest-moves --workers 1",
    "options": "options {stored}/plain.stu {stored}/plain.sol A --periods 5",
    "bound": "bound {stored}/plain.stu --periods 5 --certificate c.json --workers 1",
    "verify": "verify {stored}/plain.stu c.json --periods 5",
    "explain": "explain made --workers 1",
    "pareto": "pareto made -o front --objectives penalty,periods --points 2 --workers 1",
    "report": "report {stored}/plain.stu {stored}/plain.sol --periods 5 --certificate c.json",
    "calendars": "calendars made t.csv -o calendars",
    "publish": "publish made t.csv -o published",
    "roster": "roster {stored}/season {stored}/season.csv -o roster.csv",
    "convert": "convert made -o made.exam",
    "export": "export made -o made.lp",
    "bench": "bench made.exam -o runs --workers 1",
    "demo": "demo --workers 1",
}
"""In order: some read what others wrote. `compile` is left out, as `make test` starts with it."""
_DATA = {"calendars", "worst_off", "gains", "neighbourhood_gains", "rules"}
"""Objects whose keys come from the instance or the run."""


def arguments(name):
    return shlex.split(CALLS[name].format(stored=shlex.quote(str(STORED))))


def parameters(function):
    """Each as [name, kind, default]."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _default(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def _default(value):
    return repr(value) if isinstance(value, str | int | float | tuple | None) else "..."


def python_names():
    """Each with its parameters, or with None if it cannot be called."""
    found = {}
    for module in milp_exam, milp_exam.plots:
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if not (inspect.isclass(thing) or inspect.isfunction(thing)):
                found[path] = None
                continue
            is_class = inspect.isclass(thing)
            found[path] = None if is_class and issubclass(thing, Exception) else parameters(thing)
            if dataclasses.is_dataclass(thing):
                members = {field.name: None for field in dataclasses.fields(thing)} | vars(thing)
                for member in (member for member in members if not member.startswith("_")):
                    method = getattr(thing, member, None)
                    found[f"{path}.{member}"] = (
                        parameters(method) if inspect.isfunction(method) else None
                    )
    return found


def flags():
    return {
        name: [flag for parameter in command.params for flag in parameter.opts]
        for name, command in typer.main.get_command(app).commands.items()
    }


def keys_of(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, path)}
    if not isinstance(value, dict):
        return set()
    return {
        found
        for key, item in value.items()
        for found in {path + key, *(() if key in _DATA else keys_of(item, f"{path}{key}."))}
    }


def json_keys():
    """It writes to the current folder."""
    printed = {name: CliRunner().invoke(app, [*arguments(name), "--json"]) for name in CALLS}
    return {
        name: sorted(keys_of(json.loads(run.stdout, parse_constant=int)))
        for name, run in printed.items()
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        now = {"python": python_names(), "flags": flags(), "json": json_keys()}
    before = json.loads(SURFACE.read_text()) if SURFACE.exists() else {}
    parts = []
    for part, entries in now.items():
        for name, old in before.get(part, {}).items():
            new = [item for item in entries.get(name) or () if item not in (old or ())]
            entries[name] = old and old + new
        lines = (f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        parts.append(f'"{part}": {{\n' + ",\n".join(lines) + "\n}")
    SURFACE.write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    main()
