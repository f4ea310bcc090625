"""A cache of Spark's parsed Java classes, which takes about a fifth off a short local run. It holds no data.

The first run lists the classes that it loads. When it ends, this module, as a script at the lowest priority,
has Java archive them for later runs. Java checks the archive, and runs without it if it does not fit.
"""

import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

_RETRY_AFTER = 24 * 3600  # seconds, if an attempt left no archive


class ClassArchive:
    def __init__(self, scratch: Path, java: str | None) -> None:
        self.listed, self.path = scratch / "classes.txt", None
        setting, spark = os.environ.get("SPARKSYNTH_CACHE"), importlib.util.find_spec("pyspark")
        if setting == "off" or not java or not spark or os.name != "posix":
            return
        with suppress(OSError, RuntimeError):
            caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
            folder = Path(setting or caches / "sparksynth")
            folder.mkdir(0o700, parents=True, exist_ok=True)
            jars = Path(os.environ.get("SPARK_HOME") or Path(str(spark.origin)).parent) / "jars"
            sources = [(str(path), path.stat().st_mtime) for path in (Path(java).resolve(), jars)]
            name, status = hashlib.sha256(repr(sources).encode()).hexdigest()[:16], folder.stat()
            # The archive is code, so it is kept only where nobody else can write.
            if status.st_uid == os.getuid() and not status.st_mode & 0o022 and '"' not in str(folder):
                self.path = folder / f"{name}.jsa"

    def options(self) -> list[str]:
        if self.path and self.path.exists():
            return [f'-XX:SharedArchiveFile="{self.path}"', "-Xshare:auto"]
        return [f'-XX:DumpLoadedClassList="{self.listed}"'] if self._wanted() else []

    def make(self, spark: Any) -> None:
        """Start making the archive, if this run listed its classes."""
        if not self.path or not self._wanted() or not self.listed.exists():
            return
        system = spark._jvm.java.lang.System
        with suppress(OSError):
            # The JVM is still writing, so the last line may be cut.
            self.path.with_suffix(".txt").write_text(self.listed.read_text().rpartition("\n")[0] + "\n")
            java = map(system.getProperty, ("java.home", "java.class.path"))
            command, off = [sys.executable, "-I", __file__, str(self.path), *java], subprocess.DEVNULL
            subprocess.Popen(
                command, stdin=off, stdout=off, stderr=off, cwd=self.path.parent, start_new_session=True
            )

    def _wanted(self) -> bool:
        if not self.path or self.path.exists():
            return False
        tried = self.path.with_suffix(".txt")
        return not tried.exists() or time.time() - tried.stat().st_mtime > _RETRY_AFTER


def _dump(archive: Path, java_home: str, class_path: str) -> None:
    os.nice(19)
    partial = archive.with_suffix(f".{os.getpid()}.part")
    command = [str(Path(java_home, "bin", "java")), "-Xshare:dump", "-Xmx512m", "-cp", class_path]
    command += [f"-XX:SharedClassListFile={archive.with_suffix('.txt')}", f"-XX:SharedArchiveFile={partial}"]
    if subprocess.run(command, check=False).returncode == 0:
        shutil.move(partial, archive)
    # Each takes 200 MB: keep those of the two newest installations, and nothing half made.
    archives = sorted(archive.parent.glob("?" * 16 + ".jsa"), key=lambda path: path.stat().st_mtime)
    for stale in [*archives[:-2], *archive.parent.glob(f"{archive.stem}.*.part")]:
        stale.unlink(missing_ok=True)


if __name__ == "__main__":
    _dump(Path(sys.argv[1]), *sys.argv[2:])
