"""The JVM of a session that we launch: whether there is a Java for it, its output, its errors and its end."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, cast

from sparksynth.errors import InputError, text_of

_OLDEST_JAVA = 17
_OUT_OF_MEMORY = 52  # Spark's exit status


def has_java() -> bool:
    """Whether there is a Java that is new enough for Spark."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if not java:
        return False
    banner = subprocess.run([java, "-version"], capture_output=True, text=True, check=False).stderr
    version = re.search(r'version "(\d+)', banner)
    return bool(version and int(version[1]) >= _OLDEST_JAVA)


def check_java() -> None:
    if not has_java():
        where = "in JAVA_HOME" if os.environ.get("JAVA_HOME") else "on the PATH"
        raise InputError(
            f"Spark needs Java 17 or later, and there is none {where}. Install it with `sudo apt-get install "
            "default-jre-headless` or `brew install openjdk@17`, or set JAVA_HOME. Files on this machine need no "
            "Java with the `local` extra."
        ) from None


@contextmanager
def output_to(log: Path) -> Iterator[None]:
    """Have the JVM, which inherits our output, write its start-up chatter to a file."""
    from pyspark import java_gateway

    gateway: Any = java_gateway
    with log.open("ab") as file:
        gateway.Popen = partial(subprocess.Popen, stdout=file, stderr=file)
        try:
            yield
        finally:
            gateway.Popen = subprocess.Popen


@contextmanager
def ended_afterwards() -> Iterator[None]:
    """End a JVM that is launched in this block, or a later session would inherit its settings."""
    from pyspark import SparkContext

    before = SparkContext._gateway
    try:
        yield
    finally:
        gateway = SparkContext._gateway
        if gateway and gateway is not before:
            gateway.shutdown()
            gateway.proc.stdin.close()
            SparkContext._gateway = None
            SparkContext._jvm = None


@contextmanager
def errors_outlive_it() -> Iterator[None]:
    """A Java error fetches its text from the JVM, so that is done while there is one."""
    from pyspark import SparkContext

    process = cast(Any, SparkContext._gateway).proc
    try:
        yield
    except Exception as error:
        is_sparks = type(error).__module__.startswith(("py4j", "pyspark"))
        if not is_sparks and not isinstance(error, ConnectionError):
            raise
        with suppress(subprocess.TimeoutExpired):
            if process and process.wait(timeout=1) == _OUT_OF_MEMORY:
                raise MemoryError from None
        raise RuntimeError(text_of(error)).with_traceback(error.__traceback__) from None
