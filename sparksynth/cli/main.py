"""The entry point of `sparksynth`, `python -m sparksynth` and the scripts in jobs/."""

import io
import logging
import os
import signal
import sys
import threading
import traceback
from collections.abc import Sequence
from typing import NoReturn

from sparksynth.cli.console import Console, print_table
from sparksynth.cli.flags import parse_flags
from sparksynth.cli.plan_words import print_plan
from sparksynth.engine.engine import Engine
from sparksynth.errors import GateError, InputError, error_class, exhaustion
from sparksynth.pipeline.dispatch import dispatch
from sparksynth.pipeline.results import Configured, Demonstrated, Evaluated, Planned, Published, Result, Swept
from sparksynth.report import words
from sparksynth.report.risk_words import percent

DONE = 0
FAILED = 1
BAD_INPUT = 2
GATE_CLOSED = 3
_STOPPED = threading.Event()
_EXHAUSTED = {
    "disk": "a disk is full, and nothing was published. Free some space beside --output, or in the folder for "
    "scratch files, which TMPDIR can move.",
    "memory": "there is too little memory, and nothing was published. Choose fewer --columns, or free some.",
}


def main(arguments: Sequence[str]) -> int:
    """Run a command, and return its exit status."""
    console = Console()
    console.json_lines = "--log-format=json" in arguments or "--log-format json" in " ".join(arguments)
    try:
        command, given, faults = parse_flags(arguments)
        with Engine(console) as engine:
            _print_result(dispatch(command, given, engine, faults))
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
        if _STOPPED.is_set():  # an engine that stops too may get its own error in first
            return _end(console, FAILED, "the job was interrupted.")
        if os.environ.get("SPARKSYNTH_DEBUG"):
            raise
        return _end(console, FAILED, _failure(error))
    return DONE


def _print_result(result: Result) -> None:
    match result:
        case Configured():
            print(result.figures, end="")
        case Planned():
            print_plan(result)
        case Published():
            print(*words.closing_summary(result.figures), sep="\n")
            sharing = "Do not share:  " if result.figures["verdict"]["grade"] == "high" else "May be shared: "
            print(f"{sharing} {result.release}\nKeep private:   {result.private}")
        case Evaluated():
            print(*words.headline(result.figures), sep="\n")
            print(*words.findings(result.figures), f"Keep private: {result.private}", sep="\n")
        case Swept():
            print_table("Risk against utility", *words.sweep_table(result.figures))
            print(
                f"\nChance alone would copy {percent(result.figures['copied_by_chance'])} of the unique persons."
            )
            print(f"{words.sweep_verdict(result.figures)}\nKeep private: {result.private}")
        case Demonstrated():
            _print_result(result.census)
            print("\nA wide extract, survey.csv, with the configuration that `init` wrote for it:")
            _print_result(result.survey)
            private = result.census.private
            print(
                f"\nNext, open {private}/report.html, or try: sparksynth plan --histogram {private}/histogram.csv"
            )


def _failure(error: Exception) -> str:
    """Spark's own text may quote a record, and logs travel further than data."""
    if lacking := exhaustion(error):
        return _EXHAUSTED[lacking]
    ours = [frame for frame in traceback.extract_tb(error.__traceback__) if "sparksynth" in frame.filename]
    frame = ours[-1]
    cause = error_class(error)
    if isinstance(error, OSError) and error.filename:
        cause = f"{error.strerror}: {error.filename}"
    return (
        f"the job failed ({cause}) in {frame.name}, {os.path.basename(frame.filename)}:{frame.lineno}. "
        "SPARKSYNTH_DEBUG=1 shows the whole error, which may quote records."
    )


def _end(console: Console, status: int, message: str) -> int:
    console.log("error", message, status=status)
    return status


def _interrupt(*_: object) -> NoReturn:
    _STOPPED.set()
    raise KeyboardInterrupt


def run(command: str | None = None) -> None:
    """Run with this process's arguments. It exits only on failure, as Databricks takes any exit for one."""
    # So that a scheduler's stop cleans up too. The embedded engine stops on SIGINT even where that is ignored.
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _interrupt)
        signal.signal(signal.SIGINT, _interrupt)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a scheduler's locale may be plain ASCII
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    if not os.environ.get("SPARKSYNTH_DEBUG"):
        logging.disable()  # pyspark logs the errors that it raises, with the values in them
    status = main([command, *sys.argv[1:]] if command else sys.argv[1:])
    if status != DONE:
        sys.exit(status)
