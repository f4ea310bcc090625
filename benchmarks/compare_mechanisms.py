"""All the mechanisms at equal `copied` and alpha, on the demo census and on the ACS file: docs/comparison.md.

    python benchmarks/compare_mechanisms.py ACS_CSV WORK_FOLDER

It prints the page's tables, and draws its map to WORK_FOLDER/comparison.png.
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from pyspark.sql import DataFrame

import sparksynth
from sparksynth.assess.utility.margins import all_margins, k_marginal, mean_of, utility
from sparksynth.demo.census import PAPER_ROWS, write_census
from sparksynth.engine.session import new_session
from sparksynth.report.drawing import BLUE, ORANGE, saved, styled

REPLICATES = 3
NOISES = {
    "nbi": {},
    "pig": {"model": "pig"},
    "delaporte, ν 0.5": {"model": "delaporte", "nu": 0.5},
    "sichel, ν −2": {"model": "sichel", "nu": -2},
    "nbi, decay 0.5": {"sigma_decay": 0.5},
    "nbi, decay 1": {"sigma_decay": 1},
    "nbi, decay 1, fixed total": {"sigma_decay": 1, "fix_totals": ()},
    "nbi, decay 2": {"sigma_decay": 2},
    "double-poisson": {"model": "double-poisson"},
    "gaf, ν 0": {"model": "gaf", "nu": 0},
}
PRIVATE = {
    "geometric, ε 2, T 2": {"model": "geometric", "epsilon": 2, "threshold": 2},
    "geometric, ε 1, T 4": {"model": "geometric", "epsilon": 1, "threshold": 4},
    "geometric, ε 1, δ 1e-8": {"model": "geometric", "epsilon": 1, "delta": 1e-8},
}
ACS_COLUMNS = ["PUMA", "SEX", "MSP", "RAC1P", "EDU", "OWN_RENT"]


def measure(table: sparksynth.Table, mechanism: sparksynth.Mechanism) -> dict:
    """Means over the replicates, from the drawn cells."""
    with sparksynth.synthesize(table, mechanism, replicates=REPLICATES, seed=1) as synthesis:
        observed = synthesis.metrics["observed"]
        rows = synthesis.metrics["rows"]
        width = len(table.columns)
        by_margin = utility(
            synthesis._draws.pairs, width, all_margins(width, 2), rows["original"], rows["synthetic"], 1.0
        )
    entries = [entry for margin in by_margin for entry in margin]
    large_within = [figures["within"]["large"]["10"] for figures in observed]
    return {
        "σ": f"{mechanism.sigma:.3g}",
        "Copied": f"{mean_of('copied', observed):.1%}",
        "Exposed": "–" if observed[0]["exposed"] is None else f"{mean_of('exposed', observed):.0%}",
        "τ4(1)": "–" if mechanism.is_private else f"{np.mean([figures['tau4'][1] for figures in observed]):.3f}",
        "L1 error": f"{mean_of('L1', entries):.3g}",
        "k-marginal": f"{k_marginal(entries):.1f}",
        "Large ±10%": "–" if large_within[0] is None else f"{np.mean(large_within):.0%}",
    }


def compare(title: str, table: sparksynth.Table, settings: dict[str, dict]) -> dict[str, dict]:
    print(f"\n{title}\n")
    results = {}
    for name, options in settings.items():
        try:
            row = results[name] = measure(table, sparksynth.tune(table, **options))
        except sparksynth.InputError as refusal:
            print(f"| {name} | {refusal} |")
            continue
        if len(results) == 1:
            print(f"| Mechanism | {' | '.join(row)} |\n|{'---|' * (len(row) + 1)}")
        print(f"| {name} | {' | '.join(row.values())} |", flush=True)
    return results


def at_equal_risk(title: str, table: sparksynth.Table, part: str) -> dict[str, dict]:
    """Each mechanism tuned to copy what chance would, at NBI's default alpha; then those with no sigma."""
    alpha = sparksynth.tune(table, "nbi", target_copied="chance").alpha
    noises = {
        **NOISES,
        "nbi, decay 1, prior": {"sigma_decay": 1, "prior": "margins"},
        "nbi, decay 1, a part with σ = 3": {"sigma_decay": 1, "parts": [sparksynth.Part(part, sigma=3)]},
    }
    margins = [[table.columns[i] for i in pair] for pair in all_margins(len(table.columns), 2)]
    settings = {name: {**noise, "alpha": alpha, "target_copied": "chance"} for name, noise in noises.items()}
    settings["poisson (not tuned)"] = {"model": "poisson", "alpha": alpha}
    settings["two-way IPF, poisson (not tuned)"] = {"model": "poisson", "ipf_margins": margins}
    results = compare(f"{title}, α = {alpha:.3g}", table, settings)
    unborn = {name: {**settings[name], "alpha": 0} for name in ("nbi", "nbi, decay 1", "gaf, ν 0")}
    compare(f"{title}, α = 0", table, unborn)
    return results


