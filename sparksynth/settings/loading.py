"""From flags or arguments, and a configuration file, to a checked job. All its faults are told together."""

import datetime
import difflib
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, faults_in, faults_of, refuse
from sparksynth.io.stores.faults import check_no_keys
from sparksynth.io.stores.place import is_remote
from sparksynth.pipeline.steps.record import claim_output
from sparksynth.settings import value_types as V
from sparksynth.settings.groups import SOURCES
from sparksynth.settings.jobs import JOBS, flags_only
from sparksynth.settings.options import Option, flag

# Every key of a configuration. Where jobs differ on one, the first of them says what it may hold.
KEYS = {key: option for job in reversed(JOBS.values()) for key, option in job.options().items() if key != "folder"}
ALIASES = {option.singular: key for key, option in KEYS.items() if option.singular} | {"margins": "margin"}
# What each flag sets aside in a configuration. Sigma and target_tau4 go together, for alpha is then solved for.
_OVERRIDES = {
    **dict.fromkeys(SOURCES, SOURCES),
    **dict.fromkeys(("seed", "seed_file"), ("seed", "seed_file")),
    "threshold": ("delta",),
    "delta": ("threshold",),
    "sigma": ("target_copied", "target_tau3"),
    "target_copied": ("sigma", "target_tau3", "target_tau4"),
    "target_tau3": ("target_copied",),
    "target_tau4": ("target_copied",),
}


def load_job(command: str, given: Mapping[str, Any], engine: Engine, faults: Iterable[str] = ()) -> Any:
    """The command's job, one of `JOBS`. `given` holds its flags by key; `faults` those found in reading them."""
    options, reader = JOBS[command].options(), _Reader(faults)
    labels = {key: key if options[key].type.metavar is None else flag(key) for key in given}
    values = reader.read(given, options, labels)
    _configure(engine, values)
    if "config" in values:
        filed = reader.read_file(engine.small_file(values["config"]).read_text(), values["config"], given)
        values = _merged(values, {key: value for key, value in filed.items() if key in options}, command)
        _configure(engine, values)
    if "run_date" in options:
        _fill_in_date(values, options)
    try:
        job = JOBS[command](**values)
    except InputError as error:
        reader.add_unless_they_follow(faults_of(error))
    refuse([*reader.faults, *_path_faults(command, values, engine)])
    return job


def suggestion(word: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(choices), 1)
    return f" Did you mean {close[0]}?" if close else ""


class _Reader:
    def __init__(self, faults: Iterable[str]) -> None:
        self.faults = list(faults)
        self.malformed: set[str] = set()

    def read(
        self, given: Mapping[str, Any], options: Mapping[str, Option], labels: Mapping[str, str]
    ) -> dict[str, Any]:
        """The values that are of their settings' types. `labels` name them in the faults of the others."""
        values = {}
        for key, value in given.items():
            try:
                values[key] = options[key].type.read(value)
            except InputError as error:
                self.faults += faults_of(error)
            except (ValueError, TypeError, OverflowError):
                shown = (
                    f", not {value!r}" if isinstance(value, str | int | float) and not options[key].secret else ""
                )
                self.faults.append(f"{labels[key]} must be {options[key].type.expected}{shown}.")
        self.malformed |= given.keys() - values.keys()
        return values

    def read_file(self, text: str, name: str, overridden: Collection[str]) -> dict[str, Any]:
        """The keys of all the commands are checked, as one file may serve several."""
        try:
            entries = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{name} is not valid TOML: {error}.") from None
        values: dict[str, Any] = {}
        for spelt, value in entries.items():
            if (key := ALIASES.get(spelt, spelt)) not in KEYS or key == "config":
                self.faults.append(f"{name}: unknown key {spelt!r}.{suggestion(spelt, KEYS)}")
            elif key not in overridden or KEYS[key].type is V.PAIRS:
                values |= self.read({key: value}, KEYS, {key: f"{name}: {spelt}"})
        return values

    def add_unless_they_follow(self, faults: Iterable[str]) -> None:
        """A fault that asks for a flag is no news if that flag's value was malformed."""
        malformed = set(map(flag, self.malformed))
        self.faults += [fault for fault in faults if malformed.isdisjoint(re.findall(r"--[a-z0-9-]+", fault))]


def _merged(flags: dict[str, Any], filed: dict[str, Any], command: str) -> dict[str, Any]:
    """The flags, and the keys of a configuration that they leave standing."""
    rivals = {key for own in flags for key in _OVERRIDES.get(own, ())}
    filed = {key: value for key, value in filed.items() if key not in rivals}
    set_aside = flags_only(command, [key for key, value in (filed | flags).items() if value])
    filed = {key: value for key, value in filed.items() if key not in set_aside}
    both = {key: filed[key] | flags[key] for key in filed.keys() & flags.keys() if KEYS[key].type is V.PAIRS}
    return filed | flags | both


def _configure(engine: Engine, values: Mapping[str, Any]) -> None:
    engine.master, engine.conf = values.get("master"), values.get("conf", {})
    engine.wanted = values.get("engine", "auto")
    for key, value in values.items():
        paths = [value] if isinstance(value, str) else value if KEYS.get(key) and KEYS[key].type.repeats else []
        if key == "input_options":  # the embedded engine reads a version of a Delta table
            value = [name for name in value if name.lower() != "versionasof"]
        if value and key in ("input_table", "input_options", "output_table"):
            engine.spark_only = f"{flag(key)} needs Spark"
        for path in paths if key in KEYS and KEYS[key].type.metavar == "PATH" else ():
            check_no_keys(path, flag(key))
            engine.will_reach(path)
    if "log_format" in values:
        engine.progress.json_lines = values["log_format"] == "json"


def _fill_in_date(values: dict[str, Any], options: Mapping[str, Option]) -> None:
    """Replace {run_date} and, for example, {run_date:%Y/%m} in paths, table names and the filter."""
    date = values.setdefault("run_date", datetime.datetime.now(datetime.UTC).date())

    def filled(text: str) -> str:
        return re.sub(r"\{run_date(?::([^{}]*))?\}", lambda match: date.strftime(match[1] or "%Y-%m-%d"), text)

    for key, value in values.items():
        dated = key in ("where", "input_table", "output_table") or options[key].type.metavar == "PATH"
        if dated and not V.is_frame(value):
            values[key] = filled(value) if isinstance(value, str) else [filled(path) for path in value]


def _path_faults(command: str, values: Mapping[str, Any], engine: Engine) -> list[str]:
    """What is wrong on the disk, as far as that can be seen before Spark starts."""
    paths = {key: value for key, value in values.items() if isinstance(value, str)}
    faults = []
    for key in ("input", "histogram", "synthetic", "holdout", "codebook", "seed_file"):
        if key in paths and not engine.needs_spark(paths[key]):
            place = engine.place(paths[key])
            if not place.exists() and not any(place.matches()):
                faults.append(f"{key}: there is no file or folder {paths[key]}.")
    inputs = [paths[key] for key in ("input", "synthetic") if key in paths and not is_remote(paths[key])]
    if "output" in paths and not engine.needs_spark(paths["output"], paths.get("private"), *inputs):
        faults += faults_in(lambda: claim_output(command, values, engine))
    return faults
