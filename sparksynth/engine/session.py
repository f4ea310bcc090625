"""The Spark session: the platform's own if there is one, else a local one tuned for this job."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparksynth.engine import jvm, local
from sparksynth.engine.scratch import scratch_folder
from sparksynth.errors import InputError

if TYPE_CHECKING:
    from pyspark import SparkConf
    from pyspark.sql import SparkSession

# For any session that we start. A platform's or a user's own value wins.
DEFAULTS = {
    "spark.app.name": "sparksynth",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.execution.arrow.pyspark.enabled": "true",
    "spark.sql.optimizer.canChangeCachedPlanOutputPartitioning": "true",
    "spark.sql.parquet.datetimeRebaseModeInWrite": "CORRECTED",  # as in Spark 4; 3.5 refuses dates before 1582
    "spark.sql.parquet.int96RebaseModeInWrite": "CORRECTED",
    "spark.sql.parquet.datetimeRebaseModeInRead": "CORRECTED",
    "spark.sql.parquet.int96RebaseModeInRead": "CORRECTED",
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    "spark.python.sql.dataFrameDebugging.enabled": "false",  # it costs several calls to the JVM for every column
}
# Hadoop's own defaults wait for over an hour on a store that has stopped answering, or for ever.
_PATIENCE = {
    "spark.hadoop.fs.s3a.attempts.maximum": "3",
    "spark.hadoop.fs.s3a.retry.limit": "2",
    "spark.hadoop.fs.s3a.connection.timeout": "30000",
    "spark.hadoop.ipc.client.rpc-timeout.ms": "120000",
}
# The variables that starting a session may change.
_SET_BY_US = ("SPARKSYNTH_SEED", "PYSPARK_PYTHON", "PYSPARK_DRIVER_PYTHON", "SPARK_LOCAL_IP", "LC_ALL")
_SET_BY_PYSPARK = ("SPARK_AUTH_SOCKET_TIMEOUT", "SPARK_BUFFER_SIZE")
_QUIET = "rootLogger.level = off\n"


def submitted() -> bool:
    """Whether spark-submit started this process."""
    return "PYSPARK_GATEWAY_PORT" in os.environ


def active_session() -> "SparkSession | None":
    """The session of a notebook, or of a program that calls a command."""
    with suppress(Exception):  # Spark is not imported, or has no session
        return sys.modules["pyspark.sql"].SparkSession.active()
    return None


def is_local(spark: "SparkSession") -> bool:
    """Whether a session with a JVM has its executors on this machine."""
    return str(spark.sparkContext.master).startswith("local")


def bare_paths_are_local(conf: Mapping[str, str]) -> bool:
    """Whether that is known without starting Spark."""
    has_conf_folder = any(name in os.environ for name in ("HADOOP_CONF_DIR", "YARN_CONF_DIR", "SPARK_CONF_DIR"))
    return not (submitted() or has_conf_folder or "spark.hadoop.fs.defaultFS" in conf)


@contextmanager
def new_session(master: str | None, conf: Mapping[str, str]) -> Iterator["SparkSession"]:
    """A session for one job. The process is left as it was found."""
    remote = _remote(master, conf)
    with ExitStack() as stack:
        stack.enter_context(environment({name: os.environ.get(name) for name in _SET_BY_US + _SET_BY_PYSPARK}))
        os.environ.pop("SPARKSYNTH_SEED", None)  # so that neither the JVM nor its workers inherit it
        if remote:
            spark = _connect(remote, conf)
            stack.callback(stop_quietly, spark)
        elif submitted():
            spark = _join(master, conf)
            stack.callback(stop_quietly, spark)
        else:
            scratch = stack.enter_context(scratch_folder())
            stack.enter_context(jvm.ended_afterwards())
            spark = _launch(master, conf, scratch)
            stack.callback(stop_quietly, spark)
            if is_local(spark):
                stack.enter_context(local.warming_up(spark))
            stack.enter_context(jvm.errors_outlive_it())
        yield spark


@contextmanager
def environment(values: Mapping[str, str | None]) -> Iterator[None]:
    """Set these variables, or unset them for None, and put them back afterwards."""

    def apply(wanted: Mapping[str, str | None]) -> None:
        for name, value in wanted.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in values}
    apply(values)
    try:
        yield
    finally:
        apply(before)


def stop_quietly(spark: "SparkSession") -> None:
    with suppress(Exception):  # a session that has died must not hide the reason
        spark.stop()


def _remote(master: str | None, conf: Mapping[str, str]) -> str | None:
    """The Spark Connect server that is asked for, if any."""
    if master and master.startswith("sc://"):
        return master
    return conf.get("spark.remote") or os.environ.get("SPARK_REMOTE")


def _session_with(settings: Mapping[str, str]) -> "SparkSession":
    from pyspark.sql import SparkSession

    return SparkSession.Builder().config(map=dict(settings)).getOrCreate()


def _connect(remote: str, conf: Mapping[str, str]) -> "SparkSession":
    _use_this_python()
    try:
        return _session_with({**conf, "spark.remote": remote})
    except ImportError as error:
        raise InputError(f'Spark Connect needs the connect extra (pip install ".[connect]"): {error}') from None


def _join(master: str | None, conf: Mapping[str, str]) -> "SparkSession":
    """A session in the JVM that spark-submit started."""
    from pyspark import SparkConf, SparkContext

    SparkContext._ensure_initialized()
    platform = SparkConf()
    runs_here = (master or platform.get("spark.master", "local")).startswith("local")
    defaults = DEFAULTS | local.sql_settings() if runs_here else DEFAULTS
    settings = {key: value for key, value in defaults.items() if not platform.contains(key)}
    if runs_here and not _sets_up_logging(platform):
        settings["spark.log.level"] = "OFF"
    settings |= conf
    if master:
        settings["spark.master"] = master
    return _session_with(settings)


def _sets_up_logging(platform: "SparkConf") -> bool:
    from pyspark import SparkContext

    java_options = platform.get("spark.driver.extraJavaOptions") or ""
    if "log4j" in java_options or platform.contains("spark.log.level"):
        return True
    classes: Any = SparkContext._jvm
    return bool(classes.java.lang.ClassLoader.getSystemResource("log4j2.properties"))


def _launch(master: str | None, conf: Mapping[str, str], scratch: Path) -> "SparkSession":
    """A session in a new JVM."""
    master = master or conf.get("spark.master") or "local[*]"
    if master.startswith("local"):
        _use_this_python()
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    _use_utf8()
    settings = _launch_settings(master, conf, scratch)
    log = scratch / "jvm.log"
    try:
        with ExitStack() as stack:
            if "spark.log.level" not in conf:
                stack.enter_context(jvm.output_to(log))
            return _session_with(settings)
    except Exception as error:
        jvm.check_java()
        raise InputError(f"Spark did not start; check --master and --conf. {_why_not(error, log)}") from None


def _launch_settings(master: str, conf: Mapping[str, str], scratch: Path) -> dict[str, str]:
    """Our settings, and the user's over them."""
    settings = {**DEFAULTS, "spark.sql.session.timeZone": "UTC", "spark.master": master}
    if bare_paths_are_local({}):  # so there are no Hadoop settings to override
        settings |= _PATIENCE
    if master.startswith("local"):
        settings |= local.sql_settings() | local.process_settings(scratch)
    settings |= conf
    settings["spark.driver.extraJavaOptions"] = _java_options(master, conf, scratch)
    return settings


