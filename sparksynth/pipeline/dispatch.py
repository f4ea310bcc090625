"""The one way into every job, for the command and for `sparksynth.run`."""

import importlib
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, UnsupportedError, listing
from sparksynth.io.stores.faults import reaching
from sparksynth.model.mechanism import Part
from sparksynth.pipeline.results import Result
from sparksynth.progress import Progress
from sparksynth.settings.jobs import JOBS
from sparksynth.settings.loading import ALIASES, KEYS, load_job
from sparksynth.settings.options import Settings, suggestion
from sparksynth.settings.value_types import is_frame

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def run(command: str, spark: "SparkSession | None" = None, **settings: Any) -> Any:
    """Do all that a command does, with the keys of a configuration as arguments.

    `input` and `synthetic` may be DataFrames. It returns the figures of the command's JSON file or, for `init`,
    its text. A mistake raises `InputError`, and a closed gate or a second release `GateError`; nothing is
    written then.
    """
    if command not in JOBS:
        raise InputError(f"there is no command {command!r}. The commands are {listing(JOBS)}.")
    options = JOBS[command].options()
    given = {}
    faults = []
    for spelt, value in settings.items():
        key = ALIASES.get(spelt, spelt)
        if key not in options:
            hint = " It is another command's." if key in KEYS else suggestion(spelt, options)
            faults.append(f"{command} has no setting {spelt!r}.{hint}")
        elif value is not None:
            given[key] = _as_in_toml(value)
    spark = spark or next((value.sparkSession for value in given.values() if is_frame(value)), None)
    with Engine(Progress(), spark) as engine:
        return dispatch(command, given, engine, faults).figures


def dispatch(command: str, given: Mapping[str, object], engine: Engine, faults: Iterable[str] = ()) -> Result:
    """Check the settings, and hand the job to `run` in the module of the command's name."""
    with reaching("a store that the job uses"):  # where no step knew which
        job = load_job(command, given, engine, faults)
        engine.will_report = not getattr(job, "no_report", True)
        # It is imported only now, as all but `plan` import Spark.
        run_job: Callable[[Settings, Engine], Result] = importlib.import_module(
            f"sparksynth.pipeline.{command}"
        ).run
        try:
            return run_job(job, engine)
        except UnsupportedError as error:
            engine.give_way(error)
        return run_job(job, engine)


def _as_in_toml(value: object) -> object:
    if isinstance(value, Part):
        return {key: entry for key, entry in asdict(value).items() if entry is not None}
    if isinstance(value, Mapping):
        return {key: _as_in_toml(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return ["" if entry is None else _as_in_toml(entry) for entry in value]  # as a label, "" is missing
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
