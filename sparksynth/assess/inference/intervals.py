"""The table that an analyst gets: estimates with their intervals, or with the reason that there are none."""

import logging

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sparksynth.assess.inference.amounts import Coefficients, Means
from sparksynth.assess.inference.combining import Combined

NO_INTERVAL = "The estimates are biased, and no interval is given."
_ERRORS = ["se", "raab_se", "synthesis_se", "low", "high"]


def interval_table(
    index: pd.Index, estimates: Combined, confidence: float, method: str | None, bias: str | None
) -> pd.DataFrame:
    reach = ndtri((1 + confidence) / 2) * estimates.se
    columns: dict[str, object] = {
        "estimate": estimates.estimate,
        "se": estimates.se,
        "raab_se": estimates.raab_se,
        "synthesis_se": estimates.synthesis_se,
        "low": estimates.estimate - reach,
        "high": estimates.estimate + reach,
    }
    if isinstance(estimates, Means):
        columns["persons"] = estimates.persons
    if method:
        columns["method"] = np.nan if bias else method
    if bias:
        columns |= dict.fromkeys(_ERRORS, np.nan)
        columns["caveat"] = f"{bias}. {NO_INTERVAL}"
        logging.getLogger("sparksynth").warning(columns["caveat"])
    table = pd.DataFrame(columns, index)
    if isinstance(estimates, Coefficients):
        table.attrs.update(estimates.model)
    return table


def without_thin_groups(means: pd.DataFrame, least: int) -> pd.DataFrame:
    """With no interval for a mean of fewer than `least` persons."""
    is_thin = means["persons"].to_numpy() < least
    if "caveat" in means or not is_thin.any():
        return means
    errors = {name: np.where(is_thin, np.nan, means[name]) for name in _ERRORS}
    caveat = f"fewer than {least} persons have a value, which is too few for an interval."
    return means.assign(**errors, caveat=[caveat if thin else np.nan for thin in is_thin])