def _java_options(master: str, conf: Mapping[str, str], scratch: Path) -> str:
    """Our options, and the user's after them."""
    user_options = conf.get("spark.driver.extraJavaOptions", "")
    quiet_logging = scratch / "log4j2.properties"
    quiet_logging.write_text(_QUIET)
    options = []
    if "spark.log.level" not in conf:
        options.append(f'-Dlog4j2.configurationFile="{quiet_logging.as_uri()}"')
    if master.startswith("local"):
        options += local.java_options(user_options)
    return " ".join([*options, user_options])


def _why_not(error: Exception, log: Path) -> str:
    """The first line of the error with which a launch failed, and the JVM's last words."""
    first_line = str(getattr(error, "java_exception", error)).split("\n")[0]
    last_lines = log.read_text(errors="replace").strip().splitlines()[-3:] if log.exists() else []
    telling_lines = [line for line in last_lines if "WARN" not in line and "\tat " not in line]
    return " ".join([first_line, *telling_lines])


def _use_utf8() -> None:
    """Or Java cannot open a path with an accent."""
    locale = os.environ.get("LC_ALL") or os.environ.get("LC_CTYPE") or os.environ.get("LANG", "")
    if not re.search("utf-?8", locale, re.IGNORECASE):
        os.environ["LC_ALL"] = "C.UTF-8"


def _use_this_python() -> None:
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    os.environ.setdefault("PYSPARK_DRIVER_PYTHON", sys.executable)
