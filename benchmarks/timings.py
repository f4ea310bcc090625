"""Whole-process times, as ratios of commands that take turns in one run. docs/performance.md has the results.

    python benchmarks/timings.py WORK_FOLDER [CASE ...] [--rounds N] [--histogram CELL_SIZES.csv]

The exit status is 1 if a ratio misses its bound.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow.csv
import pyarrow.parquet
from census_sized import cell_sizes, write_table

from sparksynth.demo.census import PAPER_ROWS, write_census
from sparksynth.demo.survey import survey
from sparksynth.model.histogram import Histogram

SCRIPTS = Path(__file__).parent
PIG = ["--model", "pig", "--sigma", "1", "--alpha", "0.02"]
ATTACHING = ["--core", "auto", "--model", "gaf", "--nu", "0", "--sigma", "1"]
ATTACHING += ["--min-holders", "10", "--max-excess", "0.1"]
WIDE = [*ATTACHING, "--continuous", "interviewed,income,rent", "--fresh-ids", "person_id"]
READ_ONLY = """
import sys
from sparksynth.engine.embedded import embedded_session
from sparksynth.io.read.sources import Source, read_counts
with embedded_session(print) as spark:
    assert read_counts(spark, Source(data=sys.argv[1])).counts.records == 5_000_000
