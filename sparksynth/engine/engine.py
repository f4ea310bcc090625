"""What a job runs on: a session that starts when it is first needed, and the paths that it can reach."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING

from sparksynth.engine.local import preload
from sparksynth.engine.session import active_session, bare_paths_are_local, new_session
from sparksynth.io.storage import Place, has_jvm, is_remote, locate
from sparksynth.progress import Progress

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


class Engine(ExitStack):
    """Leaving its block stops a session that it started. Any other is used as it is, and left running."""

    def __init__(self, progress: Progress, spark: "SparkSession | None" = None) -> None:
        super().__init__()
        self.progress, self.environment_seed = progress, os.environ.get("SPARKSYNTH_SEED")
        self.master: str | None = None
        self.conf: Mapping[str, str] = {}
        self.will_draw = self.will_report = False  # what to get ready while Spark starts
        self._theirs = spark or active_session()
        self._spark: SparkSession | None = None

    @property
    def spark(self) -> "SparkSession":
        if self._spark is None:
            if self._theirs and (self.master or self.conf):
                self.progress.note("a Spark session is running already, so --master and --conf are not applied.")
            self._spark = self._theirs or self._start()
            if has_jvm(self._spark):
                self.progress.tasks = self._tasks
        return self._spark

    def needs_spark(self, *paths: str | None) -> bool:
        """Whether finding these paths takes a session."""
        local = not self._theirs and bare_paths_are_local(self.conf)
        return any(is_remote(path) or not (local or path.startswith("file:")) for path in paths if path)

    def place(self, path: str) -> Place:
        return locate(path, self.spark if self.needs_spark(path) else None)

    def small_file(self, path: str) -> Place:
        """A file of settings. Unlike data, it is looked for on the driver's disk first."""
        return locate(path) if os.path.exists(path) else self.place(path)

    def _start(self) -> "SparkSession":
        if self.will_report:
            preload("jinja2", "matplotlib.figure", "matplotlib.backends.backend_svg")
        with self.progress.stage("Starting Spark"):
            return self.enter_context(new_session(self.master, self.conf, self.will_draw))

    def _tasks(self) -> tuple[int, int]:
        tracker = self.spark.sparkContext.statusTracker()
        stages = [stage for stage in map(tracker.getStageInfo, tracker.getActiveStageIds()) if stage]
        return sum(stage.numCompletedTasks for stage in stages), sum(stage.numTasks for stage in stages)
