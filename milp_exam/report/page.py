"""The rendering of HTML pages from the Jinja templates."""

from functools import cache, partial
from pathlib import Path
from typing import Any

import jinja2

from milp_exam.support.files import write_text
from milp_exam.support.text import rounded_down


def write_page(name: str, path: Path, /, private: bool = False, **context: Any) -> None:
    """Render the template ``name`` with the variables in ``context``, and write it to ``path``."""
    write_text(path, template(name).render(context), private)


@cache
def template(name: str) -> jinja2.Template:
    """Load the Jinja template ``name``, with HTML escaping and the reports' number filters."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("milp_exam.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["n"] = lambda number: f"{round(number, 3):,}"
    environment.filters["down"] = partial(rounded_down, decimals=3)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)