"""
NBI = ["--model", "nbi", "--sigma", "1", "--alpha", "0.02"]


@dataclass
class Command:
    name: str
    words: list[str | Path]
    bound: float | None = None  # on its time over that of the first command of its case
    stage: str | None = None  # compare this stage's time, not the whole process's
    gigabytes: float | None = None  # a bound on its peak memory
    seconds: list[float] = field(default_factory=list)
    ratios: list[float] = field(default_factory=list)
    memory: int = 0
    stages: dict[str, float] = field(default_factory=dict)
    cells: float = 0  # non-zero or born

    def verdict(self) -> str:
        ratio = statistics.median(self.ratios or [1])
        memory = self.memory / 1e9
        times = ", ".join(f"{seconds:.1f}" for seconds in self.seconds)
        words = f"{self.name}: {times} s; {ratio:.2f} times{against(ratio, self.bound)}; "
        words += f"peak {memory:.2f} GB{against(memory, self.gigabytes)}"
        if self.cells > 1e6:  # with fewer, the stage is mostly its fixed cost
            draw = self.stages["Drawing the counts"] * (os.cpu_count() or 1) / self.cells * 1e6
            words += f"; draw {draw:.1f} core-seconds per million cells{against(draw, 3)}"
        return f"{words} {self.stages or ''}"


def against(figure: float, bound: float | None) -> str:
    if bound is None:
        return ""
    return f", within {bound}" if figure <= bound else f", MISSES {bound}"


class Cases:
    """Each public method gives the commands of a case, the baseline first."""

    def __init__(self, work: Path, histogram: Path | None) -> None:
        self.work = work
        self.sizes = cell_sizes(histogram)
        self.out = work / "out"

    def small(self) -> list[Command]:
        table = self.work / "small.csv"
        if not table.exists():
            write_census(table, 50_000)
        return [self._floor(table), self._synthesize("embedded", table, PIG, 0.4)]

    def parquet(self) -> list[Command]:
        return self._engines(self._table("census.parquet"), (0.5, 1), 1.6)

    def csv(self) -> list[Command]:
        return self._engines(self._table("census.csv"), (0.7, 1.5), 1.5)[:-1]

    def large(self) -> list[Command]:
        return self._engines(self._table("large.parquet", times=10), (1, 2.5), 1.4)

    def skew(self) -> list[Command]:
        # Poisson, so that both tables give about as many rows. Half of the second's are in its last cell.
        flags = ["--model", "poisson", "--alpha", "0.02"]
        halved = np.maximum(self.sizes // 2, 1)[:-1]
        skewed = np.append(halved, self.sizes.sum() - halved.sum())
        commands = [
            self._synthesize("even", self._table("census.parquet"), flags),
            self._synthesize("half in one cell", self._table("skewed.parquet", skewed), flags, 1.3),
        ]
        for command in commands:
            command.stage = "Writing the rows"
        return commands

    def options(self) -> list[Command]:
        parts = self.work / "parts.toml"
        parts.write_text('[[parts]]\nwhere = "int(age) < 5"\nsigma = 2.0\nalpha = 0.01\n')
        options = {
            "decay and parts": ["--sigma-decay", "1", "--config", str(parts)],
            "fixed total": ["--sigma-decay", "1", "--fix-total"],
            "fixed totals, scale": ["--sigma-decay", "1", "--fix-totals", "area,age", "--scale", "1.01"],
            "delaporte": ["--model", "delaporte", "--nu", "0.5"],
            "sichel": ["--model", "sichel", "--nu", "-2"],
            "double-poisson": ["--model", "double-poisson", "--sigma", "0.5"],
            "gaf": ["--model", "gaf", "--nu", "0"],
            "prior": ["--prior", "margins"],
        }
        table = self.work / "demo.parquet"
        if not table.exists():
            options_as_text = pyarrow.csv.ConvertOptions(column_types={"age": "string"})
            pyarrow.parquet.write_table(pyarrow.csv.read_csv(self._demo(), convert_options=options_as_text), table)
        return [
            self._synthesize("nbi", table, NBI),
            *(self._synthesize(name, table, NBI + flags, 1.3) for name, flags in options.items()),
        ]

    def private(self) -> list[Command]:
        table, book = self._table("census.parquet"), self.work / "levels.json"
        columns = pyarrow.parquet.read_table(table)
        book.write_text(json.dumps({name: columns[name].unique().to_pylist() for name in columns.column_names}))
        declared, geometric = ["--codebook", str(book)], ["--model", "geometric", "--epsilon"]
        return [
            self._synthesize("nbi", table, [*declared, *NBI]),
            self._synthesize("pure", table, [*declared, *geometric, "2", "--threshold", "2"], 1.3),
            self._synthesize("delta", table, [*geometric, "1", "--delta", "1e-8"], 1.3),
        ]

    def plan(self) -> list[Command]:
        sizes, cells = np.unique(self.sizes, return_counts=True)
        histogram = self.work / "histogram.csv"
        histogram.write_text(
            Histogram({0: 3_468_640 - len(self.sizes), **dict(zip(sizes, cells, strict=True))}).to_csv()
        )
        flags = ["--histogram", histogram, "--model", "pig", "--target-tau4", "0.25"]
        return [
            Command("imports", ["-c", "import scipy.stats, pandas"]),
            Command("plan", ["-m", "sparksynth", "plan", *flags], 2),
        ]

    def evaluate(self) -> list[Command]:
        table, run = self._demo(), self.work / "run"
        if not run.exists():
            subprocess.run(
                [sys.executable, "-m", "sparksynth", "synthesize", "--input", table, "--output", run, *PIG],
                check=True,
                capture_output=True,
            )
        evaluate = ["-m", "sparksynth", "evaluate", "--input", table, "--synthetic", run, "--output", self.out]
        return [self._floor(table), Command("evaluate", evaluate, 1)]

    def columns(self) -> list[Command]:
        table = self.work / "columns.csv"
        if not table.exists():
            codes = np.random.default_rng(1).integers(3, size=(150, 2000))
            pyarrow.csv.write_csv(pyarrow.table({f"q{i}": column for i, column in enumerate(codes)}), table)
        return [self._floor(table), Command("plan", ["-m", "sparksynth", "plan", "--input", table], 1)]

    def wide(self) -> list[Command]:
        table = self._survey(4_000_000)
        commands = [self._floor(table), self._synthesize("embedded", table, WIDE, 4)]
        commands[1].gigabytes = 3
        return commands

    def stata(self) -> list[Command]:
        table = self.work / "survey.dta"
        if not table.exists():
            people = survey(5_000_000).astype({"interviewed": "datetime64[s]"})
            labelled = {
                name: "category" for name in people if people[name].dtype == object and name != "person_id"
            }
            people.astype(labelled).to_stata(table, write_index=False, convert_dates={"interviewed": "td"})
        few = ["--columns", "district,age,sex,activity"]
        every = ["-c", READ_ONLY, table]
        commands = [self._synthesize("four columns", table, PIG + few), Command("reading every column", every)]
        for command in commands:
            command.gigabytes = 2
        return commands

    def growth(self) -> list[Command]:
        one, four = (self._survey(rows) for rows in (1_000_000, 4_000_000))
        return [self._synthesize("a million rows", one, WIDE), self._synthesize("four million", four, WIDE, 4)]

    def hundred(self) -> list[Command]:
        table = self.work / "hundred.parquet"
        if not table.exists():
            rng = np.random.default_rng(1)
            loadings = rng.normal(size=(100, 4))
            factors = rng.normal(size=(4, 100_000))
            scores = loadings @ factors / 2 + rng.normal(size=(100, 100_000))
            answers = {
                f"q{i}": np.searchsorted(np.linspace(-1.5, 1.5, 1 + i % 8), score)
                for i, score in enumerate(scores)
            }
            pyarrow.parquet.write_table(pyarrow.table(answers), table)
        run = ["--input", table, "--output", self.work / "hundred", "--overwrite", *ATTACHING]
        check = ["--input", table, "--synthetic", self.work / "hundred", "--output", self.out]
        return [
            self._floor(table),
            Command("synthesize", ["-m", "sparksynth", "synthesize", *run]),
            Command("evaluate", ["-m", "sparksynth", "evaluate", *check]),
        ]

    def study(self) -> list[Command]:
        return [
            self._floor(self._demo()),
            Command("study", [SCRIPTS / "paper_study.py", self.work / "study", "--census", self._demo()], 20),
        ]

    def _engines(self, table: Path, embedded: tuple[float, float], spark: float) -> list[Command]:
        commands = [
            self._floor(table),
            self._synthesize("embedded", table, PIG, embedded[0]),
            self._synthesize("spark", table, PIG, spark, engine="spark"),
            Command("bare script", [SCRIPTS / "single_machine.py", table, self.work / "bare.parquet"]),
        ]
        commands[1].gigabytes = embedded[1]
        return commands

    def _survey(self, rows: int) -> Path:
        path = self.work / f"survey-{rows}.parquet"
        if not path.exists():
            table = pyarrow.Table.from_pandas(survey(rows))
            pyarrow.parquet.write_table(
                table.set_column(1, "interviewed", table["interviewed"].cast("date32")), path
            )
        return path

    def _demo(self) -> Path:
        path = self.work / "demo.csv"
        if not path.exists():
            write_census(path, PAPER_ROWS)
        return path

    def _table(self, name: str, sizes: np.ndarray | None = None, times: int = 1) -> Path:
        path = self.work / name
        if not path.exists():
            write_table(path, self.sizes if sizes is None else sizes, times)
        return path

    def _floor(self, table: Path) -> Command:
        return Command("floor", [SCRIPTS / "floor.py", table, self.out])

    def _synthesize(
        self, name: str, table: Path, flags: list[str], bound: float | None = None, engine: str = "embedded"
    ) -> Command:
        paths = ["--input", table, "--output", self.out]
        return Command(name, ["-m", "sparksynth", "synthesize", *paths, "--engine", engine, *flags], bound)


def resident_bytes(pid: int) -> int:
    """Of a process and all below it. Linux only; elsewhere 0."""
    try:
        resident = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        children = [
            int(child)
            for file in Path(f"/proc/{pid}/task").glob("*/children")
            for child in file.read_text().split()
        ]
    except OSError:
        return 0
    return resident + sum(map(resident_bytes, children))


def measure(command: Command, work: Path) -> None:
    shutil.rmtree(work / "out", ignore_errors=True)
    environment = {**os.environ, "SPARK_LOCAL_IP": "127.0.0.1"}
    with (work / "log").open("w") as log:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *command.words], stdout=log, stderr=log, env=environment)
        while process.poll() is None:
            command.memory = max(command.memory, resident_bytes(process.pid))
            try:
                process.wait(0.1)
            except subprocess.TimeoutExpired:
                continue
        seconds = time.perf_counter() - start
    if process.returncode:
        sys.exit(f"{command.name} failed:\n{(work / 'log').read_text()}")
    record = work / "out/private/run.json"
    if record.exists():
        command.stages = json.loads(record.read_text())["seconds"]
        metrics = json.loads((work / "out/private/metrics.json").read_text())
        command.cells = metrics["cells"]["nonzero"] + metrics["observed"][0]["born_cells"]
    command.seconds.append(command.stages[command.stage] if command.stage else seconds)
    time.sleep(1)  # a JVM outlives its Python process by a moment


def main() -> int:
    names = [name for name in vars(Cases) if not name.startswith("_")]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path, help="a folder for the tables, which are kept for the next run")
    parser.add_argument("cases", nargs="*", default=names, help=f"of {', '.join(names)} (default: all)")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--histogram", type=Path, help="the cell sizes to use (default: the demo census's)")
    arguments = parser.parse_intermixed_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    cases = Cases(arguments.work.resolve(), arguments.histogram)
    missed = False
    for case in arguments.cases:
        commands = getattr(cases, case)()
        for _ in range(arguments.rounds):
            measure(commands[0], cases.work)
            for number, command in enumerate(commands[1:]):
                if number and number % 2 == 0:  # a machine's speed drifts, so the baseline is never far away
                    measure(commands[0], cases.work)
                measure(command, cases.work)
                command.ratios.append(command.seconds[-1] / commands[0].seconds[-1])
        for command in commands:
            missed |= "MISSES" in command.verdict()
            print(f"{case}: {command.verdict()}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
