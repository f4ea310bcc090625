"""What a job runs on: a session that starts when it is first needed, and the paths that it can reach."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from sparksynth.engine.embedded import embedded_session, why_absent
from sparksynth.engine.jvm import has_java
from sparksynth.engine.local import preload
from sparksynth.engine.session import (
    active_session,
    bare_paths_are_local,
    is_local,
    new_session,
    submitted,
)
from sparksynth.errors import InputError, UnsupportedError
from sparksynth.io.stores.locating import locate
from sparksynth.io.stores.place import ARROW_SCHEMES, Place, has_jvm, is_remote
from sparksynth.progress import Progress

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from sparksynth.io.write.rows import Save


class Engine(ExitStack):
    """Leaving its block stops a session that it started. Any other is used as it is, and left running."""

    def __init__(self, progress: Progress, spark: "SparkSession | None" = None) -> None:
        super().__init__()
        self.progress = progress
        self.environment_seed = os.environ.get("SPARKSYNTH_SEED")
        self.wanted = "auto"  # or "embedded", or "spark"
        self.master: str | None = None
        self.conf: Mapping[str, str] = {}
        self.spark_only: str | None = None  # what the job has that the embedded engine cannot serve
        self.input_table: dict[str, Any] = {}  # the format and version of the table that was read
        self.will_report = False  # so that its libraries are loaded meanwhile
        self._callers_session = spark or active_session()
        self._spark: SparkSession | None = None

    @property
    def spark(self) -> "SparkSession":
        # On every use, as a configuration or a path that only Spark can serve may turn up after the start.
        obstacle = self._obstacle() if self.wanted == "embedded" else None
        if obstacle:
            raise InputError(f"--engine embedded cannot run this job, as {obstacle}.")
        if self._spark is None:
            if self._callers_session and (self.master or self.conf):
                self.progress.note("a Spark session is running already, so --master and --conf are not applied.")
            self._spark = self._callers_session or self._start()
            if has_jvm(self._spark):
                self.progress.tasks = self._tasks
        return self._spark

    @property
    def name(self) -> str:
        return "embedded" if _is_embedded(self.spark) else "spark"

    @property
    def session_ends_with_job(self) -> bool:
        return not self._callers_session and has_jvm(self.spark)

    @property
    def save(self) -> "Save":
        """This engine's writer of rows."""
        from sparksynth.engine import writers

        if self.name == "embedded":
            return writers.save_as_stream
        if not has_jvm(self.spark):
            return writers.save_through_connect
        if is_local(self.spark):
            we_launched_it = not self._callers_session and not submitted()
            has_parquet_settings = any("parquet" in key for key in self.conf)
            return partial(writers.save_on_local_spark, ours=we_launched_it and not has_parquet_settings)
        return writers.save_with_spark

    def give_way(self, error: UnsupportedError) -> None:
        """Stop the embedded engine so that Spark can try the job. If it may not or cannot, the error stands."""
        if self._callers_session or self.wanted != "auto" or self.name != "embedded" or not has_java():
            raise error
        self.close()
        self._spark = None
        self.wanted = "spark"
        self.progress.start_afresh()
        self.progress.note(f"starting again on Spark. On the embedded engine, {error}")

    def needs_spark(self, *paths: str | None) -> bool:
        """Whether finding these paths takes a session."""
        bare_is_local = not self._callers_session and bare_paths_are_local(self.conf)
        for path in filter(None, paths):
            is_known_local = bare_is_local or path.startswith("file:")
            if is_remote(path) or not is_known_local:
                return True
        return False

    def place(self, path: str) -> Place:
        """The place that a path means. A session is started if finding it takes one."""
        self.will_reach(path)
        if is_remote(path) and self._spark is None and self._would_embed():
            return locate(path)  # a configuration there may yet ask for Spark
        return locate(path, self.spark if self.needs_spark(path) else None)

    def will_reach(self, path: str) -> None:
        """Left to choose, the embedded engine takes only s3://, for which a plain Spark has no connector."""
        schemes = ARROW_SCHEMES if self.wanted == "embedded" else ("s3",)
        if is_remote(path) and path.partition(":")[0].lower() not in schemes:
            self.spark_only = f"only Spark can reach {path}"

    def small_file(self, path: str) -> Place:
        """A file of settings. Unlike data, it is looked for on the driver's disk first."""
        return locate(path) if os.path.exists(path) else self.place(path)

    def _would_embed(self) -> bool:
        return self.wanted != "spark" and not self._obstacle()

    def _obstacle(self) -> str | None:
        """Why the embedded engine cannot be used, if it cannot.

        The job's settings may change at any time. The rest cannot, so it is looked up once.
        """
        if self._caller_has_spark:
            return "a Spark session was given, or is running"
        if self.master or self.conf:
            return "--master and --conf are Spark's"
        if self._environment_sets_up_spark:
            return "spark-submit, SPARK_REMOTE or a configuration folder in the environment sets Spark up here"
        return self.spark_only or self._why_not_installed

    @cached_property
    def _caller_has_spark(self) -> bool:
        return self._callers_session is not None and not _is_embedded(self._callers_session)

    @cached_property
    def _environment_sets_up_spark(self) -> bool:
        return "SPARK_REMOTE" in os.environ or not bare_paths_are_local({})

    @cached_property
    def _why_not_installed(self) -> str | None:
        return why_absent()

    def _start(self) -> "SparkSession":
        if self.will_report:
            preload("jinja2", "matplotlib.figure", "matplotlib.backends.backend_svg")
        if self._would_embed():
            with self.progress.stage("Starting the embedded engine"):
                return self.enter_context(embedded_session(self.progress.note))
        with self.progress.stage("Starting Spark"):
            return self.enter_context(new_session(self.master, self.conf))

    def _tasks(self) -> tuple[int, int]:
        """How many tasks of the running stages are done, and how many they have."""
        tracker = self.spark.sparkContext.statusTracker()
        stages = [stage for stage in map(tracker.getStageInfo, tracker.getActiveStageIds()) if stage]
        return sum(stage.numCompletedTasks for stage in stages), sum(stage.numTasks for stage in stages)


def _is_embedded(spark: "SparkSession") -> bool:
    from sparksynth.table.runtime import runtime_of

    return runtime_of(spark).embedded
