"""Where a job's seed comes from."""

from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError
from sparksynth.model.seeds import new_seed
from sparksynth.pipeline.settings import SeedSettings


def choose_seed(job: SeedSettings, engine: Engine) -> str:
    """The fixed seed, if one was given, else a new one."""
    if job.seed:
        engine.progress.warn(
            "--seed is for trials: command lines and configurations reach logs, and whoever has or can "
            "guess the seed can undo much of the noise. For a release use --seed-file, or give no seed."
        )
        return job.seed
    stored = engine.small_file(job.seed_file).read_text() if job.seed_file else engine.environment_seed
    if stored is not None and not stored.strip():
        raise InputError(f"the seed in {job.seed_file or 'SPARKSYNTH_SEED'} is empty.")
    return new_seed() if stored is None else stored.strip()
