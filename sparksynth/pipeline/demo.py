"""Making a school census and a wide survey, and synthesizing both."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from sparksynth.demo.census import MARK, configuration, write_census
from sparksynth.demo.survey import write_survey
from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError
from sparksynth.io.stores.locating import locate
from sparksynth.io.stores.place import is_remote
from sparksynth.pipeline import init, synthesize
from sparksynth.settings.groups import EngineSettings
from sparksynth.settings.jobs import DemoJob, Result
from sparksynth.settings.loading import load_job

_SURVEY_ROWS = 10_000


def run(job: DemoJob, engine: Engine) -> Result:
    if is_remote(job.folder):
        raise InputError("the demo writes to a local folder. Give it one, and copy census.csv from there.")
    folder = Path(locate(job.folder).path)
    census, config, output = paths = folder / "census.csv", folder / "census.toml", folder / "run"
    survey, survey_config, survey_output = wide = (
        folder / "survey.csv",
        folder / "survey.toml",
        folder / "survey-run",
    )
    for own in (paths, wide):
        _check_free(own, job.overwrite)
    with engine.progress.stage("Making the census and the survey"):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            config.write_text(configuration(census, output), "utf-8")
            survey_config.write_text(f"{MARK}\n", "utf-8")
        except OSError as error:
            raise InputError(f"cannot write in {folder}: {error.strerror}.") from None
        write_census(census, job.rows)
        write_survey(survey, _SURVEY_ROWS)
    # The cluster's default file system may be another.
    local = "file://" if engine.needs_spark(str(census)) else ""
    given: dict[str, Any] = {key: value for key, value in job.changed().items() if key not in ("folder", "rows")}

    def synthesized(data: Path, settings: Path, run: Path) -> Result:
        places = {"input": f"{local}{data}", "config": str(settings), "output": f"{local}{run}"}
        return synthesize.run(load_job("synthesize", given | places, engine), engine)

    result = synthesized(census, config, output)
    engine.progress.start_afresh()
    on_engine = {key: value for key, value in given.items() if key in EngineSettings.options()}
    written = init.run(load_job("init", {**on_engine, "input": f"{local}{survey}"}, engine), engine).figures
    survey_config.write_text(f"{MARK}\n{written}", "utf-8")
    return replace(result, wide=synthesized(survey, survey_config, survey_output))


def _check_free(paths: tuple[Path, Path, Path], overwrite: bool) -> None:
    data, config, output = paths
    if any(path.exists() for path in paths):
        if not config.is_file() or not config.read_bytes().startswith(MARK.encode()):
            raise InputError(
                f"{data.parent} has a {data.name}, {config.name} or {output.name} that is not the demo's. "
                "Choose another."
            )
        if not overwrite:
            raise InputError(f"{data.parent} holds a demo already. Give --overwrite to replace it.")
