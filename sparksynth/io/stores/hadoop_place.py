"""Places on Hadoop's file systems, through the session's JVM."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from sparksynth.errors import InputError, StoreCause, StoreError
from sparksynth.io.stores.faults import reaching
from sparksynth.io.stores.place import Listed, Place, is_remote

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_BYTES_AT_ONCE = 2**24  # in one call to the JVM
_ATOMIC = ("hdfs", "webhdfs", "swebhdfs", "viewfs", "maprfs", "file")  # these rename a folder in one step


@dataclass(frozen=True)
class HadoopPlace(Place):
    files: Any  # org.apache.hadoop.fs.FileSystem
    jvm: Any

    @property
    def is_object(self) -> bool:
        return self.path.partition(":")[0] not in _ATOMIC

    def exists(self) -> bool:
        return bool(self.listed or self._ask("exists"))

    def is_folder(self) -> bool:
        return self.listed.is_folder if self.listed else bool(self._ask("isDirectory"))

    def size(self) -> int:
        return self.listed.size if self.listed else int(self._ask("getFileStatus").getLen())

    def names(self) -> list[str]:
        if not self.is_folder():
            return []
        return sorted(status.getPath().getName() for status in self._ask("listStatus"))

    def matches(self) -> Iterator[Self]:
        return map(self._from_status, self._ask("globStatus") or [])

    def walk(self, closed: Callable[[str], bool] = lambda _: False) -> Iterator[Self]:
        if not self.is_folder():
            if self.exists():
                yield self
        elif self.is_object:  # one flat listing
            entries = self._ask("listFiles", True)
            with reaching(self.path):
                while entries.hasNext():
                    yield self._from_status(entries.next())
        else:
            for entry in map(self._from_status, self._ask("listStatus")):
                if closed(entry.name):
                    yield entry
                else:
                    yield from entry.walk(closed)

    def read(self, most: int = -1, start: int = 0) -> bytes:
        length = max(self.size() - start, 0)
        if most >= 0:
            length = min(most, length)
        if not length:
            return b""
        with reaching(self.path):
            stream = self._stream()
            try:
                stream.seek(start)
                # Java 8 has no readNBytes, and Hadoop's own IOUtils fills an array that Python cannot get back.
                return bytes(self.jvm.org.apache.commons.io.IOUtils.toByteArray(stream, length))
            finally:
                stream.close()

    def write(self, data: bytes, secret: bool = False) -> None:
        stream = self._ask("create", True)
        with reaching(self.path):
            try:
                if secret and not self.is_object:  # an object does not exist until it is closed
                    self._restrict("600")
                for start in range(0, len(data), _BYTES_AT_ONCE):
                    stream.write(bytearray(data[start : start + _BYTES_AT_ONCE]))
            finally:
                stream.close()
        if secret and self.is_object:
            self._restrict("600")

    def make_folder(self, secret: bool = False) -> bool:
        if not self.is_folder() and not self._ask("mkdirs"):
            raise OSError(f"cannot make {self}")
        return not secret or self._restrict("700")

    def move(self, target: Self) -> bool:
        target.delete_if_empty()
        try:
            has_namesake = (self / self.name).exists()  # as a run named `release` has
            if target.exists() or not self._ask("rename", target._java):
                return False
        except StoreError:
            raise
        except Exception:  # some file systems raise where others return false
            return False
        # If the target appeared meanwhile, Hadoop has put this place inside it. Take it out again. Only a folder
        # that is named for its run moves to a place that others can make, and it has no namesake.
        inside = target / self.name
        if not has_namesake and inside.exists():
            inside._ask("rename", self._java)
            return False
        return True

    def move_file(self, target: Self) -> None:
        if target.exists():
            target._ask("delete", False)
        target.parent.make_folder()
        if not self._ask("rename", target._java):
            raise OSError(f"cannot move {self}")

    def delete_if_empty(self) -> None:
        with suppress(Exception):  # py4j's or pyspark's wrapper of the Java error
            self.files.delete(self._java, False)

    def delete(self) -> None:
        with suppress(Exception):
            self.files.delete(self._java, True)

    @property
    def _java(self) -> Any:
        return self.jvm.org.apache.hadoop.fs.Path(self.path)

    def _ask(self, method: str, *arguments: object) -> Any:
        """What this method of the file system returns for this place."""
        with reaching(self.path):
            return getattr(self.files, method)(self._java, *arguments)

    def _from_status(self, status: Any) -> Self:
        """The place of one of Hadoop's FileStatus records."""
        return self.at(status.getPath().toString(), Listed(status.getLen(), status.isDirectory(), status))

    def _stream(self) -> Any:
        if self.listed and self.path.startswith("s3a:"):  # which then asks nothing before it reads
            with suppress(Exception):  # before Hadoop 3.3 there is no such way
                return self.files.openFile(self._java).withFileStatus(self.listed.status).build().get()
        return self.files.open(self._java)

    def _restrict(self, mode: str) -> bool:
        """False if the store refuses. OneLake does, as does ADLS where access goes by roles alone."""
        try:
            self.files.setPermission(self._java, self.jvm.org.apache.hadoop.fs.permission.FsPermission(mode))
        except Exception:  # if the store has failed, the next step says so
            return False
        return True


def on_hadoop(path: str, spark: "SparkSession") -> HadoopPlace | None:
    """None for a bare path, if the session's default file system is the local one."""
    configuration = spark._jsparkSession.sessionState().newHadoopConf()
    if not is_remote(path) and not is_remote(configuration.get("fs.defaultFS", "")):
        return None
    jvm: Any = spark._jvm
    try:
        with reaching(path):
            java_path = jvm.org.apache.hadoop.fs.Path(path)
            files = java_path.getFileSystem(configuration)
    except StoreError as error:
        if path.startswith("s3://") and error.cause is StoreCause.NO_CONNECTOR:
            # Outside Amazon's Spark, S3A serves it.
            return on_hadoop(path.replace("s3", "s3a", 1), spark)
        raise
    except Exception as error:  # py4j's and pyspark's wrappers of any Java error
        cause = str(getattr(error, "java_exception", error)).split("\n")[0]
        raise InputError(f"{path} cannot be reached: {cause}. Check Spark's settings for that store.") from None
    return HadoopPlace(files.makeQualified(java_path).toString(), files, jvm)
