"""What a job tells while it runs: stages, notices and warnings. They go to the `sparksynth` logger."""

import json
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime


class Progress:
    """Tells, and keeps what it told for the run's record. A console overrides `show` and `bar`."""

    def __init__(self, told_already: Iterable[str] = ()) -> None:
        self.json_lines = False
        self.seconds: dict[str, float] = {}
        self.warnings = list(told_already)
        self.notices: list[str] = []
        self.tasks: Callable[[], tuple[int, int]] = lambda: (0, 0)  # Spark's tasks done, and in all

    def start_afresh(self) -> None:
        """Another job follows, whose record must not hold this one's."""
        self.seconds = {}
        self.warnings = []
        self.notices = []

    def log(self, level: str, message: str, **details: object) -> None:
        if self.json_lines:
            now = datetime.now(UTC).isoformat(timespec="milliseconds")
            message = json.dumps({"time": now, "level": level, "message": message, **details})
        self.show(level, message)

    def note(self, *messages: str) -> None:
        for message in messages:
            self.notices.append(message)
            self.log("note", message)

    def warn(self, *messages: str) -> None:
        for message in messages:
            if message not in self.warnings:
                self.warnings.append(message)
                self.log("warning", message)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Show a stage while it runs, and keep its time."""
        start = time.perf_counter()
        if self.json_lines:
            self.log("info", f"{name} started", stage=name)
        with self.bar(name):
            yield
        seconds = time.perf_counter() - start
        self.seconds[name] = round(self.seconds.get(name, 0) + seconds, 2)
        self.log("info", f"{name}: done in {seconds:.1f} s", stage=name, seconds=round(seconds, 2))

    def show(self, level: str, line: str) -> None:
        logging.getLogger("sparksynth").log(logging.WARNING if level == "warning" else logging.INFO, line)

    def bar(self, stage: str) -> AbstractContextManager[None]:
        """What is on show while a stage runs: here, nothing."""
        return nullcontext()


class Unheard(Progress):
    """For work that is done on the side. What it would tell, the job itself tells."""

    def show(self, level: str, line: str) -> None:
        pass
