"""Flags and the configuration file, read into one set of checked settings."""

import argparse
import datetime
import difflib
import re
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeVar

from sparksynth import __version__
from sparksynth.cli import kinds
from sparksynth.cli.options import COMMANDS, GROUPS, OPTIONS
from sparksynth.errors import InputError, faults_of, refuse

T = TypeVar("T")
_ALIASES = {option.singular: option.key for option in OPTIONS.values() if option.singular} | {"margins": "margin"}


@dataclass
class Settings:
    """The values that were given, by key, and the faults found in them so far."""

    command: str
    values: dict[str, Any] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    flags: set[str] = field(default_factory=set)  # the keys that came from the command line
    faulty: set[str] = field(default_factory=set)

    def __getitem__(self, key: str) -> Any:
        return self.values.get(key)

    def require(self, *keys: str) -> None:
        """Note a fault unless exactly one of the keys is given."""
        given = [key for key in keys if key in self.values or key in self.faulty]
        if len(given) > 1 and len(flagged := [key for key in given if key in self.flags]) == 1:
            self.values = {key: value for key, value in self.values.items() if key not in given or key in flagged}
        elif len(given) != 1:
            flags = " or ".join(OPTIONS[key].flags[0] for key in given or keys)
            self.faults.append(f"give {flags}, not both." if given else f"{flags} is required.")

    def attempt(self, step: Callable[[], T]) -> T | None:
        """Run a check, noting its faults in place of raising them."""
        try:
            return step()
        except InputError as error:
            self.faults += [fault for fault in faults_of(error) if fault not in self.faults]
            return None

    def settle(self) -> None:
        """Report all the faults together."""
        refuse(self.faults)

    def add_file(self, text: str, name: str) -> None:
        """Take the keys of a configuration that no flag overrides. Keys of other commands are checked too."""
        try:
            entries = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{name} is not valid TOML: {error}.") from None
        for given, value in entries.items():
            key = _ALIASES.get(given, given)
            if key not in OPTIONS or key == "config":
                self.faults.append(f"{name}: unknown key {given!r}.{_suggestion(given, list(OPTIONS))}")
            elif key not in self.flags or OPTIONS[key].kind is kinds.PAIRS:
                flagged = self.values.get(key)
                self.set(key, value, f"{name}: {given}")
                if flagged and key in self.values:
                    self.values[key] |= flagged
                if self.command not in OPTIONS[key].commands:
                    self.values.pop(key, None)

    def set(self, key: str, value: Any, label: str) -> None:
        kind = OPTIONS[key].kind
        try:
            self.values[key] = kind.read(value)
        except InputError as error:
            self.faults += faults_of(error)
        except (ValueError, TypeError, OverflowError):
            shown = (
                ""
                if key in ("seed", "conf", "input_options") or isinstance(value, dict | list | tuple)
                else f", not {value!r}"
            )
            self.faults.append(f"{label} must be {kind.expected}{shown}.")
        if key not in self.values:
            self.faulty.add(key)

    def fill_in_date(self) -> None:
        """Replace {run_date} and, for example, {run_date:%Y/%m} in paths, table names and the filter."""
        date = self.values.setdefault("run_date", datetime.datetime.now(datetime.UTC).date())

        def filled(text: str) -> str:
            return re.sub(r"\{run_date(?::([^{}]*))?\}", lambda match: date.strftime(match[1] or "%Y-%m-%d"), text)

        for key, value in self.values.items():
            if key in ("where", "input_table", "output_table") or (
                key in OPTIONS and OPTIONS[key].kind.metavar == "PATH"
            ):
                self.values[key] = filled(value) if isinstance(value, str) else [filled(path) for path in value]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        message = re.sub(
            r"invalid choice: .* \(choose", "the command comes first (choose", message
        )  # it could be a seed
        raise InputError(f"{message}. See `{self.prog} --help`.")


def parse_flags(arguments: Sequence[str]) -> Settings:
    parser = _Parser(
        prog="sparksynth",
        description="Synthesize categorical microdata, with its disclosure risk known in advance.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sparksynth {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        usage = f"sparksynth {name}{' DIR' * (name == 'demo')} [flags]"
        command = commands.add_parser(
            name,
            help=summary,
            description=summary.capitalize() + ".",
            usage=usage,
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
        )
        command._negative_number_matcher = re.compile(r"-(\d|\.\d|inf)")  # so that --nu -2,-1 and -1e-3 are values
        if name == "demo":
            command.add_argument("folder", metavar="DIR", help="where to write census.csv, census.toml and run/")
        for title, options in GROUPS.items():
            group = command.add_argument_group(title)
            for option in options:
                if name in option.commands and option.kind.metavar is not None:
                    how: dict[str, Any] = {
                        "metavar": option.kind.metavar,
                        "action": "append" if option.kind.repeats else "store",
                    }
                    how = {"action": "store_true"} if option.kind is kinds.SWITCH else how
                    group.add_argument(
                        *option.flags,
                        dest=option.key,
                        help=option.help + " (repeats)" * option.kind.repeats,
                        **how,
                    )
    known, unknown = parser.parse_known_args(arguments)
    given = vars(known)
    settings = Settings(given.pop("command"))
    flags = [flag for option in OPTIONS.values() if settings.command in option.commands for flag in option.flags]
    # Only the flags are shown: a stray value could be a seed.
    strays = [word.partition("=")[0] for word in unknown if word.startswith("--")]
    settings.faults += [f"{settings.command} has no flag {flag}.{_suggestion(flag, flags)}" for flag in strays]
    if unknown and not strays:
        settings.faults.append(
            f"{len(unknown)} of the arguments follow no flag. Quote a glob, or a path with spaces."
        )
    for key, value in given.items():
        settings.flags.add(key)
        if key == "folder":
            settings.values[key] = value
        else:
            settings.set(key, tuple(value) if isinstance(value, list) else value, OPTIONS[key].flags[0])
    return settings


def _suggestion(word: str, choices: list[str]) -> str:
    close = difflib.get_close_matches(word, choices, 1)
    return f" Did you mean {close[0]}?" if close else ""
