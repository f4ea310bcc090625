"""The entry point of `sparksynth`, `python -m sparksynth` and the scripts in jobs/."""

import importlib
import io
import logging
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from typing import NoReturn

from sparksynth.cli.console import Console
from sparksynth.cli.job import Job
from sparksynth.cli.settings import parse_flags
from sparksynth.errors import GateError, InputError, error_class

DONE, FAILED, BAD_INPUT, GATE_CLOSED = 0, 1, 2, 3


def main(arguments: Sequence[str]) -> int:
    """Run a command, and return its exit status."""
    console = Console("--log-format=json" in arguments or "--log-format json" in " ".join(arguments))
    try:
        settings = parse_flags(arguments)
        with Job(settings, console) as job:
            if settings["config"]:
                file = job.small_file(settings["config"])
                settings.add_file(file.read_text(), settings["config"])
            console.json_lines = settings["log_format"] == "json"
            settings.fill_in_date()
            importlib.import_module(f"sparksynth.cli.{settings.command}").run(job)
    except InputError as error:
        return _end(console, BAD_INPUT, str(error))
    except GateError as error:
        return _end(console, GATE_CLOSED, str(error))
    except KeyboardInterrupt:
        return _end(console, FAILED, "the job was interrupted.")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except Exception as error:
        if os.environ.get("SPARKSYNTH_DEBUG"):
            raise
        # Spark's own text may quote a record, and logs travel further than data.
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if "sparksynth" in frame.filename]
        cause = (
            f"{error.strerror}: {error.filename}"
            if isinstance(error, OSError) and error.filename
            else error_class(error)
        )
        return _end(
            console,
            FAILED,
            f"the job failed ({cause}) in {frames[-1].name}, "
            f"{os.path.basename(frames[-1].filename)}:{frames[-1].lineno}. SPARKSYNTH_DEBUG=1 shows the whole "
            "error, which may quote records.",
        )
    return DONE


def _end(console: Console, status: int, message: str) -> int:
    console.log("error", message, status=status)
    return status


def run(command: str | None = None) -> NoReturn:
    """Run with this process's arguments, and exit."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a scheduler's stop cleans up too
    if isinstance(sys.stdout, io.TextIOWrapper):  # a scheduler's locale may be plain ASCII
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    if not os.environ.get("SPARKSYNTH_DEBUG"):
        logging.disable()  # pyspark logs the errors that it raises, with the values in them
    sys.exit(main([command, *sys.argv[1:]] if command else sys.argv[1:]))
