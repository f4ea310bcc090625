"""The settings of a job that cannot work with a wide extract, or work badly."""

from collections.abc import Iterator
from typing import Any

from sparksynth.errors import listing, refuse
from sparksynth.names import folded
from sparksynth.table.sql.tokens import names_in
from sparksynth.table.tabulate import Tabulation


def check_options(job: Any, table: Tabulation) -> None:
    if table.extract:
        refuse(list(_faults(job, table)))


def _faults(job: Any, table: Tabulation) -> Iterator[str]:
    assert table.extract
    attached, new = table.extract.attached, [*table.extract.scales, *table.extract.identifiers]
    given = job.changed()
    for key in ("target_copied", "recommend"):
        if attached and given.get(key):
            yield (
                f"--{key.replace('_', '-')} cannot work with attached columns, as the share of whole "
                "records copied is known only after the draw. Give --sigma, and --max-copied as a gate."
            )
    named = {
        "fix_totals": given.get("fix_totals", ()),
        "ipf_margins": [name for margin in given.get("ipf_margins", ()) for name in margin],
        "parts": [word for part in given.get("parts", ()) for word in names_in(part["where"])],
        "prior": table.prior.columns if table.prior else (),
    }
    for key, names in named.items():
        if outside := [name for name in dict.fromkeys([*attached, *new]) if folded(name) in map(folded, names)]:
            yield f"{key} can name only categories of the core, and {listing(outside)} is none."
    if outside := [name for name in new if folded(name) in map(folded, given.get("partition_by", ()))]:
        yield f"partition_by: {listing(outside)} comes back as new values, so it would make a folder for each row."
