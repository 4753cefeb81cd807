"""Rewrites the tables in RESULTS/README.md from the measurements beside it.

Each table stands between `<!-- NAME -->` and `<!-- end -->`, and is made by the function NAME.

Usage: python benchmarks/tables.py DATA RESULTS
"""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import public
from runs import penalty

PUBLISHED = pd.read_csv(Path(__file__).with_name("published.csv"))
FAMILIES = {
    "itc2007": "ITC 2007",
    "toronto": "Toronto",
    "yeditepe": "Yeditepe",
    "uncapacitated": "uncapacitated",
}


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
        self.known = public.known(data)
        self.itc = self.known[self.known["family"] == "itc2007"]

    def read(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.results / "tables" / f"{name}.csv")

    def runs(self, table: str, method: str, seconds: int = 60, seed: int = 1) -> pd.DataFrame:
        wanted = f"method == '{method}' and time_limit == {seconds} and seed == {seed}"
        return self.read(table).query(wanted).set_index("instance")

    def students(self, name: str) -> int:
        return len(public.read(self.data, name).students)

    def _instances(self) -> pd.DataFrame:
        """A ratio is of the mean penalty over the seeds."""
        runs = self.read("solve").query("method == 'auto' and time_limit == 60")
        seeds = runs.pivot(index="instance", columns="seed", values="penalty").add_prefix("seed ")
        table = self.known[["family", "reference", "best_known"]].join(seeds, how="inner")
        return table.assign(ratio=seeds.mean(axis=1) / table["best_known"])

    def instances(self) -> str:
        return markdown(self._instances().drop(columns="family").reset_index(), {"ratio": 3})

    def families(self) -> str:
        table = self._instances().replace(FAMILIES)
        ratios = table["ratio"].groupby(table["family"])
        to_others = table["ratio"] * table["best_known"] / table["reference"]
        table = pd.DataFrame(
            {
                "penalty / reference": to_others.groupby(table["family"]).agg(geomean),
                "penalty / best known": ratios.agg(geomean),
                "worst": ratios.max(),
            }
        )
        return markdown(table.reset_index(), dict.fromkeys(table, 3))

    def records(self) -> str:
        rows = []
        for name, known in self.known.iterrows():
            if (path := self.results / "timetables" / f"{name}.sol").exists():
                ours = penalty(public.read(self.data, name), path)
                rows.append({"instance": name, "reference": known["reference"], "ours": ours})
        return markdown(pd.DataFrame(rows).query("ours < reference"))

    def _bounds(self) -> pd.DataFrame:
        """With a column for each time limit at which any instance was run."""
        runs = self.read("bound")
        found = runs.pivot(index="instance", columns="time_limit", values="certified_bound")
        return self.known[["family", "best_known"]].join(found.add_suffix(" s"), how="inner")

    def bounds(self) -> str:
        table = self._bounds().drop(columns="family")
        table["ratio"] = table.filter(regex=" s$").max(axis=1) / table["best_known"]
        return markdown(table.reset_index(), {"ratio": 3})

    def bound_families(self) -> str:
        table = self._bounds().replace(FAMILIES)
        ratios = table.filter(regex=" s$").div(table["best_known"], axis=0)
        means = ratios.groupby(table["family"]).agg(lambda ratio: ratio.mean(skipna=False))
        means = means.add_prefix("bound / best known, ")
        return markdown(means.reset_index(), dict.fromkeys(means, 3))

    def proofs(self) -> str:
        columns = ["instance", "status", "penalty", "lower_bound", "certified_bound", "seconds"]
        return markdown(self.read("proofs")[columns], {"seconds": 1})

    def methods(self) -> str:
        penalties = {
            "Müller's solver, 60 s, one core": self.itc["muller_60s"],
            "Van Bulck's solver, 55 s, one core": published("van-bulck").droplevel("key"),
        }
        for table in "solve", "ablation":
            runs = self.read(table).query("instance in @self.itc.index")
            for (method, seconds, seed), part in runs.groupby(["method", "time_limit", "seed"]):
                label = f"{table}: `{method}`, {seconds} s, seed {seed}"
                penalties[label] = part.set_index("instance")["penalty"]
        ratios = pd.DataFrame(penalties).div(self.itc["best_known"], axis=0)
        table = pd.DataFrame({"penalty / best known": ratios.apply(geomean), "worst": ratios.max()})
        return markdown(table.reset_index(names="run"), dict.fromkeys(table, 3))

    def refinements(self) -> str:
        runs = self.read("refinements").set_index(["without", "job", "instance", "seed"])["value"]
        rows = []
        for name in runs.index.unique("without").drop("nothing"):
            ratio = (runs[name] / runs["nothing"]).dropna()
            worse = ratio.where(ratio.index.get_level_values("job") == "solve", 1 / ratio)
            rows.append((name, len(ratio), 100 * geomean(worse) - 100))
        columns = ["without", "runs", "worse by, %"]
        return markdown(pd.DataFrame(rows, columns=columns), {columns[2]: 1})

    def formulations(self) -> str:
        return markdown(self.read("formulations"))

    def repair(self) -> str:
        rows = []
        for name, start in ("Müller", "muller"), ("Leite", "leite"):
            runs = self.runs("repair", f"repair-{start}")
            gain = 100 - 100 * runs["penalty"] / runs["start_penalty"]
            rows.append((name, len(gain), gain.mean(), gain.min(), gain.max()))
        columns = ["timetables of", "instances", "mean gain, %", "least", "most"]
        return markdown(pd.DataFrame(rows, columns=columns), dict.fromkeys(columns[2:], 1))

    def scale(self) -> str:
        table = self.read("scale").drop(columns="status")
        return markdown(table, {"first_timetable_seconds": 1, "seconds": 1, "gigabytes": 2})

    def campus(self) -> str:
        table = self.read("campus").drop(columns=["status", "seconds"])
        return markdown(table, {"first_timetable_seconds": 1, "gigabytes": 2})

    def measured(self) -> str:
        steps = self.read("measured").astype(str).groupby(["commit", "processor"], sort=False)
        return "\n".join(f"- {' on '.join(on)}: {'; '.join(names)}" for on, names in steps["step"])

    def universities(self) -> str:
        return markdown(self.read("universities"), {"gigabytes": 2})

    def edinburgh(self) -> str:
        return markdown(self.read("edinburgh"))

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

    def unitime(self) -> str:
        return markdown(self.read("unitime"), {"gigabytes": 2})

    def own_rules(self) -> str:
        return markdown(self.read("own_rules"), {"seconds_to_compile": 1, "gigabytes": 2})

    def timings(self) -> str:
        return markdown(self.read("timings"), {"value": 2})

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

    def fairness(self) -> str:
        found = self.read("fairness").set_index(["timetable", "fair_by", "instance"])
        change = 100 * found.loc["fairest"] / found.loc["cheapest"] - 100
        table = change.groupby("fair_by", sort=False).mean()
        return markdown(table.reset_index(), dict.fromkeys(table, 1))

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
        return f"<!-- {block[1]} -->\n{getattr(tables, block[1])()}\n<!-- end -->"

    page.write_text(re.sub(r"(?s)<!-- (\w+) -->.*?<!-- end -->", filled, page.read_text()))


if __name__ == "__main__":
    main(*sys.argv[1:])
