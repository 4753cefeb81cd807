"""The MkDocs hook that lays the site out as the repository is, so that one link works in both.

The pages are those in the navigation, wherever they lie. A notebook becomes a page with its stored
outputs. A source file or a folder that a page links to gets a page of its own.
"""

import json
import os
import re
from pathlib import Path

from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")
PAGES = ".md", ".ipynb"
LANGUAGES = {".py": "python", ".cff": "yaml", ".csv": "text", "": "text"}


def on_files(files, config):
    """Replace the files of docs/ by the pages in the navigation, and all that they link to."""
    site = Files([file for file in files if file.src_dir != config.docs_dir])  # The theme's stay.

    def add(path):
        """Add the file or folder at ``path``, and return where it lies in the site."""
        place = place_of(path)
        name = place.relative_to(ROOT).as_posix()
        if site.get_file_from_path(name) is None:
            site.append(file := File.generated(config, name, content=""))
            if path.suffix not in PAGES:
                file.inclusion = InclusionLevel.NOT_IN_NAV
            if place.suffix != ".md":
                file.content_bytes = path.read_bytes()
            elif path.suffix in PAGES or path.is_dir():
                file.content_string = LINK.sub(lambda x: follow(x[0], place), markdown_of(path))
            else:
                file.content_string = markdown_of(path)
        return place

    def follow(link, page):
        """Add the target of a link, and return its link in the site, or else the dead link."""
        if not (target := (page.parent / link).resolve()).exists():
            return link
        return Path(os.path.relpath(add(target), page.parent)).as_posix()

    # The README leads to the other pages. One that the navigation lacks fails the build.
    for path in ROOT / "README.md", *(ROOT / "docs").glob("*.md"):
        add(path)
    add(ROOT / "docs" / "tools" / "site.css")
    return site


def on_page_content(html, page, **_):
    """Keep listings out of the search, and link the pages that docstrings name."""
    if page.file.inclusion == InclusionLevel.NOT_IN_NAV:
        page.meta["search"] = {"exclude": True}
    if page.file.name == "api":
        return re.sub(r"docs/(\w+)\.md", r'<a href="\1.html">\g<0></a>', html)
    return html


def place_of(path):
    """Return the path in the site of the file or folder at ``path``."""
    if path.is_dir():
        return path / "listing.md"
    if path.suffix in PAGES:
        return path.with_suffix(".md")
    return path.with_name(f"{path.name}.md") if path.suffix in LANGUAGES else path


def markdown_of(path):
    """Return the page that stands for a file or a folder."""
    title = f"# {path.relative_to(ROOT).as_posix()}\n\n"
    if path.is_dir():
        names = sorted(x.name for x in path.iterdir() if x.name != "__pycache__")
        return title + "".join(f"- [{name}]({name})\n" for name in names)
    text = path.read_text("utf-8")
    if path.suffix == ".ipynb":
        return "\n\n".join(part for cell in json.loads(text)["cells"] for part in parts_of(cell))
    return text if path.suffix == ".md" else f"{title}````{LANGUAGES[path.suffix]}\n{text}\n````"


def parts_of(cell):
    """Yield the Markdown of a notebook's cell, and of each of its outputs."""
    source = "".join(cell["source"])
    yield source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
    for output in cell.get("outputs", []):
        text = "".join(output.get("text") or output["data"]["text/plain"]).rstrip()
        yield f'```text title="output"\n{text}\n```'
