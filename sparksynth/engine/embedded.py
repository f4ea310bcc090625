"""A session on Sail, a Spark Connect engine that runs inside this process and needs no Java."""

import importlib.util
import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, cast

from sparksynth.engine import door, local
from sparksynth.engine.scratch import scratch_folder
from sparksynth.engine.session import environment, stop_quietly
from sparksynth.io.stores import s3

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_PYSPARK = "4.2."  # as in the `local` extra: Sail takes the UDFs of no other
_POOL_PER_CORE = 700 * 2**20
_NO_LIMIT = 2**31 - 1  # on a time or a size
_TASKS_PATIENCE = 30  # seconds for which a failed job's tasks are awaited
_SECONDS_BETWEEN_LOOKS = 0.02
_QUIET_LOOKS = 10  # in a row, after which the tasks are taken to have ended
_CONF = {
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.session.localRelationCacheThreshold": str(_NO_LIMIT),
    "spark.python.sql.dataFrameDebugging.enabled": "false",
}


def why_absent() -> str | None:
    """What is missing from this installation, if anything."""
    if not all(map(importlib.util.find_spec, ("pysail", "grpc", "grpc_status"))):
        return "the `local` extra is not installed"
    with suppress(metadata.PackageNotFoundError):
        if metadata.version("pyspark").startswith(_PYSPARK):
            return None
    return f"it needs pyspark {_PYSPARK}x, which the `local` extra installs"


@contextmanager
def embedded_session(warn: Callable[[str], None]) -> Iterator["SparkSession"]:
    """A session for one job. Its port is shut before it is handed over, and its files go with it."""
    # Everything is imported first, so that the port is open for as short a time as can be.
    from pysail.spark import SparkConnectServer

    from sparksynth.engine.embedded_runtime import EmbeddedRuntime
    from sparksynth.table.frames import code_stays_here
    from sparksynth.table.runtime import RUNTIMES

    importlib.import_module("pyspark.sql.connect.session")
    with ExitStack() as stack:
        scratch = stack.enter_context(scratch_folder())
        stack.enter_context(environment(_settings(scratch)))
        stack.enter_context(code_stays_here())
        server = SparkConnectServer("127.0.0.1", 0)
        server.start()
        stack.push(_let_tasks_end)
        stack.callback(server.stop)
        _, port = server.listening_address or ("", 0)
        spark = _connect(port)
        stack.callback(stop_quietly, spark)
        for key, value in _CONF.items():
            spark.conf.set(key, value)
        if not door.shut(port):
            warn(
                "on this system the embedded engine's port cannot be shut, so other accounts on this machine "
                "could reach the job while it runs. On a shared machine, use --engine spark."
            )
        RUNTIMES[spark] = EmbeddedRuntime(scratch)
        yield spark


def _settings(scratch: Path) -> dict[str, str | None]:
    """Sail reads these as it starts. A user's own limit on memory or log level wins."""
    spill = scratch / "spill"
    spill.mkdir()
    pool_bytes = min(local.memory() // 4, _POOL_PER_CORE * max(local.cores(), 2))
    defaults = {
        "RUST_LOG": "off",  # its errors quote values
        "SAIL_RUNTIME__MEMORY_POOL__TYPE": "fair",
        "SAIL_RUNTIME__MEMORY_POOL__FAIR__MAX_SIZE": str(pool_bytes),
        "SAIL_RUNTIME__TEMPORARY_FILES__MAX_SIZE": str(2**50),
        "SAIL_EXECUTION__BATCH_SIZE": "16384",
    }
    if endpoint := s3.endpoint():
        # For Delta tables, which Sail reads by itself. Without a region it would ask Amazon for the bucket's.
        region = os.environ.get("AWS_DEFAULT_REGION", s3.DEFAULT_REGION)
        defaults |= {"AWS_ENDPOINT_URL": endpoint, "AWS_REGION": region, "AWS_ALLOW_HTTP": "true"}
    return {
        **{name: os.environ.get(name, value) for name, value in defaults.items()},
        "SAIL_MODE": "local",
        "SAIL_RUNTIME__TEMPORARY_FILES__PATHS": json.dumps([str(spill)], ensure_ascii=False),
        "SAIL_SPARK__SESSION_TIMEOUT_SECS": str(_NO_LIMIT),
        "SPARK_CONNECT_MODE_ENABLED": "1",
        "SPARKSYNTH_SEED": None,
    }


def _connect(port: int) -> "SparkSession":
    from pyspark.sql.connect.client import DefaultChannelBuilder
    from pyspark.sql.connect.session import SparkSession as ConnectSession

    # The client could not get in again, so it never hangs up and never retries. No proxy may see its traffic.
    options = [("grpc.client_idle_timeout_ms", _NO_LIMIT), ("grpc.enable_http_proxy", 0)]
    options += [(f"grpc.max_{way}_message_length", _NO_LIMIT) for way in ("send", "receive")]
    spark = ConnectSession(DefaultChannelBuilder(f"sc://127.0.0.1:{port}", options))
    spark.client.set_retry_policies([])
    spark.client.disable_reattachable_execute()
    ConnectSession._set_default_and_active_session(spark)
    return cast("SparkSession", spark)


def _let_tasks_end(failure: type[BaseException] | None, *_: object) -> None:
    """After a failure, Sail's threads may still be in a UDF. Python would abort if it exited under them."""
    if not failure:
        return
    deadline = time.monotonic() + _TASKS_PATIENCE
    quiet_looks = 0
    while quiet_looks < _QUIET_LOOKS and time.monotonic() < deadline:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
        quiet_looks = 0 if _foreign_thread_runs_python() else quiet_looks + 1


def _foreign_thread_runs_python() -> bool:
    """Python calls a thread that it did not start a dummy, if it lists it at all."""
    ours = {thread.ident for thread in threading.enumerate() if not thread.name.startswith("Dummy")}
    return bool(sys._current_frames().keys() - ours)
