"""Runs the manual's examples, and saves what they print and draw.

Usage: python docs/tools/refresh.py [NAME ...]

A NAME is a page such as `start`, or `tutorial`, or `pictures`. With none, all are refreshed.
Each runs in an empty folder, as a reader's would. Run it on an idle machine, and read the result,
as the text around an output may describe it. The pictures need Chromium.
"""

import re
import shlex
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import nbformat
from matplotlib import pyplot
from nbclient import NotebookClient

import milp_exam
from milp_exam import plots
from milp_exam.tasks.examples import write_examples

DOCS = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"(?ms)^```([^\n]*)\n(.*?)^```")
PARTS = {
    'text title="output"': slice(None),
    'text title="the start of the output"': slice(8),
    'text title="the end of the output"': slice(-13, None),
}
"""The lines that each kind of block shows."""


def printed(language: str, code: str) -> str:
    """Run an example, and return its standard output."""
    if language == "python":
        commands = [["-c", code]]
    else:
        lines = (shlex.split(line, comments=True) for line in code.splitlines())
        commands = [["-m", "milp_exam", *words[1:]] for words in lines if words]
        assert code.count("milp-exam ") == len(commands), f"only milp-exam can be run: {code}"
    text = ""
    for command in commands:
        done = subprocess.run([sys.executable, *command], capture_output=True, text=True)
        if done.returncode != ("explain" in command):
            sys.exit(f"{command} failed:\n{done.stdout}{done.stderr}")
        text += done.stdout
    return text


def refresh_page(page: Path) -> None:
    """Fill each block of output with what the example before it prints."""
    last = ""

    def refreshed(block: re.Match) -> str:
        nonlocal last
        if block[1] in ("sh", "python"):
            last = printed(block[1], block[2])
        if block[1] not in PARTS:
            return block[0]
        lines = [line.rstrip() for line in last.splitlines()]
        return "\n".join([f"```{block[1]}", *lines[PARTS[block[1]]], "```"])

    text = page.read_text("utf-8")
    if "\nmilp-exam examples" not in text:
        write_examples(Path())
    page.write_text(BLOCK.sub(refreshed, text), "utf-8")


def refresh_tutorial() -> None:
    notebook = nbformat.read(DOCS / "tutorial.ipynb", as_version=4)
    NotebookClient(notebook, record_timing=False).execute()
    nbformat.write(notebook, DOCS / "tutorial.ipynb")


def photograph(page: str, name: str, width: int, height: int) -> None:
    """Save the top of a web page. It is framed, as Chromium has no window as narrow as a phone."""
    size = f"width: {width}px; height: {height}px"
    frame = f'<body style="margin: 0"><iframe src="{page}" style="border: 0; {size}"></iframe>'
    Path("frame.html").write_text(frame)
    options = "--headless", "--no-sandbox", "--hide-scrollbars", "--screenshot=shot.png"
    window = f"--window-size={max(width, 500)},{height + 200}"
    subprocess.run(["chromium", *options, window, "frame.html"], capture_output=True, check=True)
    pyplot.imsave(DOCS / "pictures" / name, pyplot.imread("shot.png")[:height, :width].copy())


def draw(plot, subject, name: str) -> None:
    figure, axes = pyplot.subplots(figsize=(6.4, 3.4), layout="constrained")
    plot(subject, axes)
    figure.savefig(DOCS / "pictures" / name, dpi=120)


def refresh_pictures() -> None:
    write_examples(Path())
    office = milp_exam.read("instances/office")
    result = milp_exam.solve(office)
    milp_exam.write_report(office, result.timetable, "report.html", result=result)
    milp_exam.publish(office, result.timetable, "published")
    photograph("report.html", "report.png", 1000, 720)
    photograph("published/public/index.html", "public.png", 390, 520)
    photograph("published/private/registers.html", "register.png", 760, 520)
    draw(plots.plot_progress, milp_exam.solve(milp_exam.generate(20, periods=8)), "progress.png")
    small, objectives = milp_exam.read("instances/small.exam"), ("penalty", "worst-tenth")
    front = milp_exam.pareto(small, objectives=objectives, points=8, time_limit=20)
    draw(plots.plot_front, front, "fairness.png")


def main(*names: str) -> None:
    pages = [x.stem for x in sorted(DOCS.glob("*.md")) if "```text title" in x.read_text("utf-8")]
    others = {"tutorial": refresh_tutorial, "pictures": refresh_pictures}
    for name in names or [*pages, *others]:
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            others[name]() if name in others else refresh_page(DOCS / f"{name}.md")


if __name__ == "__main__":
    main(*sys.argv[1:])
