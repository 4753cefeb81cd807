"""The `info` command."""

from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.source import Source


@command
def info(
    source: Source,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Show an instance's size, density and weights."""
    from milp_exam.support.text import as_text
    from milp_exam.tasks.describe import describe

    facts = describe(source.load())
    lines = []
    for name, value in (item for item in facts.items() if item[0] != "understood"):
        entries = value.items() if isinstance(value, dict) else ()
        lines.append(f"{name.replace('_', ' '):<28}{'' if entries else _shown(value)}".rstrip())
        lines += [f"  {key:<26}{_shown(entry)}" for key, entry in entries]
    lines += (["understood"] if facts["understood"] else []) + [
        f"  {x}" for x in facts["understood"]
    ]
    finish(as_json, facts, as_text(lines))


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value)) or "0"
    return f"{value:,}" if isinstance(value, int) else "-" if value is None else str(value)
