"""From a user's path to the store that it is in."""

import os
import re
from typing import TYPE_CHECKING
from urllib.parse import unquote

from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place, has_jvm, is_remote

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def locate(path: str, spark: "SparkSession | None" = None) -> Place:
    """The place that a user's path means. Under a JVM, a bare path is on the session's default file system."""
    is_file_uri = path.lower().startswith("file:")
    if spark is not None and has_jvm(spark) and not is_file_uri:
        from sparksynth.io.stores.hadoop_place import on_hadoop

        if place := on_hadoop(path, spark):
            return place
    if is_remote(path):
        from sparksynth.io.stores.arrow_place import through_arrow

        return through_arrow(path)
    if is_file_uri:
        path = re.sub(r"^file:(//(localhost)?)?", "", path, flags=re.IGNORECASE)
        if not os.path.exists(path):
            path = unquote(path)
    return LocalPlace(os.path.realpath(os.path.expanduser(path)))
