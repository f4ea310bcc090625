"""Making a school census and a wide survey, and synthesizing both."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sparksynth.demo.census import MARK, configuration, write_census
from sparksynth.demo.survey import write_survey
from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError
from sparksynth.io.stores.locating import locate
from sparksynth.io.stores.place import is_remote
from sparksynth.pipeline import init, synthesize
from sparksynth.pipeline.results import Demonstrated, Published
from sparksynth.settings.groups import EngineSettings
from sparksynth.settings.jobs import DemoJob, InitJob, SynthesisJob
from sparksynth.settings.loading import load_job

_SURVEY_ROWS = 10_000


@dataclass(frozen=True)
class _Example:
    data: Path
    config: Path
    output: Path


def run(job: DemoJob, engine: Engine) -> Demonstrated:
    if is_remote(job.folder):
        raise InputError("the demo writes to a local folder. Give it one, and copy census.csv from there.")
    folder = Path(locate(job.folder).path)
    census = _Example(folder / "census.csv", folder / "census.toml", folder / "run")
    survey = _Example(folder / "survey.csv", folder / "survey.toml", folder / "survey-run")
    _check_free(census, job.overwrite)
    _check_free(survey, job.overwrite)
    with engine.progress.stage("Making the census and the survey"):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            census.config.write_text(configuration(census.data, census.output), "utf-8")
            survey.config.write_text(f"{MARK}\n", "utf-8")
        except OSError as error:
            raise InputError(f"cannot write in {folder}: {error.strerror}.") from None
        write_census(census.data, job.rows)
        write_survey(survey.data, _SURVEY_ROWS)

    flags = {key: value for key, value in job.changed().items() if key not in ("folder", "rows")}
    census_run = _synthesize(census, flags, engine)
    engine.progress.start_afresh()
    _configure(survey, flags, engine)
    return Demonstrated(census_run, _synthesize(survey, flags, engine))


def _check_free(example: _Example, overwrite: bool) -> None:
    if not (example.data.exists() or example.config.exists() or example.output.exists()):
        return
    folder = example.data.parent
    is_ours = example.config.is_file() and example.config.read_bytes().startswith(MARK.encode())
    if not is_ours:
        raise InputError(
            f"{folder} has a {example.data.name}, {example.config.name} or {example.output.name} that is not the "
            "demo's. Choose another."
        )
    if not overwrite:
        raise InputError(f"{folder} holds a demo already. Give --overwrite to replace it.")


def _configure(example: _Example, flags: dict[str, Any], engine: Engine) -> None:
    engine_flags = {key: value for key, value in flags.items() if key in EngineSettings.options()}
    job = load_job("init", {**engine_flags, "input": _on_local_disk(example.data, engine)}, engine)
    assert isinstance(job, InitJob)
    example.config.write_text(f"{MARK}\n{init.run(job, engine).figures}", "utf-8")


def _synthesize(example: _Example, flags: dict[str, Any], engine: Engine) -> Published:
    paths = {
        "input": _on_local_disk(example.data, engine),
        "config": str(example.config),
        "output": _on_local_disk(example.output, engine),
    }
    job = load_job("synthesize", flags | paths, engine)
    assert isinstance(job, SynthesisJob)
    return synthesize.run(job, engine)


def _on_local_disk(path: Path, engine: Engine) -> str:
    """A cluster's default file system may be another."""
    return f"file://{path}" if engine.needs_spark(str(path)) else str(path)
