import html
import os
import re
import shutil
import subprocess

import pytest
from matplotlib.figure import Figure

from milp_exam import Timetable, evaluate, plots, write_report
from samples import HOSTILE, HOSTILE_TIMETABLE

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture
def page(tmp_path):
    path = tmp_path / "report.html"
    write_report(HOSTILE, HOSTILE_TIMETABLE, path, lower_bound=8, students=True)
    return path


def test_the_report_states_the_gap_and_needs_no_other_file(page):
    text = " ".join(page.read_text().split())
    assert "no timetable has a penalty below 8" in text
    assert "at most 20.0% of this penalty" in text
    assert not re.search(r"""(src|href)=["'][^#]""", text)


def test_violations_are_listed_and_no_gap_is_claimed(tmp_path):
    write_report(HOSTILE, Timetable([0, 0], [0, 0]), path := tmp_path / "r.html", lower_bound=8)
    assert (": a clash</li>" in path.read_text(), "../../up" in path.read_text()) == (True, False)
    assert "lower bound" not in path.read_text()


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_in_a_browser_search_finds_a_student_and_names_stay_text(page, tmp_path):
    flags = "headless disable-gpu no-first-run disable-background-networking disable-sync dump-dom"
    flags += " disable-component-update disable-quic" + " no-sandbox" * (os.geteuid() == 0)
    command = [CHROMIUM, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}/p"]
    dom = subprocess.run(
        [*command, f"{page.as_uri()}#img"], capture_output=True, text=True, timeout=120, check=True
    ).stdout
    body = dom[: dom.index("<script>")]
    found = body[body.index('id="found"') : body.index("Penalty by rule")]
    assert "Student &lt;img src=x&gt;, penalty 0" in found
    assert html.escape(HOSTILE.exams[1].name, quote=False) in found
    assert not re.search("<b>x|<i>|<img", body)


def test_plots_draw_the_scores():
    score, (first, second, third) = evaluate(HOSTILE, HOSTILE_TIMETABLE), Figure().subplots(3)
    assert sum(bar.get_width() for bar in plots.plot_breakdown(score, first).patches) == 10
    assert sum(bar.get_height() for bar in plots.plot_student_penalties(score, second).patches) == 3
    seats = plots.plot_seats(HOSTILE, HOSTILE_TIMETABLE, third).images[0].get_array()
    assert seats.tolist() == [[2, 2]]
