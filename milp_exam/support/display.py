"""HTML tables for showing objects in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(caption: str, rows: Iterable[Sequence[object]], head: Sequence[str] = ()) -> str:
    """Return an HTML table of ``rows``, under the column names ``head``, with all text escaped."""

    def row(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(c))}</{tag}>" for c in cells) + "</tr>"

    body = (row("th", head) if head else "") + "".join(row("td", cells) for cells in rows)
    return f"<table><caption>{escape(caption)}</caption>{body}</table>"
