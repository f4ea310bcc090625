"""Fitting the bands of the continuous columns, on a sample."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pyarrow as pa

from sparksynth.errors import InputError
from sparksynth.extract.sample import WEIGHT, sample_cells
from sparksynth.model.chain.editions import Edition
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.scale import Scale
from sparksynth.model.columns.spellings import Spelling, are_values, spelling_of, usual_spelling_of
from sparksynth.model.columns.times import TimeSpelling
from sparksynth.names import positions
from sparksynth.preparation import Steps, as_label
from sparksynth.table.counting import Counts
from sparksynth.table.frames import keys
from sparksynth.table.labels import Field
from sparksynth.table.sql.tokens import names_in

_CONSTANT = re.compile(r"""'([^']*)'|"([^"]*)"|(?<![\w.])(\d*\.?\d+(?:[eE][-+]?\d+)?)""")
_MONTHS = {"year": 12, "quarter": 3, "month": 1}


def fit_scales(
    counts: Counts,
    steps: Mapping[str, Steps],
    rules: Sequence[str],
    min_group: int,
    coarse: Collection[str],
    edition: Edition,
) -> dict[str, Scale]:
    """A scale for each column that `steps` names. Bands end at the constants of the rules that name it.

    Those that are `coarse` have only the bands that their steps give.
    """
    continuous = positions(steps, counts.names, "continuous")
    columns = keys(len(counts.names))
    sample = sample_cells(counts.frame, columns, [columns[i] for i in continuous])
    scales = {}
    for i, column_steps in zip(continuous, steps.values(), strict=True):
        field = counts.fields[i]
        persons = sample.groupby(columns[i])[WEIGHT].sum().to_dict()
        scale = _fitted(field, persons, column_steps, min_group, field.name in coarse, edition)
        scale = _with_given_bands(scale, field.name, column_steps)
        scales[field.name] = scale.cut_at(_ticks(scale, _constants_beside(field.name, rules)), alone=True)
    return scales


def _fitted(
    field: Field, persons: Mapping[str, float], steps: Steps, min_group: int, coarse: bool, edition: Edition
) -> Scale:
    if not persons:
        raise InputError(f"continuous: {field.name!r} has no values. Leave it out of --continuous.")
    if edition.number == 1:
        spelling, is_value = usual_spelling_of(persons, field.type, steps.date_format)
    else:  # `cuts` say that the numbers are amounts
        spelling, is_value = spelling_of(persons, field.type, steps.date_format, may_be_packed=steps.cuts is None)
    if not is_value.any() or not are_values(persons, spelling, is_value):
        raise InputError(
            f"continuous: {field.name!r} is not a column of numbers, dates or times: it has labels that cannot be "
            "read as one. Leave it out of --continuous, or list such labels under `missing`."
        )
    bands = None  # as many as the persons fill
    if coarse:
        bands = 1 if _gives_cuts(steps) else steps.quantiles
    kept_labels = [str(as_label(label)) for label in steps.keep]
    scale = Scale.fit(persons, spelling, min_group, bands, kept_labels, may_part=edition.number > 1)
    if not scale.edges and not scale.heaps:
        raise InputError(
            f"continuous: too few persons have a value of {field.name!r} to fill one band of {min_group:,}. "
            "Leave it out, or lower --min-group."
        )
    return scale


def _gives_cuts(steps: Steps) -> bool:
    return steps.cuts is not None or bool(steps.date)


def _with_given_bands(scale: Scale, name: str, steps: Steps) -> Scale:
    holds_dates = isinstance(scale.spelling, TimeSpelling)
    if _gives_cuts(steps) and holds_dates != bool(steps.date):
        raise InputError(f"prepare: {name!r} needs `cuts` if it holds numbers, and `date` if it holds dates.")
    if steps.date:
        starts = np.arange(np.datetime64("0001-01"), np.datetime64("9999-12"), _MONTHS[steps.date])
        return scale.cut_at(_ticks(scale, np.datetime_as_string(starts, "D").tolist()))
    return scale.cut_at(_ticks(scale, [repr(cut) for cut in steps.cuts or ()]))


def _constants_beside(name: str, rules: Sequence[str]) -> list[str]:
    """Those of the rules that name the column, each with either sign."""
    sql = " ".join(rule for rule in rules if name.lower() in names_in(rule))
    constants = ["".join(groups) for groups in _CONSTANT.findall(sql)]
    return [*constants, *(f"-{constant}" for constant in constants)]


def _ticks(scale: Scale, texts: Sequence[str]) -> list[int]:
    """Of those texts that are values, as SQL or TOML spells them. A time may also be spelt as the column does."""
    spellings: set[Spelling]
    if isinstance(scale.spelling, TimeSpelling):
        spellings = {TimeSpelling("yyyy-MM-dd", monthly=scale.spelling.monthly), scale.spelling}
    else:
        spellings = {NumberSpelling(decimals=scale.spelling.decimals)}
    values: list[int] = []
    for spelling in spellings:
        ticks, is_value = spelling.ticks(pa.array(texts, pa.string()))
        values += ticks[is_value].tolist()
    return values
