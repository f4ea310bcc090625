"""Settings for a session on this machine alone. docs/performance.md says what each is for."""

import importlib.util
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_GB = 2**30


def sql_settings() -> dict[str, str]:
    """For any local session that we start, under spark-submit too."""
    return {
        "spark.ui.enabled": "false",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.sql.shuffle.partitions": str(2 * cores()),
        "spark.buffer.pageSize": "8m",
        "spark.sql.codegen.aggregate.map.twolevel.enabled": "false",  # its first level holds only 65,536 cells
        "spark.sql.inMemoryColumnarStorage.compressed": "false",
        "spark.sql.artifact.isolation.enabled": "false",  # or generated code asks the driver for every class
        "spark.sql.codegen.cache.maxEntries": "1000",
    }


def process_settings(scratch: Path) -> dict[str, str]:
    """For a JVM that we launch ourselves."""
    settings = {"spark.local.dir": str(scratch), "spark.driver.memory": _heap()}
    # The daemon is found by name, so the workers' Python must be this one, and see the package.
    if os.environ["PYSPARK_PYTHON"] == sys.executable and sys.platform != "win32" and _pyspark_is_unzipped():
        settings["spark.python.daemon.module"] = "sparksynth.engine.daemon"
        settings["spark.executorEnv.PYTHONPATH"] = str(Path(__file__).parents[2])
    return settings


def java_options(user_options: str) -> list[str]:
    """Options for the JVM, to go before the user's."""
    # A short job spends much of its time compiling the query planner. Only the loops over rows are worth that.
    thresholds = {"Invocation": 200_000, "MinInvocation": 20_000, "Compile": 300_000, "BackEdge": 400_000}
    options = ["-XX:+IgnoreUnrecognizedVMOptions", "-XX:InitialRAMPercentage=8", "-XX:-DontCompileHugeMethods"]
    options += [f"-XX:Tier4{name}Threshold={value}" for name, value in thresholds.items()]
    if sys.platform == "linux":
        options.append("-XX:+UseTransparentHugePages")
    if "GC" not in user_options + os.environ.get("JAVA_TOOL_OPTIONS", ""):
        options.append("-XX:+UseParallelGC")
    return options


def _pyspark_is_unzipped() -> bool:
    """Whether pyspark is installed as files, and not in a zip."""
    spec = importlib.util.find_spec("pyspark")
    return bool(spec and spec.origin and os.path.isfile(spec.origin))


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _heap() -> str:
    """A quarter of the memory, from 1 to 16 GB. Spark's default is 1."""
    quarter = memory() // (4 * _GB)
    return f"{min(max(quarter, 1), 16)}g"


def memory() -> int:
    """The bytes that this process may use."""
    usable = 8 * _GB  # where the system does not tell
    with suppress(AttributeError, ValueError, OSError):
        usable = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            usable = min(usable, int(Path(limit).read_text()))
    return usable


def preload(*modules: str) -> None:
    """Import these in the background. The JVM's start leaves a core idle."""

    def load() -> None:
        for module in modules:
            with suppress(ImportError):
                importlib.import_module(module)

    threading.Thread(target=load).start()


@contextmanager
def warming_up(spark: "SparkSession") -> Iterator[None]:
    """Start a Python worker and Arrow while the driver is still planning the scan."""

    def warm() -> None:
        from sparksynth.table.frames import one_row

        with suppress(Exception):  # whatever fails here fails again where it matters
            one_row(spark, [0], "array<int>").mapInPandas(lambda batches: batches, "value array<int>").count()

    thread = threading.Thread(target=warm)
    thread.start()
    try:
        yield
    finally:
        thread.join()
