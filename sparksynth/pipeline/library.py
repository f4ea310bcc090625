"""The jobs' steps one at a time, on DataFrames. They use the caller's session as it is, and write nothing."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import TYPE_CHECKING, Any

from sparksynth import limits
from sparksynth.assess.measures import Measures
from sparksynth.assess.metrics import histogram_forecast, table_forecast, table_metrics
from sparksynth.assess.risk.gates import Gates
from sparksynth.errors import InputError
from sparksynth.model import seeds
from sparksynth.model.figures import tau
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.histogram import Histogram
from sparksynth.model.mechanism import Mechanism, Part
from sparksynth.model.tuning.goal import Goal
from sparksynth.pipeline.steps import tune as tuning
from sparksynth.preparation import Steps
from sparksynth.progress import Progress

if TYPE_CHECKING:  # tuning from a histogram must not import Spark
    from pyspark.sql import DataFrame

    from sparksynth.table.draw.replicates import Draws
    from sparksynth.table.tabulate import Tabulation


class Table(AbstractContextManager["Table"]):
    """A contingency table, from `tabulate`. It is as confidential as the records."""

    def __init__(self, tabulation: "Tabulation", warnings: Sequence[str], cache: ExitStack) -> None:
        self._tabulation = tabulation
        self._cache = cache
        self.columns: list[str] = tabulation.coding.names
        self.histogram: Histogram = tabulation.histogram
        self.warnings: list[str] = list(warnings)

    def close(self) -> None:
        """Drop the cached counts."""
        self._cache.close()

    def __exit__(self, *_: object) -> None:
        self.close()


class Synthesis(AbstractContextManager["Synthesis"]):
    """The result of `synthesize`. Only its rows may be shared: `metrics` and `seed` are confidential."""

    def __init__(self, draws: "Draws", metrics: dict[str, Any], seed: str, cache: ExitStack) -> None:
        self._draws = draws
        self._cache = cache
        self.metrics = metrics
        self.seed = seed
        self.mechanism: Mechanism = draws.mechanism
        self.replicates: int = draws.replicates

    def rows(self, replicate: int = 1, *, shuffle: bool = False) -> "DataFrame":
        """The rows of one replicate, numbered from 1."""
        _check_whole("replicate", replicate, 1, self.replicates)
        return self._draws.pieces(replicate, self._draws.coding, shuffle=shuffle, files=None).rows()

    def close(self) -> None:
        """Drop the cached draws. `rows` would then draw the same ones again."""
        self._cache.close()

    def __exit__(self, *_: object) -> None:
        self.close()


def tabulate(
    rows: "DataFrame",
    columns: Sequence[str] | None = None,
    *,
    weight: str | None = None,
    levels: Mapping[str, Sequence[object]] | None = None,
    structural_zeros: Sequence[str] = (),
    observed_combinations: Sequence[Sequence[str]] = (),
    permitted_combinations: "Sequence[DataFrame]" = (),
    prepare: Mapping[str, Mapping[str, Any]] | None = None,
    prior_counts: "DataFrame | None" = None,
    allow_identifiers: Sequence[str] = (),
    min_holders: int | None = None,
) -> Table:
    """Count the rows, in one scan. The arguments are as the configuration keys of the same names.

    `prior_counts` is the outside table of `prior="table"`: columns of levels, then a column of counts.
    """
    from sparksynth.table import counting, domain, unmatched
    from sparksynth.table import tabulate as tabulating
    from sparksynth.table.frames import Cache
    from sparksynth.table.original import Instructions

    if min_holders is not None:
        _check_whole("min_holders", min_holders, 1, limits.COUNT)
    steps = {name: Steps.parse(name, given) for name, given in (prepare or {}).items()}
    rules = [structural_zeros] if isinstance(structural_zeros, str) else structural_zeros
    permitted = [domain.collected(frame) for frame in permitted_combinations]
    instructions = Instructions(
        source="the DataFrame",
        declared=domain.Declarations(levels or {}, rules, observed_combinations, permitted),
        steps=steps,
        allow_identifiers=allow_identifiers,
        prior=None if prior_counts is None else domain.collected(prior_counts).with_weights("prior_counts"),
        min_holders=min_holders,
    )
    progress = Progress()
    with Cache() as cache:
        counts = counting.count(rows, columns, weight)
        cache.callback(counts.close)
        progress.warn(*unmatched.in_steps(counts, steps))
        tabulation = tabulating.tabulate(counts, instructions, cache, progress)
        return Table(tabulation, progress.warnings, cache.pop_all())


def tune(
    table: Table | Histogram,
    model: str = "nbi",
    *,
    sigma: float | None = None,
    alpha: float | str | None = None,
    target_copied: float | str | None = None,
    target_tau4: float | None = None,
    target_tau3: float | None = None,
    nu: float | None = None,
    sigma_decay: float = 0.0,
    scale: float = 1.0,
    parts: Sequence[Part] = (),
    fix_totals: Sequence[str] | None = None,
    prior: str | None = None,
    shrink: float = 0.0,
    ipf_margins: Sequence[Sequence[str]] = (),
    epsilon: float | None = None,
    threshold: int | None = None,
    delta: float | None = None,
) -> Mechanism:
    """The mechanism that meets the targets. Alpha is `"match-zeros"` unless it is given or solved for."""
    goal = Goal(
        model=model,
        sigma=sigma,
        alpha=alpha,
        target_copied=target_copied,
        target_tau4=target_tau4,
        target_tau3=target_tau3,
        options={
            "nu": nu,
            "sigma_decay": sigma_decay,
            "scale": scale,
            "parts": tuple(parts),
            "fix_totals": fix_totals,
            "prior": prior,
            "shrink": shrink,
            "ipf_margins": ipf_margins,
            "epsilon": epsilon,
            "threshold": threshold,
            "delta": delta,
        },
    )
    return tuning.tune(table if isinstance(table, Histogram) else _tabulation(table), goal, Progress())


def plan(
    table: Table | Histogram, mechanism: Mechanism, *, replicates: int = 1, max_k: int = tau.MOST
) -> dict[str, Any]:
    """Expected risk and utility, in the form of `metrics.json`."""
    _check_whole("replicates", replicates, 1, limits.REPLICATES)
    _check_whole("max_k", max_k, 2, 1000)
    if isinstance(table, Histogram):
        return histogram_forecast(table, Expectation(mechanism, mechanism.classes_of(table)), replicates, max_k)
    from sparksynth.table.draw.classify import expectation_of

    tabulation = _tabulation(table)
    return table_forecast(tabulation, expectation_of(tabulation, mechanism), replicates, max_k)


def synthesize(
    table: Table,
    mechanism: Mechanism,
    *,
    replicates: int = 1,
    seed: str | int | None = None,
    max_copied: float | None = None,
    max_exposed: float | None = None,
    max_tau4: float | None = None,
    max_unique_risk: float | None = None,
    max_excess: float | None = None,
    keys: Sequence[str] = (),
    sensitive: str | None = None,
    max_disclosed: float | None = None,
    allow_many_births: bool = False,
) -> Synthesis:
    """Draw synthetic tables. Without a seed, one is drawn. Raises `GateError` if a gate is closed."""
    from sparksynth.assess.fidelity import sampling
    from sparksynth.assess.risk.sides import Real, Released
    from sparksynth.pipeline.steps.check import check
    from sparksynth.pipeline.steps.draw import draw
    from sparksynth.pipeline.steps.judge import judge
    from sparksynth.table.frames import Cache

    _check_whole("replicates", replicates, 1, limits.REPLICATES)
    secret = seeds.new_seed() if seed is None else seeds.Seed.read(str(seed).strip()).secret
    if not secret:
        raise InputError("the seed is empty.")
    tabulation = _tabulation(table)
    gates = Gates(
        max_copied=max_copied,
        max_exposed=max_exposed,
        max_tau4=max_tau4,
        max_unique_risk=max_unique_risk,
        max_excess=max_excess,
        max_disclosed=max_disclosed,
    )
    measures = Measures(keys=[keys] if keys else [], sensitive=[sensitive] if sensitive else [])
    measures.check(tabulation.coding.names)
    if max_disclosed is not None and not sensitive:
        raise InputError("max_disclosed needs keys and sensitive: what an intruder knows, and wants.")
    progress = Progress(told_already=table.warnings)
    with Cache() as cache:
        draws = draw(
            tabulation,
            mechanism,
            secret,
            cache,
            progress,
            replicates=replicates,
            gates=gates,
            allow_many_births=allow_many_births,
        )
        real = Real.of_table(tabulation)
        released = Released.of_draws(draws)
        metrics = judge(table_metrics(draws), real, released, measures, gates, progress)
        metrics = check(metrics, lambda: sampling.of_cells(real, released), progress)
        return Synthesis(draws, metrics, secret, cache.pop_all())


def evaluate(
    table: Table,
    synthetic: "Synthesis | DataFrame | Sequence[DataFrame]",
    *,
    margins: Sequence[Sequence[str]] | None = None,
    keys: Sequence[str] = (),
    sensitive: str | None = None,
    loglinear: Sequence[str] | None = None,
    terms: Sequence[Sequence[str]] | None = None,
    outcome: str | None = None,
    predictors: Sequence[str] = (),
    mechanism: Mechanism | None = None,
) -> dict[str, Any]:
    """Compare synthetic rows, a DataFrame for each replicate, with the table, in the form of `evaluation.json`.

    `mechanism` is the noise behind them, for sigma-aware errors. A `Synthesis` brings its own.
    """
    from sparksynth.pipeline.steps.compare import Candidate, compare_with_table
    from sparksynth.table.counting import count

    measures = Measures(
        margin=margins or (),
        keys=[keys] if keys else [],
        sensitive=[sensitive] if sensitive else [],
        loglinear=loglinear or (),
        terms=terms or (),
        outcome=outcome,
        predictors=predictors,
    )
    tabulation = _tabulation(table)
    if isinstance(synthetic, Synthesis):
        frames = [synthetic.rows(replicate) for replicate in range(1, synthetic.replicates + 1)]
        mechanism = synthetic.mechanism
    else:
        frames = list(synthetic) if isinstance(synthetic, Sequence) else [synthetic]
    if not frames:
        raise InputError("there is no synthetic table to evaluate.")
    is_ours = isinstance(synthetic, Synthesis)
    candidate = Candidate(replicates=map(count, frames), mechanism=mechanism, is_prepared=is_ours)
    return compare_with_table(tabulation, candidate, None, measures, Progress()).figures


def _tabulation(table: object) -> "Tabulation":
    if not isinstance(table, Table):
        raise InputError(f"expected the result of sparksynth.tabulate, not a {type(table).__name__}.")
    return table._tabulation


def _check_whole(name: str, value: object, low: int, high: int) -> None:
    if type(value) is not int or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high:,}.")
