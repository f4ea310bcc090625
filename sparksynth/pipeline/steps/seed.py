"""Where a job's seed comes from, and the edition that it draws by."""

import os
import re

from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError
from sparksynth.model.chain.editions import EDITIONS
from sparksynth.model.seeds import NEWEST_EDITION, Seed, new_seed
from sparksynth.progress import Progress
from sparksynth.settings.groups import ExtractSettings, SeedSettings
from sparksynth.settings.jobs import SweepJob, SynthesisJob


def choose_seed(job: SynthesisJob | SweepJob, engine: Engine) -> Seed:
    """The fixed seed, if one was given, else a new one. An edition that the job names goes before the seed's."""
    fixed = _fixed_seed(job, engine)
    if fixed is None:
        seed = Seed(_new_secret(engine.progress), job.named_edition or NEWEST_EDITION)
    else:
        seed = _in_edition(Seed.read(fixed), job, engine.progress)
    if job.is_extract:
        engine.progress.warn(*EDITIONS[seed.edition].caveats)
    return seed


def _in_edition(stored: Seed, job: ExtractSettings, progress: Progress) -> Seed:
    if stored.edition not in EDITIONS:
        raise InputError(f"the seed is of edition {stored.edition}, which needs a later version of sparksynth.")
    seed = Seed(stored.secret, job.named_edition or stored.edition)
    if not job.is_extract:  # every edition draws a table alike
        return seed
    if stored.edition == 1 and not job.named_edition:
        progress.note(
            "the seed records no edition, so it keeps the rows that edition 1 gave it. For a new release, give "
            f"--edition {NEWEST_EDITION}."
        )
    elif stored.edition != seed.edition:
        tell = progress.note if stored.edition == 1 else progress.warn  # a seed that a user made records none
        tell(
            f"the job is drawn by edition {seed.edition}. If this seed has drawn the same table by edition "
            f"{stored.edition}, these rows are a second release."
        )
    return seed


def _fixed_seed(job: SeedSettings, engine: Engine) -> str | None:
    if job.seed:
        engine.progress.warn(
            "--seed is for trials: command lines and configurations reach logs, and whoever has or can "
            "guess the seed can undo much of the noise. For a release use --seed-file, or give no seed."
        )
        engine.progress.note("the seed is the one given with --seed.")
        return job.seed
    stored = engine.small_file(job.seed_file).read_text() if job.seed_file else engine.environment_seed
    if stored is None:
        return None
    origin = job.seed_file or "SPARKSYNTH_SEED"
    if not stored.strip():
        raise InputError(f"the seed in {origin} is empty.")
    engine.progress.note(f"the seed is from {origin}.")
    return stored.strip()


def _new_secret(progress: Progress) -> str:
    if _is_yarns_retry():
        raise InputError(
            "YARN is running this job again, and a new seed would make that a second draw. Set "
            "spark.yarn.maxAppAttempts=1, and give --seed-file."
        )
    progress.note(
        "the seed is new, as neither --seed-file nor SPARKSYNTH_SEED reached the driver. A rerun is another draw."
    )
    return new_seed()


def _is_yarns_retry() -> bool:
    """In cluster mode, the name of the driver's container has the number of the application's attempt."""
    container = re.fullmatch(r"container_(?:e\d+_)?\d+_\d+_(\d+)_\d+", os.environ.get("CONTAINER_ID", ""))
    return bool(container and int(container[1]) > 1)
