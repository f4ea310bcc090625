"""`release/manifest.json`: what an analyst needs.

It has no original count, and no label that is neither declared nor in the rows.
"""

from typing import Any

from sparksynth import __version__
from sparksynth.extract.records import Records
from sparksynth.io.run_folder import stamped
from sparksynth.io.write.package_columns import PACKAGES
from sparksynth.io.write.package_files import stored_columns
from sparksynth.io.write.rows import RowFormat
from sparksynth.model.public_space import describe_space, public_alpha, ruled_columns
from sparksynth.model.release_variance import why_alpha_stays
from sparksynth.names import positions
from sparksynth.table.coding import Coding
from sparksynth.table.draw.classify import classify
from sparksynth.table.draw.replicates import Draws


def manifest_of(method: dict[str, Any], coding: Coding, row_format: RowFormat, has_codes: bool) -> dict[str, Any]:
    """The `method`, amid what tells how the rows are stored.

    For an SPSS or Stata file, or ordered categories, `coding` must have only the levels that are public.
    """
    manifest: dict[str, Any] = {
        "version": __version__,
        "columns": coding.names,
        "types": [column.type for column in coding.fields],
        **method,
        "format": row_format.format,
        "partition_by": [coding.names[i] for i in row_format.partitions(coding)],
    }
    if row_format.format == "csv":
        manifest["csv"] = {"null_marker": row_format.null_marker, "escape_formulas": row_format.escape_formulas}
    if has_codes:
        manifest["codes"] = True
    columns = zip(coding.fields, coding.levels, strict=True)
    orders = {column.name: column.variable.in_order(levels) for column, levels in columns if column.variable.order}
    if orders:
        manifest["levels"] = orders
    if row_format.format in PACKAGES:
        stored = stored_columns(row_format.format, coding)
        manifest["stored"] = {column.field.name: column.renamed() for column in stored}
    return stamped(manifest)


def table_method(draws: Draws, edition: int, rows_show_cells: bool = True) -> dict[str, Any]:
    """The manifest's entries on how a table's rows were drawn."""
    mechanism = draws.mechanism
    method: dict[str, Any] = {"mechanism": mechanism.describe(public=True), "replicates": draws.replicates}
    method["edition"] = edition
    instructions = draws.table.instructions
    if instructions.min_holders:
        method["min_holders"] = instructions.min_holders
    if instructions.rows_per_person > 1:
        method["rows_per_person"] = instructions.rows_per_person
    if mechanism.is_private:
        method["privacy"] = mechanism.privacy.describe(draws.replicates, bool(draws.table.weighting))
    if any(mechanism.bears) and not why_alpha_stays(mechanism) and rows_show_cells:
        method["possible_cells"] = _possible_cells(draws)
        if "alpha" in mechanism.tuned:
            born_cells = draws.replicates * draws.expectation.born_cells()
            method["mechanism"]["alpha"] = public_alpha(mechanism, born_cells)
    if mechanism.parts:
        method["part_members"] = _part_members(draws)
    return method


def extract_method(records: Records) -> dict[str, Any]:
    """Those of an extract's core, and what became of the other columns."""
    extract = records.extract
    core = extract.core.coding.names
    # Of a continuous column the rows show no levels, and its bands are not published.
    rows_show_cells = set(extract.scales).isdisjoint(core)
    return {
        **table_method(records.core_draws, extract.edition.number, rows_show_cells),
        "core": core,
        "min_group": extract.min_group,
        "continuous": list(extract.scales),
        "fresh_ids": list(extract.identifiers),
    }


def _possible_cells(draws: Draws) -> dict[str, Any]:
    coding = draws.coding
    grouping = classify(draws.table, draws.mechanism).grouping
    declared = positions(draws.declared.levels, coding.names, "levels")
    permitted = {
        i
        for table in draws.declared.permitted_combinations
        for i in positions(table.columns, coding.names, "permitted_combinations")
    }
    public_labels = {}
    for i in {*ruled_columns(grouping), *permitted}:
        codes = range(coding.sizes[i]) if i in declared else draws.released_codes[i]
        public_labels[i] = {code: coding.levels[i][code] for code in codes}
    return describe_space(grouping, public_labels, permitted)


def _part_members(draws: Draws) -> list[dict[str, Any]]:
    """The released combinations in each part, so that an analyst needs no SQL engine to find a cell's sigma."""
    members = []
    for predicate in classify(draws.table, draws.mechanism).grouping.parts:
        coding = draws.coding.subset(predicate.columns)
        columns = [draws.coding.keys[i] for i in predicate.columns]
        released = map(tuple, draws.released_cells.select(*columns).distinct().collect())
        inside = sorted(cell for cell in released if predicate.truth[cell])
        labels = [[levels[code] for levels, code in zip(coding.levels, cell, strict=True)] for cell in inside]
        members.append({"columns": coding.names, "labels": labels})
    return members
