"""The jobs' steps one at a time, on DataFrames. They use the caller's session as it is, and write nothing."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sparksynth import limits
from sparksynth.assess.measures import Measures
from sparksynth.assess.risk.gates import Gates
from sparksynth.errors import InputError
from sparksynth.model import seeds
from sparksynth.model.figures import tau
from sparksynth.model.histogram import Histogram
from sparksynth.model.mechanism import Mechanism, Part
from sparksynth.model.tuning.goal import Goal
from sparksynth.pipeline.plan import forecast
from sparksynth.preparation import Steps
from sparksynth.progress import Progress
from sparksynth.settings import goals

if TYPE_CHECKING:  # tuning from a histogram must not import Spark
    from pyspark.sql import DataFrame

    from sparksynth.table.draw.replicates import Draws
    from sparksynth.table.tabulate import Tabulation


class Table(AbstractContextManager["Table"]):
    """A contingency table, from `tabulate`. It is as confidential as the records."""

    def __init__(self, tabulation: "Tabulation") -> None:
        self._tabulation = tabulation
        self.columns: list[str] = tabulation.coding.names
        self.histogram: Histogram = tabulation.histogram
        self.warnings: list[str] = list(tabulation.warnings)

    def close(self) -> None:
        """Drop the cached counts."""
        self._tabulation.close()

    def __exit__(self, *_: object) -> None:
        self.close()


class Synthesis(AbstractContextManager["Synthesis"]):
    """The result of `synthesize`. Only its rows may be shared: `metrics` and `seed` are confidential."""

    def __init__(self, draws: "Draws", metrics: dict[str, Any], seed: str) -> None:
        self._draws, self.metrics, self.seed = draws, metrics, seed
        self.mechanism: Mechanism = draws.mechanism
        self.replicates: int = draws.replicates

    def rows(self, replicate: int = 1, *, shuffle: bool = False) -> "DataFrame":
        """The rows of one replicate, numbered from 1."""
        _check_whole("replicate", replicate, 1, self.replicates)
        return self._draws.pieces(replicate, shuffle=shuffle).rows()

    def close(self) -> None:
        """Drop the cached draws. `rows` would then draw the same ones again."""
        self._draws.close()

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
) -> Table:
    """Count the rows, in one scan. The arguments are as the configuration keys of the same names.

    `prior_counts` is the outside table of `prior="table"`: columns of levels, then a column of counts.
    """
    from sparksynth.pipeline.steps.count import build_table
    from sparksynth.table import counting, domain, unmatched

    steps = {name: Steps.parse(name, given) for name, given in (prepare or {}).items()}
    rules = [structural_zeros] if isinstance(structural_zeros, str) else structural_zeros
    permitted = [domain.collected(frame) for frame in permitted_combinations]
    declared = domain.Declarations(levels or {}, rules, observed_combinations, permitted)
    prior = None if prior_counts is None else domain.collected(prior_counts).with_weights("prior_counts")
    counts = counting.count(rows, columns, weight)
    (progress := Progress()).warn(*unmatched.in_steps(counts, steps))
    table = build_table(counts, "the DataFrame", declared, steps, allow_identifiers, prior, progress)
    return Table(replace(table, warnings=progress.warnings))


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
    options: dict[str, Any] = {"nu": nu, "sigma_decay": sigma_decay, "scale": scale, "parts": tuple(parts)}
    options |= {"fix_totals": fix_totals, "prior": prior, "shrink": shrink, "ipf_margins": ipf_margins}
    options |= {"epsilon": epsilon, "threshold": threshold, "delta": delta}
    targets: dict[str, Any] = {
        "target_copied": target_copied,
        "target_tau4": target_tau4,
        "target_tau3": target_tau3,
    }
    goal = Goal(model=model, sigma=sigma, alpha=alpha, **targets, options=options)
    return goals.tune(table if isinstance(table, Histogram) else _tabulation(table), goal, Progress())


def plan(
    table: Table | Histogram, mechanism: Mechanism, *, replicates: int = 1, max_k: int = tau.MOST
) -> dict[str, Any]:
    """Expected risk and utility, in the form of `metrics.json`."""
    _check_whole("replicates", replicates, 1, limits.REPLICATES)
    _check_whole("max_k", max_k, 2, 1000)
    return forecast(table if isinstance(table, Histogram) else _tabulation(table), mechanism, replicates, max_k)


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
    allow_many_births: bool = False,
) -> Synthesis:
    """Draw synthetic tables. Without a seed, one is drawn. Raises `GateError` if a gate is closed."""
    from sparksynth.pipeline.synthesize import draw_and_gate

    _check_whole("replicates", replicates, 1, limits.REPLICATES)
    if not (secret := seeds.new_seed() if seed is None else str(seed).strip()):
        raise InputError("the seed is empty.")
    tabulation = _tabulation(table)
    gates = Gates(
        max_copied=max_copied, max_exposed=max_exposed, max_tau4=max_tau4, max_unique_risk=max_unique_risk
    )
    progress = Progress(told_already=table.warnings)
    draws, _, metrics = draw_and_gate(
        tabulation, mechanism, secret, replicates, allow_many_births, gates, progress
    )
    return Synthesis(draws, metrics, secret)


def evaluate(
    table: Table,
    synthetic: "Synthesis | DataFrame | Sequence[DataFrame]",
    *,
    margins: Sequence[Sequence[str]] | None = None,
    keys: Sequence[str] = (),
    sensitive: str | None = None,
    loglinear: Sequence[str] | None = None,
    terms: Sequence[Sequence[str]] | None = None,
    mechanism: Mechanism | None = None,
) -> dict[str, Any]:
    """Compare synthetic rows, a DataFrame for each replicate, with the table, in the form of `evaluation.json`.

    `mechanism` is the noise behind them, for sigma-aware errors. A `Synthesis` brings its own.
    """
    from sparksynth.pipeline.evaluate import compare
    from sparksynth.table.counting import count

    key_sets, targets = [keys] if keys else [], [sensitive] if sensitive else []
    measures = Measures(
        margin=margins or (), keys=key_sets, sensitive=targets, loglinear=loglinear or (), terms=terms or ()
    )
    tabulation, restore = _tabulation(table), str if isinstance(synthetic, Synthesis) else None
    if isinstance(synthetic, Synthesis):
        mechanism, synthetic = synthetic.mechanism, [synthetic.rows(m + 1) for m in range(synthetic.replicates)]
    if not (frames := list(synthetic) if isinstance(synthetic, Sequence) else [synthetic]):
        raise InputError("there is no synthetic table to evaluate.")
    return compare(tabulation, map(count, frames), measures, mechanism, Progress(), restore).figures


def _tabulation(table: object) -> "Tabulation":
    if not isinstance(table, Table):
        raise InputError(f"expected the result of sparksynth.tabulate, not a {type(table).__name__}.")
    return table._tabulation


def _check_whole(name: str, value: Any, low: int, high: int) -> None:
    if type(value) is not int or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high:,}.")
