"""The one way into every job, for the command and for `sparksynth.run`."""

import importlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, UnsupportedError, listing
from sparksynth.io.stores.faults import reaching
from sparksynth.model.mechanism import Part
from sparksynth.progress import Progress
from sparksynth.settings.jobs import JOBS, Result
from sparksynth.settings.loading import ALIASES, KEYS, load_job, suggestion
from sparksynth.settings.value_types import is_frame

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def run(command: str, spark: "SparkSession | None" = None, **settings: Any) -> Any:
    """Do all that a command does, with the keys of a configuration as arguments.

    `input` and `synthetic` may be DataFrames. It returns the figures of the command's JSON file or, for `init`,
    its text. A mistake raises `InputError`, and a closed gate `GateError`; nothing is written then.
    """
    if command not in JOBS:
        raise InputError(f"there is no command {command!r}. The commands are {listing(JOBS)}.")
    given, faults, options = {}, [], JOBS[command].options()
    for spelt, value in settings.items():
        if (key := ALIASES.get(spelt, spelt)) not in options:
            hint = " It is another command's." if key in KEYS else suggestion(spelt, options)
            faults.append(f"{command} has no setting {spelt!r}.{hint}")
        elif value is not None:
            given[key] = _as_in_toml(value)
    spark = spark or next((value.sparkSession for value in given.values() if is_frame(value)), None)
    with Engine(Progress(), spark) as engine:
        return dispatch(command, given, engine, faults)[1].figures


def dispatch(
    command: str, given: Mapping[str, Any], engine: Engine, faults: Iterable[str] = ()
) -> tuple[Any, Result]:
    """Check the settings, and hand the job to its module."""
    with reaching("a store that the job uses"):  # where no step knew which
        return _dispatch(command, given, engine, faults)


def _dispatch(command: str, given: Mapping[str, Any], engine: Engine, faults: Iterable[str]) -> tuple[Any, Result]:
    job = load_job(command, given, engine, faults)
    engine.will_report = not getattr(job, "no_report", True)
    module = importlib.import_module(f"sparksynth.pipeline.{command}")  # only now, as all but `plan` import Spark
    try:
        return job, module.run(job, engine)
    except UnsupportedError as error:
        engine.give_way(error)
    return job, module.run(job, engine)


def _as_in_toml(value: Any) -> Any:
    if isinstance(value, Part):
        return {key: own for key, own in asdict(value).items() if own is not None}
    if isinstance(value, Mapping):
        return {key: _as_in_toml(own) for key, own in value.items()}
    if isinstance(value, list | tuple | range):
        return ["" if own is None else _as_in_toml(own) for own in value]  # as a label, "" is the missing value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
