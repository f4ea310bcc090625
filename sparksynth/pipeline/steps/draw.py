"""Drawing a table's counts, once the mechanism is known to suit it."""

from sparksynth.assess.risk.gates import Gates
from sparksynth.assess.risk.guards import check_births
from sparksynth.errors import refuse
from sparksynth.model.mechanism import Mechanism
from sparksynth.pipeline.steps.privacy import beyond_epsilon
from sparksynth.progress import Progress
from sparksynth.settings import combinations
from sparksynth.table.draw.classify import classify
from sparksynth.table.draw.replicates import Draws, draw_replicates
from sparksynth.table.frames import Cache
from sparksynth.table.tabulate import Tabulation


def draw(
    table: Tabulation,
    mechanism: Mechanism,
    seed: str,
    cache: Cache,
    progress: Progress,
    *,
    replicates: int,
    gates: Gates,
    allow_many_births: bool,
) -> Draws:
    classification = classify(table, mechanism)
    progress.warn(*classification.warnings)
    if mechanism.is_private:
        progress.warn(*beyond_epsilon(seed, gates))
    refuse(list(combinations.with_table(table, mechanism)))
    if not allow_many_births:
        check_births(mechanism, classification.classes)
    with progress.stage("Drawing the counts"):
        return draw_replicates(table, mechanism, seed, replicates, cache)