def private(title: str, rows: DataFrame) -> None:
    """The levels in the data stand in for public ones."""
    levels = {name: [row[0] for row in rows.select(name).distinct().collect()] for name in rows.columns}
    with sparksynth.tabulate(rows, levels=levels) as table:
        compare(f"{title}, differentially private", table, PRIVATE)


def draw_map(panels: dict[str, dict[str, dict]], path: Path) -> None:
    """Each mechanism's error, with its risk beside it: the risks are nearly equal, so names take that axis."""
    with styled():
        figure = Figure((10.5, 5.2), layout="constrained")
        for axes, (title, results) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            rows = sorted(results.items(), key=lambda item: -float(item[1]["L1 error"]))
            errors = [float(row["L1 error"]) for _, row in rows]
            axes.scatter(errors, range(len(rows)), c=[ORANGE if "not tuned" in name else BLUE for name, _ in rows])
            for y, (error, (_, row)) in enumerate(zip(errors, rows, strict=True)):
                axes.annotate(row["Copied"], (error, y), (7, -3), textcoords="offset points", fontsize=8)
            axes.set_yticks(range(len(rows)), [name for name, _ in rows])
            axes.set(
                xscale="log",
                xlim=(min(errors) / 1.5, max(errors) * 2.2),
                title=title,
                xlabel="mean L1 error of the two-way margins",
            )
            ticks = [
                tick
                for tick in (0.001, 0.003, 0.01, 0.03, 0.1, 0.3)
                if min(errors) / 1.5 < tick < max(errors) * 2.2
            ]
            axes.set_xticks(ticks, map(str, ticks))
            axes.set_xticks([], minor=True)
            axes.grid(alpha=0.25)
        figure.suptitle(
            "Left is better. The number beside a point is the share of unique persons copied.", fontsize=10.5
        )
        path.write_bytes(saved(figure, "png"))


def main(acs: Path, work: Path) -> None:
    work.mkdir(parents=True, exist_ok=True)
    census = work / "demo.csv"
    if not census.exists():
        write_census(census, PAPER_ROWS)
    settings = tomllib.loads((Path(__file__).parent.parent / "conf/acs.toml").read_text())
    with new_session(None, {}) as spark:
        with sparksynth.tabulate(spark.read.csv(str(census), header=True)) as table:
            panels = {"Demo census": at_equal_risk("Demo census", table, "int(age) < 5")}
        people = spark.read.csv(str(acs), header=True)
        with sparksynth.tabulate(people, ACS_COLUMNS) as table:
            panels["ACS, six columns"] = at_equal_risk("ACS, six columns", table, "RAC1P <> '1'")
        private("Demo census", spark.read.csv(str(census), header=True))
        private("ACS, six columns", people.select(*ACS_COLUMNS))
        domain = {key: settings[key] for key in ("structural_zeros", "observed_combinations")}
        with sparksynth.tabulate(people, settings["columns"], **domain) as table:
            base = {"sigma": 1, "sigma_decay": 1}
            compare(
                "ACS, eleven columns",
                table,
                {"constant α": base, "prior from the margins": {**base, "prior": "margins"}},
            )
    draw_map(panels, work / "comparison.png")


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])) if len(sys.argv) == 3 else __doc__)
