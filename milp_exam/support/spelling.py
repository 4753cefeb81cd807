"""Options in messages: flags on the command line, and arguments in Python."""

import re
from contextvars import ContextVar

on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)
_ARGUMENTS = {"scheduler": "executor", "extend": "Instance.extended", "json": "to_dict()"}


def option(name: str, value: object = None) -> str:
    """``option("fair_by", "worst")`` is ``--fair-by worst``, or ``fair_by='worst'``."""
    if on_command_line.get():
        typed = value if re.fullmatch(r"[\w.,:=+-]+", str(value)) else f'"{value}"'
        return f"--{name.replace('_', '-')}" + ("" if value is None else f" {typed}")
    if name in ("set", "column", "table"):
        key, _, text = str(value).partition("=")
        key += ".file" if name == "table" else ""
        return "`settings`" if value is None else f"settings={{{key!r}: {text!r}}}"
    name = _ARGUMENTS.get(name, name)
    return f"`{name}`" if value is None else f"{name}={value!r}"
