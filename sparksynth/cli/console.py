"""What the user sees: results on stdout; stages, notices and warnings on stderr."""

import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from sparksynth.progress import Progress

_REFRESH_SECONDS = 0.3


class Console(Progress):
    def show(self, level: str, line: str) -> None:
        if level != "info" and not self.json_lines:
            line = f"{level}: {line}"
        print(line, file=sys.stderr, flush=True)

    @contextmanager
    def bar(self, stage: str) -> Iterator[None]:
        if self.json_lines or not sys.stderr.isatty():
            yield
            return
        from rich import console, progress

        name = progress.TextColumn("{task.description}", markup=False)
        columns = (name, progress.BarColumn(), progress.TimeElapsedColumn())
        stderr = console.Console(stderr=True)
        with progress.Progress(*columns, console=stderr, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(stage, total=None)
            finished = threading.Event()

            def follow() -> None:
                with suppress(Exception):  # the stage itself reports a session that has died
                    while not finished.wait(_REFRESH_SECONDS):
                        done, total = self.tasks()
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
