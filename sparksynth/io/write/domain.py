"""`private/domain.json`, from which `evaluate` rebuilds the original."""

import math
from dataclasses import asdict
from typing import Any

from sparksynth.extract.extract import Extract
from sparksynth.io.run_folder import stamped
from sparksynth.preparation import Steps, as_label
from sparksynth.table.original import Original


def table_domain(original: Original, weight: str | None, where: str | None) -> dict[str, Any]:
    declared = original.instructions.declared
    return stamped(
        {
            "columns": original.coding.names,
            "weight": weight,
            "where": where,
            "prepare": {name: _plain_steps(steps) for name, steps in original.fitted_steps.items()},
            "levels": {name: list(map(as_label, levels)) for name, levels in declared.levels.items()},
            "structural_zeros": list(declared.structural_zeros),
            "observed_combinations": [list(names) for names in declared.observed_combinations],
            "permitted_combinations": [
                {"columns": list(table.columns), "rows": [list(map(as_label, row)) for row in table.rows]}
                for table in declared.permitted_combinations
            ],
            "allow_identifiers": list(original.instructions.allow_identifiers),
            "ordered": [column.name for column in original.coding.fields if column.variable.order],
            "fingerprint": original.fingerprint,
        }
    )


def extract_domain(extract: Extract, weight: str | None, where: str | None) -> dict[str, Any]:
    return {
        **table_domain(extract.whole, weight, where),
        "core": extract.core.coding.names,
        "continuous": {name: scale.describe() for name, scale in extract.scales.items()},
    }


def _plain_steps(steps: Steps) -> dict[str, Any]:
    return {
        **asdict(steps),
        "missing": list(map(_plain_label, steps.missing)),
        "keep": list(map(_plain_label, steps.keep)),
        "recode": {as_label(old): as_label(new) for old, new in steps.recode.items()},
    }


def _plain_label(label: object) -> object:
    """A number stays one, as it matches by value."""
    is_number = isinstance(label, int | float) and type(label) in (int, float) and math.isfinite(label)
    return label if is_number else as_label(label)
