"""`release/manifest.json`, for analysts, and `private/domain.json`, from which `evaluate` rebuilds the table."""

import math
from dataclasses import asdict
from typing import Any

from pyspark.sql import functions as F

from sparksynth import __version__
from sparksynth.io.run_folder import stamped
from sparksynth.io.write.package_columns import PACKAGES
from sparksynth.io.write.package_files import stored_columns
from sparksynth.io.write.rows import RowFormat
from sparksynth.model.public_space import describe_space, public_alpha, ruled_columns
from sparksynth.model.release_variance import why_alpha_stays
from sparksynth.names import positions
from sparksynth.preparation import Steps, as_label
from sparksynth.table.coding import Coding
from sparksynth.table.draw.classify import classify
from sparksynth.table.draw.replicates import Draws
from sparksynth.table.frames import DRAWN
from sparksynth.table.tabulate import Tabulation


def describe_release(draws: Draws, coding: Coding, row_format: RowFormat, codes: bool) -> dict[str, Any]:
    """What an analyst needs. It has no original count, and no label that is neither declared nor in the rows.

    For an SPSS or Stata file, `coding` must have only the levels that are public.
    """
    mechanism = draws.mechanism
    manifest: dict[str, Any] = {
        "version": __version__,
        "columns": coding.names,
        "types": [column.type for column in coding.fields],
        "mechanism": mechanism.describe(public=True),
        "replicates": draws.replicates,
        "format": row_format.format,
        "partition_by": [coding.names[i] for i in row_format.partitions(coding)],
    }
    if extract := draws.table.extract:
        manifest |= {"core": draws.coding.names, "min_group": extract.min_group}
        manifest |= {"continuous": list(extract.scales), "fresh_ids": list(extract.identifiers)}
    if row_format.format == "csv":
        manifest["csv"] = {"null_marker": row_format.null_marker, "escape_formulas": row_format.escape_formulas}
    if mechanism.is_private:
        manifest["privacy"] = mechanism.privacy.describe(draws.replicates, bool(draws.table.weighting))
    if codes:
        manifest["codes"] = True
    columns = list(zip(coding.fields, coding.levels, strict=True))
    if orders := {own.name: own.variable.in_order(levels) for own, levels in columns if own.variable.order}:
        manifest["levels"] = orders
    if row_format.format in PACKAGES:
        manifest["stored"] = {own.field.name: own.renamed() for own in stored_columns(row_format.format, coding)}
    # Of a continuous column the rows show no levels, and its bands are not published.
    has_levels = set(manifest.get("continuous", ())).isdisjoint(draws.coding.names)
    if any(mechanism.bears) and not why_alpha_stays(mechanism) and has_levels:
        manifest["possible_cells"] = _possible_cells(draws)
        if "alpha" in mechanism.tuned:
            manifest["mechanism"]["alpha"] = public_alpha(
                mechanism, draws.replicates * draws.expectation.born_cells()
            )
    if mechanism.parts:
        manifest["part_members"] = _part_members(draws)
    return stamped(manifest)


def _possible_cells(draws: Draws) -> dict[str, Any]:
    coding, grouping = draws.table.coding, classify(draws.table, draws.mechanism).grouping
    declared, named = positions(draws.table.declared.levels, coding.names, "levels"), {}
    lists = draws.table.declared.permitted_combinations
    permitted = {i for own in lists for i in positions(own.columns, coding.names, "permitted_combinations")}
    for i in {*ruled_columns(grouping), *permitted}:
        codes = range(coding.sizes[i]) if i in declared else draws.released_codes[i]
        named[i] = {code: coding.levels[i][code] for code in codes}
    return describe_space(grouping, named, permitted)


def _part_members(draws: Draws) -> list[dict[str, Any]]:
    """The released combinations in each part, so that an analyst needs no SQL engine to find a cell's sigma."""
    coding, members = draws.table.coding, []
    for predicate in classify(draws.table, draws.mechanism).grouping.parts:
        own = coding.subset(predicate.columns)
        columns = [coding.keys[i] for i in predicate.columns]
        released = draws.pairs.where(F.col(DRAWN) > 0).select(*columns).distinct()
        inside = sorted(tuple(row) for row in released.collect() if predicate.truth[tuple(row)])
        labels = [[levels[code] for levels, code in zip(own.levels, row, strict=True)] for row in inside]
        members.append({"columns": own.names, "labels": labels})
    return members


def describe_domain(table: Tabulation, weight: str | None, where: str | None) -> dict[str, Any]:
    wide: dict[str, Any] = {}
    if extract := table.extract:
        wide = {
            "core": table.coding.names,
            "continuous": {name: own.describe() for name, own in extract.scales.items()},
        }
        table = extract.whole
    declared = table.declared
    return stamped(
        {
            "columns": table.coding.names,
            "weight": weight,
            "where": where,
            "prepare": {name: _plain_steps(steps) for name, steps in table.steps.items()},
            "levels": {name: list(map(as_label, levels)) for name, levels in declared.levels.items()},
            "structural_zeros": list(declared.structural_zeros),
            "observed_combinations": [list(names) for names in declared.observed_combinations],
            "permitted_combinations": [
                {"columns": list(known.columns), "rows": [list(map(as_label, row)) for row in known.rows]}
                for known in declared.permitted_combinations
            ],
            "ordered": [own.name for own in table.coding.fields if own.variable.order],
            "fingerprint": table.fingerprint,
            **wide,
        }
    )


def _plain_steps(steps: Steps) -> dict[str, Any]:
    def plain(label: Any) -> Any:
        return label if type(label) in (int, float) and math.isfinite(label) else as_label(label)

    labels = {"missing": list(map(plain, steps.missing)), "keep": list(map(plain, steps.keep))}
    recode = {as_label(old): as_label(new) for old, new in steps.recode.items()}
    return {**asdict(steps), **labels, "recode": recode}
