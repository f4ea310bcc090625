"""The regression that the user names, fitted to both tables: the `regression` object of `evaluation.json`."""

from typing import Any

import numpy as np

from sparksynth.assess.fidelity.noise import figure
from sparksynth.assess.fidelity.samples import Samples
from sparksynth.assess.inference.combining import overlap
from sparksynth.assess.inference.regression import Formula, Regression
from sparksynth.assess.inference.regressors import Labels


def regression_figures(formula: Formula, samples: Samples) -> dict[str, Any]:
    """Each table is fitted as if it were real. A figure with no finite value is None."""
    columns = [column for column in samples.columns if column.name in formula.columns]
    tables = [
        {column.name: Labels(list(column.labels), column.codes[side]) for column in columns} for side in (0, 1)
    ]
    # The model takes its form from the real labels alone.
    real_only = {name: _without_unused(labels) for name, labels in tables[0].items()}
    continuous = [column.name for column in columns if column.is_continuous]
    regression = Regression.of(formula, real_only, samples.weights[0], continuous)
    real, synthetic = map(regression.fit, tables, samples.weights)

    with np.errstate(divide="ignore", invalid="ignore"):  # a perfect fit has no errors
        overlaps = overlap(real.estimate, real.se, synthetic.estimate, synthetic.se)
        beyond = np.abs(synthetic.estimate - real.estimate) / np.hypot(real.robust_se, synthetic.robust_se)
    beyond /= np.sqrt(samples.rows_per_person)
    # A term that only the synthetic table cannot estimate is lost, and must not flatter the mean.
    overlaps = np.where(np.isnan(synthetic.estimate) & (real.se > 0), 0, overlaps)
    of_effects = overlaps[1:][np.isfinite(overlaps[1:])]
    by_term = {
        "original": real.estimate,
        "original_se": real.se,
        "synthetic": synthetic.estimate,
        "synthetic_se": synthetic.se,
        "overlap": overlaps,
        "beyond_noise": beyond.round(1),
    }
    fits = {"original": real, "synthetic": synthetic}
    return {
        "outcome": formula.outcome.name,
        "predictors": [predictor.name for predictor in formula.predictors],
        "family": "logistic" if regression.is_logistic else "linear",
        "event": regression.event,
        "baselines": regression.baselines,
        "rows": {side: round(fit.persons) for side, fit in fits.items()},
        "left_out": {side: round(fit.left_out) for side, fit in fits.items()},
        "explained": {side: figure(fit.explained) for side, fit in fits.items()},
        "mean_overlap": figure(of_effects.mean()) if len(of_effects) else None,
        "terms": [
            {"term": term, **{key: figure(values[i]) for key, values in by_term.items()}}
            for i, term in enumerate(regression.terms)
        ],
    }


def _without_unused(labels: Labels) -> Labels:
    used, codes = np.unique(labels.codes, return_inverse=True)
    return Labels([labels.texts[code] for code in used], codes)
