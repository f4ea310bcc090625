"""Today's chain without an engine: the persons who are given are both the sample and the whole table."""

import numpy as np
import pyarrow as pa

from sparksynth import Mechanism
from sparksynth.model.chain.attacher import Attacher
from sparksynth.model.chain.plan import Columns
from sparksynth.model.chain.planning import fit_plan
from sparksynth.model.chain.tallies import Tallies, tally
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.scale import Scale
from sparksynth.model.relations.comparisons import Ties
from sparksynth.model.space import Space
from sparksynth.model.variables.persons import Persons, Variable
from sparksynth.model.variables.rulers import Ruler

GAF = Mechanism(model="gaf", nu=0, sigma=1, alpha=0)


def numbers(size):
    """A category of the whole numbers from 0."""
    return Variable(size, Ruler.of_values(NumberSpelling(), np.arange(size), np.ones(size, dtype=bool)))


def amount(values):
    """The variable of these whole numbers, and each one's level."""
    distinct, persons = np.unique(values, return_counts=True)
    scale = Scale.fit(dict(zip(map(str, distinct), persons.tolist(), strict=True)), NumberSpelling(), 25)
    banded = scale.banded(pa.array(map(str, values), pa.string())).to_pylist()
    code_of = {label: code for code, label in enumerate(scale.labels)}
    ruler = Ruler.of_scale(scale, scale.labels)
    return Variable(len(code_of), ruler, is_amount=True), np.array([code_of[label] for label in banded])


def attacher_of(codes, ticks, variables, core, mechanism=GAF, space=None, least=25, ties=None, sampled=None):
    """If only the first are `sampled`, the plan is fitted on those."""
    codes = np.array(codes, dtype=np.int32)
    sample = codes[:, :sampled]
    columns = Columns(
        names=[f"c{i}" for i in range(len(variables))],
        variables=variables,
        offsets={},
        holders=[np.bincount(row, minlength=each.size) for row, each in zip(codes, variables, strict=True)],
        codes=sample,
        ticks={i: values[:sampled] for i, values in ticks.items()},
        weights=np.ones(sample.shape[1]),
        core=core,
        space=space or Space(tuple(variable.size for variable in variables)),
        ties=ties or Ties(),
        min_group=least,
        rows_per_person=1,
        band_rows=least,
    )
    plan, fits = fit_plan(columns)
    tables = tally(plan, Persons.of_columns(codes, ticks, len(plan.variables)), np.ones(codes.shape[1]))
    return Attacher(plan, Tallies.of(plan, fits, tables, codes.shape[1]), mechanism, b"key")
