"""The part of `init`'s configuration that asks for differential privacy."""

import math
from collections.abc import Iterator

from sparksynth import limits
from sparksynth.assess.risk.guards import fitting_threshold
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.mechanism import Mechanism
from sparksynth.settings.toml_text import toml
from sparksynth.table.counting import Counts
from sparksynth.table.labels import in_order
from sparksynth.table.summary import summarise

_EPSILON = 1.0


def private_lines(counts: Counts) -> Iterator[str]:
    summary = summarise(counts.frame, counts.names, range(len(counts.names)))
    levels = [list(dict.fromkeys(label or "" for label in in_order(persons))) for persons in summary.persons]
    cells = min(math.prod(map(len, levels)), limits.CELLS)
    zeros = max(cells - sum(summary.sizes.values()), 1)
    start = Mechanism(model="geometric", sigma=0, alpha=0, epsilon=_EPSILON, threshold=2)
    threshold = fitting_threshold(start, Classes.of(Histogram({0: zeros, **summary.sizes})))
    yield '\nmodel = "geometric"'
    yield f"epsilon = {_EPSILON}  # a placeholder: the amount of protection is your decision"
    yield f"threshold = {threshold}  # suggested by the table's size; `sparksynth plan` compares others"
    if any("" in persons for persons in summary.persons):
        yield 'missing = [""]  # a declared "" is the missing value, so the empty string must be one'
    yield "\n# These levels were read from the data. A label that only one person has would give that person away,"
    yield (
        "# whatever epsilon is. So replace them with lists from a public classification, then delete the next "
        "line."
    )
    yield "# Where there is no such list, delete them all, and give delta = 1e-8 in place of the threshold."
    yield "levels_from_data = true\n\n[levels]"
    for name, labels in zip(counts.names, levels, strict=True):
        yield f"{toml(name)} = {toml(labels)}"
