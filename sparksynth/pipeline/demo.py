"""Making a school census, and synthesizing it."""

from pathlib import Path

from sparksynth.demo.census import MARK, configuration, write_census
from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError
from sparksynth.io.storage import is_remote, locate
from sparksynth.pipeline import synthesize
from sparksynth.pipeline.jobs import DemoJob, Result
from sparksynth.pipeline.loading import load_job


def run(job: DemoJob, engine: Engine) -> Result:
    if is_remote(job.folder):
        raise InputError("the demo writes to a local folder. Give it one, and copy census.csv from there.")
    folder = Path(locate(job.folder).path)
    census, config, output = folder / "census.csv", folder / "census.toml", folder / "run"
    if any(path.exists() for path in (census, config, output)):
        if not config.is_file() or not config.read_bytes().startswith(MARK.encode()):
            raise InputError(
                f"{folder} has a census.csv, census.toml or run that is not the demo's. Choose another."
            )
        if not job.overwrite:
            raise InputError(f"{folder} holds a demo already. Give --overwrite to replace it.")
    with engine.progress.stage("Making the census"):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            config.write_text(configuration(census, output), "utf-8")
        except OSError as error:
            raise InputError(f"cannot write in {folder}: {error.strerror}.") from None
        write_census(census, job.rows)
    given = {key: value for key, value in job.changed().items() if key not in ("folder", "rows")}
    if engine.needs_spark(str(census)):  # the cluster's default file system may be another
        given |= {"input": f"file://{census}", "output": f"file://{output}"}
    return synthesize.run(load_job("synthesize", {**given, "config": str(config)}, engine), engine)
