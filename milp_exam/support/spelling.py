"""The spelling of options in messages: as flags on the command line, and as arguments in Python."""

import re
from contextvars import ContextVar

on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)
"""Whether the code was called from the command line, rather than from Python."""
_ARGUMENTS = {"scheduler": "executor", "extend": "Instance.extended", "json": "to_dict()"}
"""The Python equivalent of each command-line option that has no argument of the same name."""


def option(name: str, value: object = None) -> str:
    """Spell the option ``name``, with ``value`` if given, as the user would type it.

    ``option("fair_by", "worst")`` gives ``--fair-by worst`` on the command line, and
    ``fair_by='worst'`` in Python.
    """
    if on_command_line.get():
        typed = value if re.fullmatch(r"[\w.,:=+-]+", str(value)) else f'"{value}"'
        return f"--{name.replace('_', '-')}" + ("" if value is None else f" {typed}")
    if name in ("set", "column", "table"):
        key, _, text = str(value).partition("=")
        key += ".file" if name == "table" else ""
        return "`settings`" if value is None else f"settings={{{key!r}: {text!r}}}"
    name = _ARGUMENTS.get(name, name)
    return f"`{name}`" if value is None else f"{name}={value!r}"
