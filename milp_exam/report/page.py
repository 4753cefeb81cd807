"""Helpers that render an HTML report from its template, and protocols for the results it shows.

The protocols list what reports and plots read of a `Result` and a `Front`. Those classes write
reports themselves, so importing them here would be circular.
"""

import io
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import jinja2
from markupsafe import Markup

from milp_exam.instance import Instance
from milp_exam.scoring.evaluate import Evaluation
from milp_exam.support.files import write_text
from milp_exam.support.text import rounded_down


class RunResult(Protocol):
    """The attributes of a `Result` that reports and plots read."""

    @property
    def penalty(self) -> float | None: ...
    @property
    def lower_bound(self) -> float: ...
    @property
    def certified_bound(self) -> float: ...
    @property
    def seconds(self) -> float: ...
    @property
    def history(self) -> Sequence[tuple[float, str, float | None, float]]: ...
    @property
    def changes(self) -> object: ...
    @property
    def caveat(self) -> str: ...
    @property
    def gap_by_kind(self) -> dict[str, tuple[float, float]]: ...


class FrontResult(Protocol):
    """The attributes of a Pareto `Front` that reports and plots read."""

    @property
    def instance(self) -> Instance: ...
    @property
    def objectives(self) -> Sequence[str]: ...
    @property
    def evaluations(self) -> Sequence[Evaluation]: ...
    def rows(self) -> list[dict[str, Any]]: ...
    def claims(self) -> list[str]: ...


def write_page(name: str, path: Path, /, **context: Any) -> None:
    """Render the template ``name`` with the variables in ``context``, and write it to ``path``."""
    write_text(path, template(name).render(context))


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


def drawing(plot: Callable[[Any], object], width: float = 6.4, height: float = 3.0) -> Markup:
    """Call ``plot`` on new axes, and return the figure as an SVG element to embed in a page.

    ``width`` and ``height`` are in inches. The markup is safe, as Matplotlib escapes the text in
    it.
    """
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context({"svg.fonttype": "none", "font.size": 9, "text.parse_math": False}):
        figure, svg = Figure((width, height), layout="constrained"), io.StringIO()
        plot(figure.add_subplot())
        figure.savefig(
            svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return Markup(svg.getvalue()[svg.getvalue().index("<svg") :])
