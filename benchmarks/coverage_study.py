"""How often the 95% intervals of `Release` hold the truth at the default alpha: the table in docs/analysts.md.

    python benchmarks/coverage_study.py ACS_CSV [TRIALS]

The table is the population. Each trial takes a Poisson sample of it as the original, tunes alpha, draws a
release with the job's own samplers, and analyses it with only what a manifest would hold. `low` and `high` are
judged against the population; an interval from `synthesis_se` against that trial's original.
"""

import sys
import tomllib
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

import sparksynth
from sparksynth.assess.inference.combining import Z95
from sparksynth.assess.inference.estimates import Estimator
from sparksynth.assess.inference.loglinear import Design
from sparksynth.demo.census import census_counts
from sparksynth.engine.session import new_session
from sparksynth.model.draws.independent import BirthThrows, BlockDraw
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.grouping import Grouping
from sparksynth.model.histogram import Classes
from sparksynth.model.parameters import CellParameters
from sparksynth.model.public_space import PublicSpace, describe_space, public_alpha, ruled_columns
from sparksynth.model.space import Space

MECHANISMS = {
    "nbi, σ = 1": {"model": "nbi", "sigma": 1},
    "nbi, σ = 1, decay 1": {"model": "nbi", "sigma": 1, "sigma_decay": 1},
    "pig, σ = 1": {"model": "pig", "sigma": 1},
    "gaf, σ = 1.5, ν = 0": {"model": "gaf", "sigma": 1.5, "nu": 0},
}
SIX = ["PUMA", "SEX", "MSP", "RAC1P", "EDU", "OWN_RENT"]


def release_of(codes, size, space, options, key):
    """An estimator on one release of these cells, and the original's code of each released level."""
    sizes, cells = np.unique(size, return_counts=True)
    histogram = sparksynth.Histogram({0: space.count() - len(size), **dict(zip(sizes, cells, strict=True))})
    mechanism = sparksynth.tune(histogram, **options)
    classes = Classes.of(histogram)
    grouping = Grouping(space)
    parameters = CellParameters(mechanism, classes)
    births = BirthThrows(grouping, parameters, key)
    points = np.concatenate([codes, *(births.throw(1, number) for number in range(births.throws))])
    codes, _, drawn = BlockDraw(grouping, parameters, key)(
        1, 0, points, np.pad(size, (0, len(points) - len(size)))
    )
    codes, drawn = codes[drawn > 0], drawn[drawn > 0]
    levels = [np.unique(column) for column in codes.T]
    codes = np.column_stack(
        [np.searchsorted(released, column) for released, column in zip(levels, codes.T, strict=True)]
    )
    described = describe_space(
        grouping, {i: {code: str(code) for code in levels[i]} for i in ruled_columns(grouping)}
    )
    public = PublicSpace(described, codes, [np.arange(len(released)) for released in levels])
    told = replace(mechanism, alpha=public_alpha(mechanism, Expectation(mechanism, classes).born_cells()))
    return Estimator(codes, 0 * drawn, drawn, 0 * drawn, 1, told, public), levels


def estimates(estimator, levels, pair):
    """Each kind of estimate, with a function that gives its true values from a table's codes and sizes."""
    for i, released in enumerate(levels):

        def persons(codes, size, i=i, released=released):
            return np.bincount(codes[:, i], size, released.max() + 1)[released]

        yield "totals", estimator.totals([i])[1], persons
        yield (
            "proportions",
            estimator.proportions([], [i])[1],
            lambda codes, size, f=persons: f(codes, size) / size.sum(),
        )

    def log_odds_ratio(codes, size):
        def cell(*pair_codes):
            return size[(codes[:, pair] == pair_codes).all(axis=1)].sum()

        return np.log([cell(0, 0) * cell(1, 1) / (cell(0, 1) * cell(1, 0))])

    design = Design(["a", "b"], [list(map(str, levels[i])) for i in pair])
    all_terms = estimator.loglinear(pair, design)
    term = design.names.index("a1:b1")
    interaction = type(all_terms)(*(by_term[[term]] for by_term in vars(all_terms).values()))
    yield "log odds ratio", interaction, log_odds_ratio


def coverage(codes, size, space, options, pair, trials, corrected=True):
    """For each kind of estimate: the share of intervals that cover, of those from `synthesis_se`, and their width.

    The log odds ratio is of the first two levels of the `pair` of columns.
    """
    rng = np.random.default_rng(1)
    seen = defaultdict(list)
    for _ in range(trials):
        sample = rng.poisson(size)
        estimator, levels = release_of(codes[sample > 0], sample[sample > 0], space, options, rng.bytes(16))
        if not corrected:
            estimator = replace(estimator, space=None)
        for kind, estimated, truth in estimates(estimator, levels, pair):
            covers = abs(estimated.estimate - truth(codes, size)) <= Z95 * estimated.se
            covers_original = abs(estimated.estimate - truth(codes, sample)) <= Z95 * estimated.synthesis_se
            seen[kind].append([covers, covers_original, 2 * Z95 * estimated.se])
    summaries = {}
    for kind, outcomes in seen.items():
        covers, covers_original, widths = np.hstack(outcomes)
        summaries[kind] = (covers.mean(), covers_original.mean(), np.nanmedian(widths))
    return summaries


def tables_of(acs):
    settings = tomllib.loads((Path(__file__).parent.parent / "conf/acs.toml").read_text())
    rules = {key: settings[key] for key in ("structural_zeros", "observed_combinations")}
    with new_session(None, {}) as spark:
        people = spark.read.csv(acs, header=True)
        for title, columns, domain in (("Eleven columns", settings["columns"], rules), ("Six columns", SIX, {})):
            with sparksynth.tabulate(people, columns, **domain) as table:
                cells = np.array(sorted(table._tabulation.cells.collect()))
                yield (
                    title,
                    cells[:, :-1],
                    cells[:, -1],
                    table._tabulation.space,
                    [columns.index("SEX"), columns.index("MSP")],
                )


def small_groups():
    """The demo census with about 18 pupils in an area."""
    counts = census_counts(6000)[:, :, [0, 2]].sum(axis=4)
    return "Small groups", np.argwhere(counts), counts[counts > 0], Space(counts.shape), [2, 3]


def row(table, trials, name, options, corrected):
    by_kind = coverage(*table[:3], options, table[3], trials, corrected)
    shown = [f"{covers:.1%} ({original:.1%}); {width:.3g}" for covers, original, width in by_kind.values()]
    return f"| {name} | {' | '.join(shown)} |"


def main(acs, trials="1000"):
    cases = [(name, options, True) for name, options in MECHANISMS.items()]
    cases.append(("nbi, σ = 1, with α left in", MECHANISMS["nbi, σ = 1"], False))
    tables = [*tables_of(acs), small_groups()]
    with ProcessPoolExecutor() as pool:
        rows = {title: [pool.submit(row, table, int(trials), *case) for case in cases] for title, *table in tables}
        for title, futures in rows.items():
            print(f"\n| {title} | Totals | Proportions | Log odds ratio |\n|---|---|---|---|")
            print(*(future.result() for future in futures), sep="\n", flush=True)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) in (2, 3) else __doc__)
