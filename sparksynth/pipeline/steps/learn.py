"""From a job's settings to the roles of an extract's columns, and so to the extract."""

from collections.abc import Mapping

from sparksynth.errors import refuse
from sparksynth.extract.extract import Extract
from sparksynth.extract.learn import Roles, learn
from sparksynth.model.chain.editions import EDITIONS
from sparksynth.model.columns.scale import Scale
from sparksynth.model.seeds import NEWEST_EDITION
from sparksynth.progress import Progress
from sparksynth.settings import combinations
from sparksynth.settings.groups import ExtractSettings
from sparksynth.settings.jobs import DrawingJob
from sparksynth.table.counting import Counts
from sparksynth.table.frames import Cache
from sparksynth.table.original import Instructions


def learn_extract(
    job: ExtractSettings,
    counts: Counts,
    instructions: Instructions,
    edition: int | None,
    cache: Cache,
    progress: Progress,
    scales: Mapping[str, Scale] | None = None,
) -> Extract:
    """With no `edition` it takes the one that a new seed would. `scales` are those of an earlier run."""
    refuse(list(combinations.with_columns(job, counts.names, instructions.declared)))
    core = job.core or counts.names  # without --core, nothing is attached
    roles = Roles(
        core=None if job.chooses_core(counts.names) else core,
        continuous=job.continuous,
        fresh_ids=job.fresh_ids,
        follows=job.follows or {},
        min_group=job.min_group,
        edition=EDITIONS[edition or job.named_edition or NEWEST_EDITION],
        scales=scales or {},
    )
    extract = learn(counts, instructions, roles, cache, progress)
    if isinstance(job, DrawingJob):
        refuse(list(combinations.with_extract(job, extract)))
    return extract
