"""What the commands share: settings, the console, a session that starts when first needed, and paths."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING

from sparksynth.cli.console import Console
from sparksynth.cli.local import preload
from sparksynth.cli.session import active_session, bare_paths_are_local, spark_session
from sparksynth.cli.settings import Settings
from sparksynth.errors import InputError
from sparksynth.io.publish import Destination
from sparksynth.io.run_folder import Kind
from sparksynth.io.storage import Place, has_jvm, is_remote, locate

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


class Job(ExitStack):
    def __init__(self, settings: Settings, console: Console) -> None:
        super().__init__()
        self.settings, self.console = settings, console
        self._spark: SparkSession | None = None
        # Taken out of the environment, so that neither the JVM nor its workers inherit it.
        self._environment_seed = os.environ.pop("SPARKSYNTH_SEED", None)
        if self._environment_seed is not None:
            self.callback(os.environ.__setitem__, "SPARKSYNTH_SEED", self._environment_seed)

    @property
    def spark(self) -> "SparkSession":
        if self._spark is None:
            if active_session() and (self.settings["master"] or self.settings["conf"]):
                self.console.note(["a Spark session is running already, so --master and --conf are not applied."])
            if self.settings.command in ("synthesize", "evaluate", "sweep") and not self.settings["no_report"]:
                preload("jinja2", "matplotlib.figure", "matplotlib.backends.backend_svg")
            drawing = self.settings.command in ("synthesize", "sweep")
            with self.console.stage("Starting Spark"):
                self._spark = self.enter_context(
                    spark_session(self.settings["master"], self.settings["conf"] or {}, drawing)
                )
            if has_jvm(self._spark):
                self.console.tasks = self._tasks
        return self._spark

    def needs_spark(self, *paths: str | None) -> bool:
        """Whether finding these paths takes a session."""
        local = bare_paths_are_local(self.settings["conf"] or {})
        return any(is_remote(path) or not (local or path.startswith("file:")) for path in paths if path)

    def place(self, path: str) -> Place:
        return locate(path, self.spark if self.needs_spark(path) else None)

    def small_file(self, path: str) -> Place:
        """A file of settings. Unlike data, it is looked for on the driver's disk first."""
        return locate(path) if os.path.exists(path) else self.place(path)

    def check_exists(self, *keys: str) -> None:
        """Note the paths that are missing, where that can be seen without Spark."""
        for key in keys:
            path = self.settings[key]
            if path and not self.needs_spark(path):
                place = self.place(path)
                if not place.exists() and not any(place.matches()):
                    self.settings.faults.append(f"{key}: there is no file or folder {path}.")

    def check_input(self, *alternatives: str) -> None:
        """Note a source that is missing. A format such as jdbc needs only its options."""
        if not (self.settings["input_format"] and self.settings["input_options"]):
            self.settings.require("input", "input_table", *alternatives)
        self.check_exists("input", "codebook", *alternatives)

    def destination(self, kind: Kind, inputs: Sequence[str | None], private: str | None = None) -> Destination:
        """The checked output. All the faults in the settings are reported here, before Spark starts."""
        settings = self.settings
        settings.require("output")
        paths = [path for path in inputs if path and (not is_remote(path) or is_remote(settings["output"] or ""))]
        if self.needs_spark(settings["output"], private, *paths):
            settings.settle()

        def checked() -> Destination:
            sources = [found for place in map(self.place, paths) for found in [place, *place.matches()]]
            destination = Destination(
                self.place(settings["output"]),
                kind,
                bool(settings["overwrite"]),
                self.place,
                self.place(private) if private else None,
                sources,
            )
            destination.check()
            return destination

        destination = settings.attempt(checked) if settings["output"] else None
        settings.settle()
        assert destination
        return destination

    def seed(self) -> str:
        """The fixed seed, if one was given, else a new one. A fault is noted in the settings."""
        if (
            self.settings["seed_file"]
            and not os.path.exists(self.settings["seed_file"])
            and self.needs_spark(self.settings["seed_file"])
        ):
            self.settings.settle()
        return self.settings.attempt(self._seed) or ""

    def _seed(self) -> str:
        from sparksynth.model.seeds import new_seed

        settings = self.settings
        if settings["seed"] is not None and settings["seed_file"]:
            settings.require("seed_file", "seed")
        if settings["seed"] is not None:
            self.console.warn(
                [
                    "--seed is for trials: command lines and configurations reach logs, and whoever has or can "
                    "guess the seed can undo much of the noise. For a release use --seed-file, or give no seed."
                ]
            )
            return str(settings["seed"])
        given = (
            self.small_file(settings["seed_file"]).read_text() if settings["seed_file"] else self._environment_seed
        )
        if given is not None and not given.strip():
            raise InputError(f"the seed in {settings['seed_file'] or 'SPARKSYNTH_SEED'} is empty.")
        return new_seed() if given is None else given.strip()

    def _tasks(self) -> tuple[int, int]:
        tracker = self.spark.sparkContext.statusTracker()
        stages = [stage for stage in map(tracker.getStageInfo, tracker.getActiveStageIds()) if stage]
        return sum(stage.numCompletedTasks for stage in stages), sum(stage.numTasks for stage in stages)
