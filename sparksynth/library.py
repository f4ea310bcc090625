"""The library on Spark DataFrames. It uses the caller's session as it is, and writes nothing."""

import logging
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from sparksynth import limits
from sparksynth.assess import guards
from sparksynth.assess.metrics import expected_metrics
from sparksynth.errors import GateError, InputError, refuse
from sparksynth.model import seeds, tau, tuning
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.mechanism import Mechanism, Part, out_of_range
from sparksynth.steps import Steps

if TYPE_CHECKING:  # tuning from a histogram must not import Spark
    from pyspark.sql import DataFrame

    from sparksynth.assess.synthesis import Draws
    from sparksynth.table.domain import OutsideTable
    from sparksynth.table.survey import Survey
    from sparksynth.table.tabulate import Tabulation

_LOG = logging.getLogger("sparksynth")


class _Closing:
    def close(self) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Table(_Closing):
    """A contingency table, from `tabulate`. It is as confidential as the records."""

    def __init__(self, tabulation: "Tabulation", prior: "OutsideTable | None") -> None:
        self._tabulation, self._prior = tabulation, prior
        self._surveys: dict[str, Survey] = {}
        self.columns: list[str] = tabulation.coding.names
        self.histogram: Histogram = tabulation.histogram
        self.warnings: list[str] = _logged(tabulation.warnings)

    def close(self) -> None:
        """Drop the cached counts."""
        self._tabulation.close()

    def _survey(self, mechanism: Mechanism) -> "Survey":
        from sparksynth.table.survey import structure, survey

        if (key := structure(mechanism)) not in self._surveys:
            self._surveys[key] = survey(self._tabulation, mechanism, self._prior)
        return self._surveys[key]


class Synthesis(_Closing):
    """The result of `synthesize`. Only its rows may be shared: `metrics` and `seed` are confidential."""

    def __init__(self, draws: "Draws", seed: str) -> None:
        self._draws = draws
        self.seed = seed
        self.mechanism: Mechanism = draws.mechanism
        self.replicates: int = draws.replicates
        self.metrics: dict[str, Any] = draws.metrics()

    def rows(self, replicate: int = 1, *, shuffle: bool = False) -> "DataFrame":
        """The rows of one replicate, numbered from 1."""
        refuse(_not_whole("replicate", replicate, 1, self.replicates))
        return self._draws.rows(replicate, shuffle=shuffle)

    def close(self) -> None:
        """Drop the cached draws. `rows` would then draw the same ones again."""
        self._draws.close()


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
    from sparksynth.table import counting, domain
    from sparksynth.table import tabulate as tabulating

    steps = {name: Steps.parse(name, given) for name, given in (prepare or {}).items()}
    rules = [structural_zeros] if isinstance(structural_zeros, str) else structural_zeros
    declared = domain.Declarations(
        levels or {}, rules, observed_combinations, [domain.collected(frame) for frame in permitted_combinations]
    )
    prior = None if prior_counts is None else domain.collected(prior_counts).with_weights("prior_counts")
    return Table(
        tabulating.tabulate(counting.count(rows, columns, weight), declared, steps, allow_identifiers), prior
    )


def tune(
    table: Table | Histogram,
    model: str = "nbi",
    *,
    sigma: float | None = None,
    alpha: float | str | None = None,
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
) -> Mechanism:
    """The mechanism that meets the targets. Alpha is `"match-zeros"` unless it is given or solved for."""
    options: dict[str, Any] = {
        "nu": nu,
        "sigma_decay": sigma_decay,
        "scale": scale,
        "parts": tuple(parts),
        "fix_totals": fix_totals,
    }
    options |= {"prior": prior, "shrink": shrink, "ipf_margins": ipf_margins}
    goal = tuning.Goal(
        model=model, sigma=sigma, alpha=alpha, target_tau4=target_tau4, target_tau3=target_tau3, options=options
    )
    return tuning.tune(goal, _classes(table, goal.template()))


def plan(
    table: Table | Histogram, mechanism: Mechanism, *, replicates: int = 1, max_k: int = tau.MOST
) -> dict[str, Any]:
    """Expected risk and utility, in the form of `metrics.json`."""
    refuse(_not_whole("replicates", replicates, 1, limits.REPLICATES) + _not_whole("max_k", max_k, 2, 1000))
    histogram, cells = (
        (table.histogram, table._tabulation.cell_counts) if isinstance(table, Table) else (table, None)
    )
    return expected_metrics(mechanism, _classes(table, mechanism), histogram, cells, replicates, max_k)


def synthesize(
    table: Table,
    mechanism: Mechanism,
    *,
    replicates: int = 1,
    seed: str | int | None = None,
    max_tau4: float | None = None,
    max_unique_risk: float | None = None,
    allow_many_births: bool = False,
) -> Synthesis:
    """Draw synthetic tables. Without a seed, one is drawn. Raises `GateError` if observed risk passes a bound."""
    from sparksynth.assess import synthesis

    bounds = {"max_tau4": max_tau4, "max_unique_risk": max_unique_risk}
    faults = [
        fault for name, bound in bounds.items() if bound is not None for fault in out_of_range(name, bound, 0, 1)
    ]
    secret = seeds.new_seed() if seed is None else str(seed).strip()
    refuse(
        faults + _not_whole("replicates", replicates, 1, limits.REPLICATES) + ["the seed is empty."] * (not secret)
    )
    survey = _checked(table)._survey(mechanism)
    if not allow_many_births:
        guards.check_births(mechanism, survey.classes)
    result = Synthesis(synthesis.synthesize(table._tabulation, survey, mechanism, secret, replicates), secret)
    _logged([warning for warning in result.metrics["warnings"] if warning not in table.warnings])
    if broken := guards.gate_faults(result.metrics["observed"], max_tau4, max_unique_risk):
        result.close()
        raise GateError(", and ".join(broken) + ".")
    return result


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
    from sparksynth.assess import evaluation
    from sparksynth.table import align, counting

    measures = evaluation.Measures(
        margins=margins,
        keys=[keys] if keys else [],
        sensitive=[sensitive] if sensitive else [],
        loglinear=loglinear,
        terms=terms,
    )
    tabulation, ours = _checked(table)._tabulation, isinstance(synthetic, Synthesis)
    if isinstance(synthetic, Synthesis):
        mechanism, synthetic = synthetic.mechanism, [synthetic.rows(m + 1) for m in range(synthetic.replicates)]
    frames = list(synthetic) if isinstance(synthetic, Sequence) else [synthetic]
    refuse(["there is no synthetic table to evaluate."] * (not frames))
    for frame in frames:
        align.check_columns(table.columns, frame.columns)
    counts = [counting.count(frame, table.columns) for frame in frames]
    try:
        aligned = align.align(tabulation, counts, prepared=ours)
        return evaluation.evaluate(tabulation, aligned, len(frames), measures, mechanism).figures
    finally:
        for own in counts:
            own.close()


def _classes(table: Table | Histogram, mechanism: Mechanism) -> Classes:
    return (
        mechanism.classes_of(table) if isinstance(table, Histogram) else _checked(table)._survey(mechanism).classes
    )


def _checked(table: object) -> Table:
    if not isinstance(table, Table):
        raise InputError(f"expected the result of sparksynth.tabulate, not a {type(table).__name__}.")
    return table


def _not_whole(name: str, value: Any, low: int, high: int) -> list[str]:
    return (
        []
        if type(value) is int and low <= value <= high
        else [f"{name} must be a whole number from {low} to {high:,}."]
    )


def _logged(warnings: list[str]) -> list[str]:
    for warning in warnings:
        _LOG.warning(warning)
    return list(warnings)
