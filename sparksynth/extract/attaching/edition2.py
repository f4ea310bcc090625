"""Today's chain: a plan that is fitted on a sample, and one pass that tallies all the records by it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.random import Generator
from scipy import sparse

from sparksynth.errors import plural, refuse
from sparksynth.extract.attaching.chain import Chain, Filled, Filler, summed_tables
from sparksynth.extract.attaching.exact import Coder, coder_of, exact_cells
from sparksynth.extract.attaching.ties import category_ruler
from sparksynth.extract.extract import Extract
from sparksynth.extract.sample import WEIGHT, sample_cells
from sparksynth.model.arrays import Array
from sparksynth.model.chain.attacher import Attacher
from sparksynth.model.chain.plan import Columns, Plan
from sparksynth.model.chain.planning import fit_plan
from sparksynth.model.chain.tallies import Tallies, shapes_of, tally
from sparksynth.model.columns.codes import are_codes
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.variables.persons import Persons, Variable
from sparksynth.model.variables.rulers import Ruler
from sparksynth.table.frames import SIZE

_MANY_VALUES = 20  # a category of numbers that has more is an amount, unless they are codes


@dataclass(frozen=True, eq=False)
class _Planned(Chain):
    plan: Plan
    tallies: Tallies
    continuous: Sequence[int]
    spelt_offsets: Mapping[int, Sequence[str]]

    @property
    def offsets(self) -> Mapping[int, Sequence[str]]:
        return {c.column: self.spelt_offsets[c.column] for c in self.plan.compounds if c.offset is not None}

    def filler(self, mechanism: Mechanism, key: bytes) -> Filler:
        attacher = Attacher(self.plan, self.tallies, mechanism, key)
        rulers = {i: self.plan.variables[i].measured for i in self.continuous}
        offsets = {c.column: c.offset for c in self.plan.compounds if c.offset is not None}

        def fill(replicate: int, codes: Array, rng: Generator) -> Filled:
            persons, stuck = attacher(replicate, codes, rng)
            kept = np.delete(np.arange(len(persons)), stuck)
            return Filled(
                kept=kept,
                codes=persons.codes[: len(codes), kept],
                shuffle=rng.integers(2**62, size=len(kept)),
                places={i: ruler.places(persons.ticks_of(i, ruler)[kept]) for i, ruler in rulers.items()},
                offsets={i: persons.codes[variable, kept] for i, variable in offsets.items()},
            )

        return fill


def fit_planned(extract: Extract) -> Chain:
    cells = exact_cells(extract)
    keys = extract.whole.coding.keys
    taken = sample_cells(cells, keys)
    weights = taken[WEIGHT].to_numpy()
    sample = pa.table({key: pa.array(taken[key], pa.string(), from_pandas=True) for key in keys})
    coder = coder_of(extract, sample, weights)
    plan, fits = fit_plan(_columns(extract, coder, sample, weights))

    def tally_some(some: pa.Table) -> list[sparse.csr_matrix]:
        persons = Persons.of_columns(*coder(some), len(plan.variables))
        return tally(plan, persons, some[SIZE].to_numpy().astype(float))

    tables = summed_tables(cells, tally_some, shapes_of(plan))
    tallies = Tallies.of(plan, fits, tables, extract.whole.histogram.rows)
    refuse(
        [
            f"{plural(int(persons), 'real record')} {'is' if persons == 1 else 'are'} inside the structural zero "
            f"{comparison.rule!r}. Mend the rule or the data, or leave those records out with --where."
            for comparison, persons in zip(plan.comparisons, tallies.broken, strict=True)
            if persons
        ]
    )
    return _Planned(plan, tallies, sorted(coder.scales), coder.offsets)


def _columns(extract: Extract, coder: Coder, sample: pa.Table, weights: Array) -> Columns:
    whole = extract.whole
    width = len(whole.coding.names)
    codes, ticks = coder(sample)
    variables = [_variable(extract, column) for column in range(width)]
    variables += [Variable(len(offsets) + 1) for offsets in coder.offsets.values()]
    return Columns(
        names=whole.coding.names,
        variables=variables,
        offsets={column: width + i for i, column in enumerate(coder.offsets)},
        holders=extract.forest.sample.holders,
        codes=codes,
        ticks=ticks,
        weights=weights,
        core=extract.core_columns,
        space=whole.space,
        ties=extract.ties,
        min_group=extract.min_group,
        rows_per_person=whole.instructions.rows_per_person,
        band_rows=extract.band_rows,
    )


def _variable(extract: Extract, column: int) -> Variable:
    field = extract.whole.coding.fields[column]
    levels = extract.whole.coding.levels[column]
    if field.name in extract.scales:
        return Variable(len(levels), Ruler.of_scale(extract.scales[field.name], levels), is_amount=True)
    ruler = category_ruler(field, levels)
    if not ruler or ruler.is_value.sum() <= _MANY_VALUES:
        return Variable(len(levels), ruler)
    persons = {level: extract.whole.persons[column].get(level, 0) for level in levels if level}
    return Variable(len(levels), ruler, is_amount=not are_codes(field.name, field.type, persons))
