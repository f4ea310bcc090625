"""The flags. Each is a field of settings/groups.py or settings/jobs.py: --sigma is `sigma`."""

import argparse
import re
from collections.abc import Sequence
from functools import partial
from typing import NoReturn

from sparksynth import __version__
from sparksynth.errors import InputError
from sparksynth.settings.groups import EngineSettings
from sparksynth.settings.jobs import JOBS
from sparksynth.settings.options import Option, flag, suggestion
from sparksynth.settings.value_types import SWITCH


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        # What stands in the command's place could be a seed.
        message = re.sub(r"invalid choice: .* \(choose", "the command comes first (choose", message)
        raise InputError(f"{message}. See `{self.prog} --help`.")


def parse_flags(arguments: Sequence[str]) -> tuple[str, dict[str, object], list[str]]:
    """The command, the text of each flag by its key, and the faults among the rest of the arguments."""
    known, unknown = _parser().parse_known_args(arguments)
    given = {key: tuple(value) if isinstance(value, list) else value for key, value in vars(known).items()}
    command = str(given.pop("command"))
    # Only the flags are shown: a stray value could be a seed.
    strays = [word.partition("=")[0] for word in unknown if word.startswith("--")]
    flags = [flag(key) for key in JOBS[command].options()]
    faults = [f"{command} has no flag {stray}.{suggestion(stray, flags)}" for stray in strays]
    if unknown and not strays:
        faults.append(f"{len(unknown)} of the arguments follow no flag. Quote a glob, or a path with spaces.")
    return command, given, faults


def _parser() -> _Parser:
    purpose = "Synthesize categorical microdata, with its disclosure risk known in advance."
    parser = _Parser(prog="sparksynth", description=purpose, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"sparksynth {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, job in JOBS.items():
        usage = f"sparksynth {name}{' DIR' if name == 'demo' else ''} [flags]"
        command = commands.add_parser(
            name, help=job.__doc__, description=job.__doc__, usage=usage, allow_abbrev=False
        )
        command._negative_number_matcher = re.compile(r"-(\d|\.\d|inf)")  # so that --nu -2,-1 and -1e-3 are values
        groups = [settings for settings in reversed(job.__mro__) if settings is not EngineSettings]
        for settings in [*groups, EngineSettings]:
            group = command.add_argument_group(name.capitalize() if settings is job else settings.__doc__)
            for key in vars(settings).get("__annotations__", ()):
                _add_flag(group, key, job.options()[key])
    return parser


def _add_flag(group: argparse._ArgumentGroup, key: str, option: Option) -> None:
    """A setting with no metavar gets none: it is a key of a configuration alone."""
    flags = [flag(name) for name in (option.singular, key) if name]
    add = partial(group.add_argument, *flags, dest=key, default=argparse.SUPPRESS)
    if key == "folder":
        group.add_argument(key, metavar="DIR", help=option.help)
    elif option.type is SWITCH:
        add(help=option.help, action="store_true")
    elif option.type.repeats:
        add(help=f"{option.help} (repeats)", metavar=option.type.metavar, action="append")
    elif option.type.metavar:
        add(help=option.help, metavar=option.type.metavar)
