"""Where a job's seed comes from."""

import os
import re

from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError
from sparksynth.model.seeds import new_seed
from sparksynth.settings.groups import SeedSettings


def choose_seed(job: SeedSettings, engine: Engine) -> str:
    """The fixed seed, if one was given, else a new one."""
    if job.seed:
        engine.progress.warn(
            "--seed is for trials: command lines and configurations reach logs, and whoever has or can "
            "guess the seed can undo much of the noise. For a release use --seed-file, or give no seed."
        )
        engine.progress.note("the seed is the one given with --seed.")
        return job.seed
    stored = engine.small_file(job.seed_file).read_text() if job.seed_file else engine.environment_seed
    if stored is not None:
        origin = job.seed_file or "SPARKSYNTH_SEED"
        if not stored.strip():
            raise InputError(f"the seed in {origin} is empty.")
        engine.progress.note(f"the seed is from {origin}.")
        return stored.strip()
    if _is_yarns_retry():
        raise InputError(
            "YARN is running this job again, and a new seed would make that a second draw. Set "
            "spark.yarn.maxAppAttempts=1, and give --seed-file."
        )
    engine.progress.note(
        "the seed is new, as neither --seed-file nor SPARKSYNTH_SEED reached the driver. A rerun is another draw."
    )
    return new_seed()


def _is_yarns_retry() -> bool:
    """In cluster mode, the name of the driver's container has the number of the application's attempt."""
    container = re.fullmatch(r"container_(?:e\d+_)?\d+_\d+_(\d+)_\d+", os.environ.get("CONTAINER_ID", ""))
    return bool(container and int(container[1]) > 1)
