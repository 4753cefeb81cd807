from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from milp_exam import bench, generate, write
from milp_exam.tasks.bench.summary import compare, holm, summarise


@pytest.mark.slow
def test_the_command_resumes_and_a_failed_run_is_a_row(cli):
    cli("generate", "-o", "a.exam", "--exams", 5)
    Path("broken.exam").write_text("[Exams:3]")
    command = "bench", "a.exam", "broken.exam", "-o", "out", "--workers", 1, "--json"
    first = cli(*command).facts["rows"]
    assert [row["status"] for row in first] == ["optimal", "error"]
    assert "broken.exam, line 1" in first[1]["error"]
    assert "highspy" in first[0]["versions"]
    [timetable] = Path("out").glob("*.sol")
    assert cli("check", "a.exam", timetable, "--json").facts["penalty"] == first[0]["penalty"]

    timetable.unlink()
    second = cli(*command, "--methods", "auto,obsi").facts
    assert (second["rows"][0], timetable.exists()) == (first[0], False)
    assert len(pd.read_csv("out/table.csv")) == len(second["summary"]) == 4
    assert Path("out/progress.png").exists()


def test_the_reference_file_gives_toronto_files_their_periods(cli):
    for name in "a.stu", "b.exam":
        cli("generate", "-o", name, "--exams", 5)
    command = "bench", "a.stu", "b.exam", "-o", "out", "--workers", 1, "--reference", "known.csv"
    Path("known.csv").write_text("instance,periods,reference\na,many,1\n")
    assert "a has 'many' periods" in cli(*command, code=2).stderr
    Path("known.csv").write_text("instance,periods,reference\na,30,1\nb,30,1\n")
    toronto, itc = cli(*command, "--json").facts["rows"]
    assert (toronto["penalty"], itc["status"]) == (0, "optimal")


def test_any_executor_serves(tmp_path):
    write(generate(5), path := tmp_path / "a.exam")
    with ThreadPoolExecutor(2) as threads:
        table = bench([path], tmp_path / "out", seeds=[1, 2], executor=threads)
    assert table[["seed", "status"]].to_numpy().tolist() == [[1, "optimal"], [2, "optimal"]]


def test_holms_correction_steps_down():
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_medians_and_tests():
    runs = {"a": [1, 2, 3, 4, 10], "b": [11, 12, 13, 14, None], "c": [0, 5, 6, 12, 20]}
    rows = [("x", method, penalty, 0) for method, own in runs.items() for penalty in own]
    table = pd.DataFrame(rows, columns=["instance", "method", "penalty", "lower_bound"])
    summary, tests = summarise(table, {"x": 2}), compare(table)
    assert summary.iloc[0].tolist() == ["x", "a", 5, 5, 1, 3, 1, 10, 1.5]
    # Of the 252 ways to rank five against five, two part them wholly.
    assert tests.loc[0, ["p", "p_holm"]].tolist() == pytest.approx([2 / 252, 6 / 252])
    assert tests["better"].notna().tolist() == [True, False, False]
    assert tests.loc[0, "better"] == "a"
