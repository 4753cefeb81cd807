"""Rewrites the tables in RESULTS/README.md from the measurements beside it.

Each table stands between `<!-- NAME -->` and `<!-- end -->`, and is made by the function NAME.

Usage: python benchmarks/tables.py DATA RESULTS
"""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import milp_exam

PUBLISHED = pd.read_csv(Path(__file__).with_name("published.csv"))
FAMILIES = {"itc2007": "ITC 2007", "toronto": "Toronto", "yeditepe": "Yeditepe"}


def published(table: str) -> pd.Series:
    return PUBLISHED[PUBLISHED["table"] == table].set_index(["instance", "key"])["figure"]


def geomean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def markdown(frame: pd.DataFrame, decimals: dict[str, int] | None = None) -> str:
    def cell(column: str, value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, str):
            return value.replace("exam_comp_set", "set ")
        return "–" if pd.isna(value) else f"{value:,.{(decimals or {}).get(column, 0)}f}"

    header = [column.replace("cp_sat", "CP-SAT").replace("_", " ") for column in frame]
    rows = [header, ["---", *["--:"] * (frame.shape[1] - 1)]]
    rows += [[cell(*item) for item in row.items()] for row in frame.to_dict("records")]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


class Tables:
    def __init__(self, data: Path, results: Path) -> None:
        self.data, self.results = data, results
        self.known = pd.read_csv(data / "reference.csv", index_col="instance")
        self.itc = self.known[self.known["family"] == "itc2007"]

    def read(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.results / name)

    def runs(self, folder: str, method: str, seconds: int = 60, seed: int = 1) -> pd.DataFrame:
        wanted = f"method == '{method}' and time_limit == {seconds} and seed == {seed}"
        return self.read(f"{folder}/table.csv").query(wanted).set_index("instance")

    def students(self, name: str) -> int:
        return len(milp_exam.read(self.data / "toronto" / f"{name}.stu").students)

    def _instances(self) -> pd.DataFrame:
        solved, bounded = self.runs("solve", "auto"), self.runs("bound", "bound")
        table = self.known[["family", "reference"]].assign(penalty=solved["penalty"])
        table["ratio"] = table["penalty"] / table["reference"]
        table["bound of solve"] = solved["lower_bound"]
        table["bound"], table["certified"] = bounded["lower_bound"], bounded["certified_bound"]
        table["gap, %"] = 100 - 100 * table[["bound", "bound of solve"]].max(axis=1) / table.penalty
        return table

    def instances(self) -> str:
        table = self._instances().drop(columns="family").reset_index()
        return markdown(table, {"ratio": 3, "gap, %": 1})

    def families(self) -> str:
        rows = [
            {
                "family": FAMILIES[family],
                "penalty / reference": geomean(part["ratio"]),
                "worst": part["ratio"].max(),
                "bound / reference": (part["bound"] / part["reference"]).mean(),
                "certified / reference": (part["certified"] / part["reference"]).mean(),
            }
            for family, part in self._instances().groupby("family")
        ]
        return markdown(pd.DataFrame(rows), dict.fromkeys(rows[0], 3))

    def _beside_references(self, columns: dict[str, pd.Series]) -> str:
        table = pd.DataFrame(columns).reindex(self.itc.index)
        ratios = table.div(self.itc["reference"], axis=0).apply(geomean)
        last = " | ".join(f"{ratio:.3f}" for ratio in ratios)
        return f"{markdown(table.reset_index())}\n| over the reference | {last} |"

    def ablation(self) -> str:
        return self._beside_references(
            {
                "`lns`": self.runs("lns", "lns")["penalty"],
                "`anneal`": self.runs("ablation", "anneal")["penalty"],
                "`auto`": self.runs("ablation", "auto")["penalty"],
            }
        )

    def durations(self) -> str:
        return self._beside_references(
            {
                "Müller, 60 s": self.itc["muller_60s"],
                "10 s": self.runs("solve", "auto", seconds=10)["penalty"],
                "60 s": self.runs("solve", "auto")["penalty"],
                "60 s, seed 2": self.runs("solve", "auto", seed=2)["penalty"],
                "300 s": self.runs("solve", "auto", seconds=300)["penalty"],
                "reference": self.itc["reference"],
            }
        )

    def stages(self) -> str:
        runs = self.runs("solve", "auto").join(self.known["family"])
        gain = runs["lns_gain"].fillna(0)
        shares = (100 * gain / (runs["penalty"] + gain)).groupby(runs["family"].map(FAMILIES))
        columns = {"instances": shares.size(), "with a gain": shares.agg(np.count_nonzero)}
        columns |= {"mean gain, %": shares.mean(), "most, %": shares.max()}
        return markdown(pd.DataFrame(columns).reset_index(), {"mean gain, %": 2, "most, %": 2})

    def formulations(self) -> str:
        table = self.read("formulations.csv")
        times = ["search", "strong", "mccollum", "cp_sat"]
        table.loc[len(table)] = {"instance": "geometric mean", **table[times].apply(geomean)}
        return markdown(table, dict.fromkeys(times, 2) | {"search": 3})

    def repair(self) -> str:
        table = self.itc[[]].copy()
        for name, start in ("Müller", "muller"), ("Leite", "leite"):
            runs = self.runs("repair", f"repair-{start}")
            table[name], table[f"{name}, repaired"] = runs["start_penalty"], runs["penalty"]
            table[f"{name}, gain in %"] = 100 - 100 * runs["penalty"] / runs["start_penalty"]
        gains = list(table.filter(like="gain"))
        table.loc["mean"] = table[gains].mean()
        return markdown(table.reset_index(), dict.fromkeys(gains, 1))

    def mending(self) -> str:
        return markdown(self.read("mending.csv"), {"seconds": 1})

    def scale(self) -> str:
        table = self.read("scale.csv").drop(columns="status")
        return markdown(table, {"first_timetable_seconds": 1, "seconds": 1, "gigabytes": 2})

    def limits(self) -> str:
        return markdown(self.read("limits.csv"), {"value": 2})

    def unfairness(self) -> str:
        paper, rows = published("muklason-5"), []
        for name in paper.index.unique("instance"):
            front = self.read(f"fronts/{name}.unfairness/front.csv")
            penalty, unfairness = paper[name]
            cheapest = f"{front['penalty'].min() / self.students(name):.2f} ({penalty:.2f})"
            fairest = f"{front['unfairness'].min():.3f} ({unfairness:.2f})"
            rows.append((name, len(front), cheapest, fairest))
        columns = ["instance", "points", "least penalty", "least unfairness"]
        return markdown(pd.DataFrame(rows, columns=columns))

    def lengths(self) -> str:
        steps, rows = ["shortest", "+1", "+2", "+3", "+4"], []
        for source, run, label in ("2", "periods", ""), ("4", "seats", ", 650 seats"):
            for name, paper in published(f"mumford-{source}-best").groupby("instance"):
                front, students = self.read(f"fronts/{name}.{run}/front.csv"), self.students(name)
                lengths = [int(key) for _, key in paper.index]
                ours = [front["penalty"][front["periods"] <= n].min() / students for n in lengths]
                cells = [f"{a:.2f} ({b:.1f})" for a, b in zip(ours, paper, strict=True)]
                cells += ["–"] * (len(steps) - len(cells))
                rows.append((name + label, f"{lengths[0]} to {lengths[-1]}", *cells))
        return markdown(pd.DataFrame(rows, columns=["instance", "periods", *steps]))

    def fair(self) -> str:
        rows = []
        for path in sorted(self.results.glob("fronts/*.fair/result.json")):
            fairest = json.loads(path.read_text())
            for kind, facts in ("cheapest", fairest["cheapest"]), ("`--fair 2%`", fairest):
                measures = (facts["fairness"][key] for key in ("jain", "worst_tenth", "worst"))
                rows.append((path.parent.stem, kind, facts["penalty"], *measures))
        columns = ["instance", "timetable", "penalty", "Jain's index", "worst tenth", "worst"]
        return markdown(pd.DataFrame(rows, columns=columns), {"Jain's index": 3, "worst tenth": 2})

    def constructors(self) -> str:
        paper, runs = published("alsuwaylimi-3"), self.read("baselines/constructors.csv")
        ours = runs[runs["unplaced"] == 0].groupby(["instance", "method"])["penalty"].median()

        def cell(key: tuple[str, str]) -> str:
            pair = [each.get(key, np.nan) for each in (ours, paper)]
            text = "{:,.0f} ({:,.0f})".format(*pair).replace("nan", "–")
            return f"**{text}**" if abs(pair[0] / pair[1] - 1) > 0.25 else text

        methods = paper.index.unique("key")
        cells = {method: [cell((name, method)) for name in self.itc.index] for method in methods}
        return markdown(pd.DataFrame(cells, self.itc.index).reset_index())

    def _search(self, file: str, paper: pd.Series) -> str:
        runs = self.read(f"baselines/{file}.csv").set_index("instance")
        table = self.itc[[]].assign(paper=paper, ours=runs["penalty"])
        table = table.assign(ratio=table["ours"] / paper, repaired=runs["repaired"])
        return markdown(table.reset_index(), {"ratio": 2})

    def alsuwaylimi(self) -> str:
        return self._search("alsuwaylimi", self.itc["obsi_ea_median"])

    def muklason(self) -> str:
        return self._search("muklason", published("muklason-median").droplevel("key"))

    def mumford(self) -> str:
        runs = self.read("baselines/mumford.csv").astype({"periods": str})
        runs = runs.set_index(["instance", "periods"])
        table = published("mumford-2-mean").rename_axis(runs.index.names).to_frame("paper")
        table["ours"] = runs["penalty"] / runs["students"]
        table["ratio"] = table["ours"] / table["paper"]
        table["repaired"] = runs["repaired"] / runs["students"]
        return markdown(table.reset_index(), {"paper": 1, "ours": 2, "ratio": 3, "repaired": 2})

    def alpha(self) -> str:
        runs = self.read("baselines/alpha.csv").groupby("method")[["penalty", "unplaced"]]
        table = published("schutman-11")["edinburgh"].to_frame("paper").join(runs.median())
        return markdown(table.rename(columns={"penalty": "ours"}).reset_index(names="constructor"))

    def schutman(self) -> str:
        runs = self.read("baselines/schutman.csv")
        return markdown(runs[["method", "penalty", "seconds", "repaired"]], {"seconds": 1})


def main(data: str, results: str) -> None:
    tables, page = Tables(Path(data), Path(results)), Path(results, "README.md")

    def filled(block: re.Match) -> str:
        return f"<!-- {block[1]} -->\n{getattr(tables, block[1])()}\n<!-- end -->"

    page.write_text(re.sub(r"(?s)<!-- (\w+) -->.*?<!-- end -->", filled, page.read_text()))


if __name__ == "__main__":
    main(*sys.argv[1:])
