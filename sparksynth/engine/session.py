"""The Spark session: the platform's own if there is one, else a local one tuned for this job."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from sparksynth.engine import local
from sparksynth.engine.scratch import scratch_folder
from sparksynth.errors import InputError, text_of

if TYPE_CHECKING:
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
_ENVIRONMENT = ("SPARKSYNTH_SEED", "PYSPARK_PYTHON", "PYSPARK_DRIVER_PYTHON", "SPARK_LOCAL_IP", "LC_ALL")
_SET_BY_PYSPARK = ("SPARK_AUTH_SOCKET_TIMEOUT", "SPARK_BUFFER_SIZE")
_OUT_OF_MEMORY = 52  # Spark's exit status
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
    hadoop = any(name in os.environ for name in ("HADOOP_CONF_DIR", "YARN_CONF_DIR", "SPARK_CONF_DIR"))
    return not (submitted() or hadoop or "spark.hadoop.fs.defaultFS" in conf)


@contextmanager
def new_session(master: str | None, conf: Mapping[str, str]) -> Iterator["SparkSession"]:
    """A session for one job. The process is left as it was found."""
    remote = conf.get("spark.remote") or os.environ.get("SPARK_REMOTE")
    with ExitStack() as stack:
        stack.enter_context(environment({name: os.environ.get(name) for name in _ENVIRONMENT + _SET_BY_PYSPARK}))
        os.environ.pop("SPARKSYNTH_SEED", None)  # so that neither the JVM nor its workers inherit it
        if remote := master if (master or "").startswith("sc://") else remote:
            spark = _connect(remote, conf)
        elif submitted():
            spark = _join(master, conf)
        else:
            scratch = stack.enter_context(scratch_folder())
            stack.enter_context(_own_jvm())
            spark = _launch(master, conf, scratch)
        stack.callback(_stop, spark)
        if not (remote or submitted()):
            if is_local(spark):
                stack.enter_context(local.warming_up(spark))
            stack.enter_context(_errors_outlive_the_jvm())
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


@contextmanager
def _own_jvm() -> Iterator[None]:
    """End a JVM that is launched in this block, or a later session would inherit its settings."""
    from pyspark import SparkContext

    before = SparkContext._gateway
    try:
        yield
    finally:
        if (gateway := SparkContext._gateway) and gateway is not before:
            gateway.shutdown()
            gateway.proc.stdin.close()
            SparkContext._gateway = SparkContext._jvm = None


@contextmanager
def _errors_outlive_the_jvm() -> Iterator[None]:
    """A Java error fetches its text from the JVM, so that is done while there is one."""
    from pyspark import SparkContext

    process = cast(Any, SparkContext._gateway).proc
    try:
        yield
    except Exception as error:
        if not isinstance(error, ConnectionError) and not type(error).__module__.startswith(("py4j", "pyspark")):
            raise
        with suppress(subprocess.TimeoutExpired):
            if process and process.wait(1) == _OUT_OF_MEMORY:
                raise MemoryError from None
        raise RuntimeError(text_of(error)).with_traceback(error.__traceback__) from None


def _stop(spark: "SparkSession") -> None:
    with suppress(Exception):  # a session that has died must not hide the reason
        spark.stop()


def _builder(settings: Mapping[str, str]) -> Any:
    from pyspark.sql import SparkSession

    return SparkSession.Builder().config(map=dict(settings))


def _connect(remote: str, conf: Mapping[str, str]) -> "SparkSession":
    _use_this_python()
    try:
        return _builder({**conf, "spark.remote": remote}).getOrCreate()
    except ImportError as error:
        raise InputError(f'Spark Connect needs the connect extra (pip install ".[connect]"): {error}') from None


def _join(master: str | None, conf: Mapping[str, str]) -> "SparkSession":
    from pyspark import SparkConf, SparkContext

    SparkContext._ensure_initialized()
    platform = SparkConf()
    tuned = local.sql_settings() if (master or platform.get("spark.master", "local")).startswith("local") else {}
    defaults = {key: value for key, value in {**DEFAULTS, **tuned}.items() if not platform.contains(key)}
    java_options, jvm = platform.get("spark.driver.extraJavaOptions") or "", cast(Any, SparkContext._jvm)
    own_logging = "log4j" in java_options or platform.contains("spark.log.level")
    if tuned and not own_logging and not jvm.java.lang.ClassLoader.getSystemResource("log4j2.properties"):
        defaults["spark.log.level"] = "OFF"
    return _builder({**defaults, **conf, **({"spark.master": master} if master else {})}).getOrCreate()


def _launch(master: str | None, conf: Mapping[str, str], scratch: Path) -> "SparkSession":
    master = master or conf.get("spark.master") or "local[*]"
    (quiet := scratch / "log4j2.properties").write_text(_QUIET)
    options = [] if "spark.log.level" in conf else [f'-Dlog4j2.configurationFile="{quiet.as_uri()}"']
    settings = {**DEFAULTS, "spark.sql.session.timeZone": "UTC", "spark.master": master}
    if bare_paths_are_local({}):  # so there are no Hadoop settings to override
        settings |= _PATIENCE
    if master.startswith("local"):
        _use_this_python()
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        settings |= local.sql_settings() | local.process_settings(scratch)
        options += local.java_options(conf.get("spark.driver.extraJavaOptions", ""))
    locale = os.environ.get("LC_ALL") or os.environ.get("LC_CTYPE") or os.environ.get("LANG", "")
    if not re.search("utf-?8", locale, re.IGNORECASE):
        os.environ["LC_ALL"] = "C.UTF-8"  # or Java cannot open a path with an accent
    settings |= conf
    settings["spark.driver.extraJavaOptions"] = " ".join([*options, conf.get("spark.driver.extraJavaOptions", "")])
    log = scratch / "jvm.log"
    try:
        with ExitStack() as stack:
            if "spark.log.level" not in conf:
                stack.enter_context(_children_write_to(log))
            return _builder(settings).getOrCreate()
    except Exception as error:
        _check_java()
        said = log.read_text(errors="replace").strip().splitlines()[-3:] if log.exists() else []
        cause = [str(getattr(error, "java_exception", error)).split("\n")[0]]
        cause += [line for line in said if "WARN" not in line and "\tat " not in line]
        raise InputError(f"Spark did not start; check --master and --conf. {' '.join(cause)}") from None


@contextmanager
def _children_write_to(log: Path) -> Iterator[None]:
    """Have the JVM, which inherits our output, write its start-up chatter to a file."""
    from pyspark import java_gateway

    gateway: Any = java_gateway
    with log.open("ab") as file:
        gateway.Popen = partial(subprocess.Popen, stdout=file, stderr=file)
        try:
            yield
        finally:
            gateway.Popen = subprocess.Popen


def _use_this_python() -> None:
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    os.environ.setdefault("PYSPARK_DRIVER_PYTHON", sys.executable)


def has_java() -> bool:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    said = subprocess.run([java, "-version"], capture_output=True, text=True, check=False).stderr if java else ""
    version = re.search(r'version "(\d+)', said)
    return bool(version and int(version[1]) >= 17)


def _check_java() -> None:
    if not has_java():
        where = "in JAVA_HOME" if os.environ.get("JAVA_HOME") else "on the PATH"
        raise InputError(
            f"Spark needs Java 17 or later, and there is none {where}. Install it with `sudo apt-get install "
            "default-jre-headless` or `brew install openjdk@17`, or set JAVA_HOME. Files on this machine need no "
            "Java with the `local` extra."
        ) from None
