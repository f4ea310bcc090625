"""From flags or arguments, and a configuration file, to a checked job. All its faults are told together."""

import datetime
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, faults_in, faults_of, refuse
from sparksynth.io.stores.faults import check_no_keys
from sparksynth.io.stores.place import is_remote
from sparksynth.names import folded
from sparksynth.settings import combinations
from sparksynth.settings.groups import SOURCES
from sparksynth.settings.jobs import JOBS, flags_only
from sparksynth.settings.options import Option, Settings, flag, suggestion
from sparksynth.settings.output import claim_output
from sparksynth.settings.value_types import PAIRS, is_frame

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


def load_job(command: str, given: Mapping[str, Any], engine: Engine, faults: Iterable[str] = ()) -> Settings:
    """The command's job, one of `JOBS`. `given` holds its flags by key; `faults` those found in reading them."""
    options = JOBS[command].options()
    reader = _Reader(faults)
    labels = {key: key if options[key].type.metavar is None else flag(key) for key in given}
    values = reader.read(given, options, labels)
    _configure(engine, values)  # the configuration may be in a store that takes the engine to reach
    if "config" in values:
        text = engine.small_file(values["config"]).read_text()
        filed = reader.read_file(text, values["config"], overridden=given)
        values = _merged(values, {key: value for key, value in filed.items() if key in options}, command)
        _configure(engine, values)
    if "run_date" in options:
        _fill_in_date(values, options)
    job = JOBS[command](**values)
    reader.add_unless_they_follow(dict.fromkeys(combinations.in_settings(job)))
    refuse([*reader.faults, *_path_faults(command, values, engine)])
    return job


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
            option = options[key]
            try:
                values[key] = option.type.read(value)
            except InputError as error:
                self.faults += faults_of(error)
            except (ValueError, TypeError, OverflowError):
                may_be_shown = isinstance(value, str | int | float) and not option.secret
                shown = f", not {value!r}" if may_be_shown else ""
                self.faults.append(f"{labels[key]} must be {option.type.expected}{shown}.")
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
            key = ALIASES.get(spelt, spelt)
            if key not in KEYS or key == "config":
                self.faults.append(f"{name}: unknown key {spelt!r}.{suggestion(spelt, KEYS)}")
            elif key not in overridden or KEYS[key].type is PAIRS:
                values |= self.read({key: value}, KEYS, {key: f"{name}: {spelt}"})
        return values

    def add_unless_they_follow(self, faults: Iterable[str]) -> None:
        """A fault that asks for a flag is no news if that flag's value was malformed."""
        malformed = set(map(flag, self.malformed))
        self.faults += [fault for fault in faults if malformed.isdisjoint(re.findall(r"--[a-z0-9-]+", fault))]


def _merged(flags: dict[str, Any], filed: dict[str, Any], command: str) -> dict[str, Any]:
    """The flags, and the keys of a configuration that they leave standing. Pairs from both are joined."""
    rivals = {rival for key in flags for rival in _OVERRIDES.get(key, ())}
    filed = {key: value for key, value in filed.items() if key not in rivals}
    set_aside = flags_only(command, [key for key, value in (filed | flags).items() if value])
    filed = {key: value for key, value in filed.items() if key not in set_aside}
    filed = {key: value for key, value in filed.items() if key not in _for_evaluate(filed | flags, command)}
    joined = {key: filed[key] | flags[key] for key in filed.keys() & flags.keys() if KEYS[key].type is PAIRS}
    return filed | flags | joined


def _for_evaluate(values: Mapping[str, Any], command: str) -> tuple[str, ...]:
    """A file's `keys` and `sensitive` may be meant for `evaluate` alone. They must not stop a job with no gate."""
    if command == "evaluate" or values.keys() & {"max_excess", "max_disclosed"}:
        return ()
    keys = [name for columns in values.get("keys", ()) for name in columns]
    named = set(map(folded, [*keys, *values.get("sensitive", ())]))
    chosen = set(map(folded, values.get("columns") or named)) - set(map(folded, values.get("fresh_ids", ())))
    return () if keys and named <= chosen else ("keys", "sensitive")


def _configure(engine: Engine, values: Mapping[str, Any]) -> None:
    """Tell the engine what it must know to choose a session."""
    engine.master = values.get("master")
    engine.conf = values.get("conf", {})
    engine.wanted = values.get("engine", "auto")
    for key, value in values.items():
        if _needs_spark(key, value):
            engine.spark_only = f"{flag(key)} needs Spark"
        for path in _paths_in(key, value):
            check_no_keys(path, flag(key))
            engine.will_reach(path)
    if "log_format" in values:
        engine.progress.json_lines = values["log_format"] == "json"


def _needs_spark(key: str, value: Any) -> bool:
    if key == "input_options":  # the embedded engine reads a version of a Delta table
        return any(name.lower() != "versionasof" for name in value)
    return key in ("input_table", "output_table") and bool(value)


def _paths_in(key: str, value: Any) -> list[str]:
    if key not in KEYS or not KEYS[key].type.is_path:
        return []
    if isinstance(value, str):
        return [value]
    return value if KEYS[key].type.repeats else []


def _fill_in_date(values: dict[str, Any], options: Mapping[str, Option]) -> None:
    """Replace {run_date} and, for example, {run_date:%Y/%m} in paths, table names and the filter."""
    date = values.setdefault("run_date", datetime.datetime.now(datetime.UTC).date())

    def filled(text: str) -> str:
        return re.sub(r"\{run_date(?::([^{}]*))?\}", lambda match: date.strftime(match[1] or "%Y-%m-%d"), text)

    for key, value in values.items():
        takes_a_date = key in ("where", "input_table", "output_table") or options[key].type.is_path
        if takes_a_date and not is_frame(value):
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
