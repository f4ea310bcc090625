"""What the user sees: results on stdout; stages, notices and warnings on stderr."""

import json
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any


class Console:
    def __init__(self, json_lines: bool = False) -> None:
        self.json_lines = json_lines
        self.seconds: dict[str, float] = {}
        self.warnings: list[str] = []
        self.notices: list[str] = []
        self.tasks: Callable[[], tuple[int, int]] | None = None  # Spark's tasks done, and in all

    def log(self, level: str, message: str, **details: Any) -> None:
        if self.json_lines:
            now = datetime.now(UTC).isoformat(timespec="milliseconds")
            line = json.dumps({"time": now, "level": level, "message": message, **details})
        else:
            line = message if level == "info" else f"{level}: {message}"
        print(line, file=sys.stderr, flush=True)

    def note(self, messages: Iterable[str]) -> None:
        for message in messages:
            self.notices.append(message)
            self.log("note", message)

    def warn(self, messages: Iterable[str]) -> None:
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
        with self._progress(name):
            yield
        seconds = time.perf_counter() - start
        self.seconds[name] = round(self.seconds.get(name, 0) + seconds, 2)
        self.log("info", f"{name}: done in {seconds:.1f} s", stage=name, seconds=round(seconds, 2))

    @contextmanager
    def _progress(self, name: str) -> Iterator[None]:
        if self.json_lines or not sys.stderr.isatty():
            yield
            return
        from rich import console, progress

        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TimeElapsedColumn(),
        )
        with progress.Progress(
            *columns, console=console.Console(file=sys.stderr), transient=True, redirect_stdout=False
        ) as bar:
            task, finished = bar.add_task(name, total=None), threading.Event()

            def follow() -> None:
                with suppress(Exception):  # the stage itself reports a session that has died
                    while not finished.wait(0.3):
                        done, total = self.tasks() if self.tasks else (0, 0)
                        if total:
                            bar.update(task, completed=done, total=total + 1)

            threading.Thread(target=follow, daemon=True).start()
            try:
                yield
            finally:
                finished.set()


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """A table on stdout. Its text is never read as markup, and never cut to fit."""
    from rich import box, console, table

    shown = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, name in enumerate(header):
        shown.add_column(name, justify="left" if i < text_columns else "right")
    for row in rows:
        shown.add_row(*row)
    print(f"\n{title}")
    console.Console(markup=False, emoji=False, highlight=False, width=250).print(shown)
