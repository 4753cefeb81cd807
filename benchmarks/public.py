"""The public instances in DATA, and what is known of them."""

import runpy
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

import milp_exam

OTHER_PAIRS = dict.fromkeys(("two_in_a_day", "overnight", "period_spread"), 0)
UNIVERSITIES = {
    "nottingham": {"two_in_a_row": "hard"},
    "purdue": {"three_in_a_day": 100, "two_in_a_row": 10, **OTHER_PAIRS},
}
"""Each with the settings under which it is solved."""


def known(data: Path) -> pd.DataFrame:
    """By instance: its ``family``, ``periods``, ``reference`` and ``best_known``."""
    more = pd.read_csv(data / "uncapacitated" / "best.csv")
    more = more.assign(family="uncapacitated", best_known=more["reference"])
    return pd.concat([pd.read_csv(data / "reference.csv"), more]).set_index("instance")


def italian(data: Path) -> pd.DataFrame:
    """By Italian instance: the paper's ``best``, ``annealer_1h`` and ``gurobi_24h``."""
    return pd.read_csv(data / "italy" / "best.csv", index_col="instance")


def read_italian(data: Path, name: str) -> milp_exam.Instance:
    """Some uncapacitated instances have the same names, so `read` does not serve."""
    return milp_exam.read(data / "italy" / f"{name}.json.gz")


def path_of(data: Path, name: str) -> Path:
    [path] = (p for p in data.glob(f"*/{name}.*") if p.suffix in (".exam", ".stu"))
    return path


def read(data: Path, name: str, periods: int | None = None) -> milp_exam.Instance:
    if name in UNIVERSITIES:
        return milp_exam.read(data / "universities" / name, settings=UNIVERSITIES[name])
    if (data / "campuses" / name).is_dir():
        return milp_exam.read(data / "campuses" / name)
    if name == "edinburgh":
        script = runpy.run_path(str(Path(__file__).parents[1] / "models" / "edinburgh.py"))
        return script["look_alike"](read(data, "exam_comp_set1"))
    if (path := path_of(data, name)).suffix == ".stu":
        periods = periods or int(known(data)["periods"][name])
    return milp_exam.read(path, periods=periods)


def write_tables(
    makers: Iterable[Callable[[Path], Iterable[dict]]], data: str, results: str, *chosen: str
) -> None:
    """Each maker yields the rows of the table that is named after it."""
    for maker in (maker for maker in makers if maker.__name__ in chosen or not chosen):
        rows = pd.DataFrame(maker(Path(data)))
        rows.to_csv(Path(results, "tables", f"{maker.__name__}.csv"), index=False)
