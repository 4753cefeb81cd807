"""Rewrites the tables in RESULTS/README.md from the measurements beside it.

Each table stands between `<!-- NAME -->` and `<!-- end -->`, and is made by the method NAME.
With no such method, it is tables/NAME.csv as it stands.

Usage: python benchmarks/tables.py DATA RESULTS
"""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import public
from pandas.api.typing import SeriesGroupBy
from runs import package_commit, penalty

PUBLISHED = pd.read_csv(Path(__file__).with_name("published.csv"))
FAMILIES = {
    "itc2007": "ITC 2007",
    "toronto": "Toronto",
    "yeditepe": "Yeditepe",
}
DECIMALS = {"gigabytes": 2, "ratio": 3, "value": 1, "gain, %": 1} | dict.fromkeys(
    ("seconds", "roster_seconds", "first_timetable_seconds", "seconds_to_compile", "overrun"), 1
)


def published(table: str) -> pd.Series:
    return PUBLISHED[PUBLISHED["table"] == table].set_index(["instance", "key"])["figure"]


def geomean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def gains(runs: pd.DataFrame) -> pd.Series:
    return 100 - 100 * runs["penalty"] / runs["start_penalty"]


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
        self.known = public.known(data)
        self.itc = self.known[self.known["family"] == "itc2007"]

    def read(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.results / "tables" / f"{name}.csv")

    def runs(self, table: str, method: str, seconds: int = 60, seed: int = 1) -> pd.DataFrame:
        wanted = f"method == '{method}' and time_limit == {seconds} and seed == {seed}"
        return self.read(table).query(wanted).set_index("instance")

    def students(self, name: str) -> int:
        return len(public.read(self.data, name).students)

    def measured(self) -> str:
        steps = pd.read_csv(self.results / "tables" / "measured.csv", dtype=str)
        is_older = steps["commit"] != package_commit()
        steps["code"] = is_older.map({False: "present, ", True: "older, "}) + steps["commit"]
        table = steps.groupby(["code", "processor"])["step"].agg("; ".join).iloc[::-1]
        return markdown(table.reset_index(name="steps")).replace("--:", "---")

    def _instances(self) -> pd.DataFrame:
        """With ``ours``, the lowest penalty of any run, and the penalty and the bound in 60 s."""
        table = self.known[self.known["family"].isin(FAMILIES)]
        table = table[["family", "reference", "best_known"]]
        kept = {name: self.results / "timetables" / f"{name}.sol" for name in table.index}
        ours = pd.Series({n: penalty(public.read(self.data, n), path) for n, path in kept.items()})
        return table.assign(
            ours=ours,
            penalty=self.runs("solve", "auto")["penalty"],
            certified_bound=self.runs("bound", "bound")["certified_bound"],
        )

    def instances(self) -> str:
        table = self._instances().drop(columns=["family", "best_known"])
        return markdown(table.rename(columns={"ours": "our best"}).reset_index())

    def families(self) -> str:
        found = self._instances().replace(FAMILIES)

        def ratio(above: str, below: str) -> SeriesGroupBy:
            return (found[above] / found[below]).groupby(found["family"])

        table = pd.DataFrame(
            {
                "penalty / reference": ratio("penalty", "reference").agg(geomean),
                "penalty / best known": ratio("penalty", "best_known").agg(geomean),
                "worst": ratio("penalty", "best_known").max(),
                "bound / best known": ratio("certified_bound", "best_known").mean(),
            }
        )
        return markdown(table.reset_index(), dict.fromkeys(table, 3))

    def proofs(self) -> str:
        columns = ["instance", "status", "penalty", "lower_bound", "certified_bound", "seconds"]
        return markdown(self.read("proofs")[columns], {"seconds": 1})

    def methods(self) -> str:
        penalties = {
            "Müller's solver, 60 s, one core": self.itc["muller_60s"],
            "Van Bulck's solver, 55 s, one core": published("van-bulck").droplevel("key"),
        }
        penalties["milp-exam, 60 s, two cores"] = self.runs("solve", "auto")["penalty"]
        penalties["the same, by the MIP alone"] = self.runs("solve", "lns")["penalty"]
        ratios = pd.DataFrame(penalties).reindex(self.itc.index).div(self.itc["best_known"], axis=0)
        table = pd.DataFrame({"penalty / best known": ratios.apply(geomean), "worst": ratios.max()})
        return markdown(table.reset_index(names="run"), dict.fromkeys(table, 3))

    def refinements(self) -> str:
        runs = self.read("refinements")
        ratio = runs["value"] / runs["usual"]
        runs["loss"] = 100 * (ratio - 1).where(runs["job"] == "solve", 1 - ratio)
        by_part = runs.groupby(["without", "job", "seconds"], sort=False)["loss"]
        columns = {"runs": "size", "worse by, %": "mean", "standard error": "sem"}
        table = by_part.agg(**columns).reset_index()
        return markdown(table, dict.fromkeys(("worse by, %", "standard error"), 1))

    def _italy(self) -> pd.DataFrame:
        """The paper's figures and ours, on the instances whose best known penalty is not 0."""
        runs = self.read("italy").set_index("instance")
        return public.italian(self.data).join(runs).query("best > 0")

    def italy_summary(self) -> str:
        runs = self._italy()
        rows = {
            "the authors' annealer, mean of runs of an hour": runs["annealer_1h"],
            "`solve`": runs["penalty"],
            "the authors' Gurobi, 24 hours on four threads": runs["gurobi_24h"],
            "`bound`, certified": runs["bound"],
        }
        ratios = [figures / runs["best"] for figures in rows.values()]
        columns = {
            "penalty / best": [*map(geomean, ratios[:2]), None, None],
            "bound / best": [None, None, *map(np.mean, ratios[2:])],
        }
        return markdown(pd.DataFrame({"run": list(rows), **columns}), dict.fromkeys(columns, 3))

    def italy(self) -> str:
        runs = self._italy()
        columns = {
            "best": "paper's best",
            "annealer_1h": "their annealer",
            "penalty": "`solve`",
            "gurobi_24h": "their bound",
            "bound": "`bound`",
        }
        table = runs[list(columns)].rename(columns=columns)
        table["proved"] = (runs["bound"] == runs["penalty"]).map({True: "optimal", False: ""})
        return markdown(table.reset_index(), {"their annealer": 1})

    def italy_proofs(self) -> str:
        runs = self.read("italy_proofs").set_index("instance")
        runs["best known"] = self._italy()[["best", "penalty"]].min(axis=1)
        return markdown(runs.reset_index())

    def italy_repair(self) -> str:
        return self._gains(self.read("italy_repair"))

    def repair(self) -> str:
        runs = self.read("muller_lns"), self.runs("repair", "repair-muller").reset_index()
        lns, auto = (gains(x.set_index("instance")) for x in runs)
        table = pd.DataFrame({"`--method lns`": lns, "the default": auto})
        table = table.agg(["mean", "min", "max"]).T.set_axis(
            ["mean gain, %", "least", "most"], axis=1
        )
        return markdown(table.reset_index(names="repair"), dict.fromkeys(table, 1))

    def campus_repair(self) -> str:
        runs = self.read("campus_repair").replace({"lns": "`--method lns`", "auto": "the default"})
        table = runs.assign(gain=gains(runs)).groupby(["campus", "method"], sort=False)
        columns = {"median gain, %": "median", "least": "min", "most": "max"}
        table = table.agg(**{x: ("gain", y) for x, y in columns.items()}, moves=("moved", "median"))
        return markdown(table.reset_index(), dict.fromkeys(columns, 1))

    def changes_front(self) -> str:
        points, rows = self.read("changes_front"), []
        for most in 10, 20, 51, 102, 205, 514, 1029:
            best = points[points["moves"] <= most].groupby("seed")["penalty"].min()
            gain = 100 - 100 * best / points["penalty"].max()
            rows.append((most, gain.median(), gain.min(), gain.max()))
        columns = ["most moves", "median gain, %", "least", "most"]
        return markdown(pd.DataFrame(rows, columns=columns), dict.fromkeys(columns[1:], 1))

    def _gains(self, runs: pd.DataFrame) -> str:
        gain = gains(runs)
        row = {"mean gain, %": gain.mean(), "least": gain.min(), "most": gain.max()}
        return markdown(pd.DataFrame([{"instances": len(gain)} | row]), dict.fromkeys(row, 1))

    def mending(self) -> str:
        runs = self.read("mending")
        row = {
            "instances": len(runs),
            "proved the fewest": runs["proved_fewest"].sum(),
            "least moved": runs["moved"].min(),
            "most moved": runs["moved"].max(),
            "most seconds": runs["seconds"].max(),
        }
        return markdown(pd.DataFrame([row]), {"most seconds": 1})

    def fronts(self) -> str:
        points, rows = self.read("fronts"), []
        paper, lengths = published("muklason-5"), published("mumford-2-best")
        for name in paper.index.unique("instance"):
            own, students = points[points["instance"] == name], self.students(name)
            front, (penalty, unfairness) = own[own["run"] == "unfairness"], paper[name]
            row = {
                "instance": name,
                "least penalty": f"{front['penalty'].min() / students:.2f} ({penalty:.2f})",
                "least unfairness": f"{front['unfairness'].min():.3f} ({unfairness:.2f})",
            }
            if name in lengths:
                length = min(lengths[name].index, key=int)
                short = own[(own["run"] == "periods") & (own["periods"] <= int(length))]
                ours = short["penalty"].min() / students
                row["shortest"] = f"{ours:.2f} ({lengths[name][length]:.1f}) in {length} periods"
            rows.append(row)
        return markdown(pd.DataFrame(rows))

    def repair_overruns(self) -> str:
        runs = self.read("repair_overruns")
        row = {"timetables": len(runs), "limit": runs["limit"].max()}
        row["longest overrun"] = runs["overrun"].max()
        return markdown(pd.DataFrame([row]), {"longest overrun": 1})

    def publishing(self) -> str:
        return markdown(self.read("publishing"), {"first": 1, "second": 1})

    def baselines(self) -> str:
        built = self.read("constructors").query("unplaced == 0")
        moea = self.read("mumford").astype({"periods": str}).set_index(["instance", "periods"])
        pairs = {
            "constructors, median of 5 seeds; Alsuwaylimi, Table III": (
                built.groupby(["instance", "method"])["penalty"].median(),
                published("alsuwaylimi-3"),
            ),
            "`evolution`, 30 s; Alsuwaylimi, Table V, 8 min": (
                self.read("alsuwaylimi").set_index("instance")["penalty"],
                self.itc["obsi_ea_median"],
            ),
            "`hyper-heuristic`, 30 s; Muklason, 360 s": (
                self.read("muklason").set_index("instance")["penalty"],
                published("muklason-median").droplevel("key"),
            ),
            "`moea`, 120 s; Mumford, Table 2": (
                moea["penalty"] / moea["students"],
                published("mumford-2-mean"),
            ),
        }
        rows = []
        for label, (ours, paper) in pairs.items():
            ratio = (ours.rename_axis(paper.index.names) / paper).dropna()
            rows.append((label, len(ratio), geomean(ratio), ratio.min(), ratio.max()))
        columns = ["ours; the paper's", "cases", "ours / paper", "least", "most"]
        return markdown(pd.DataFrame(rows, columns=columns), dict.fromkeys(columns[2:], 2))


def main(data: str, results: str) -> None:
    tables, page = Tables(Path(data), Path(results)), Path(results, "README.md")

    def filled(block: re.Match) -> str:
        maker = getattr(tables, name := block[1], None)
        text = maker() if maker else markdown(tables.read(name), DECIMALS)
        return f"<!-- {name} -->\n\n{text}\n\n<!-- end -->"

    page.write_text(re.sub(r"(?s)<!-- (\w+) -->.*?<!-- end -->", filled, page.read_text()))


if __name__ == "__main__":
    main(*sys.argv[1:])
