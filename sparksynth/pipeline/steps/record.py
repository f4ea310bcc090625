"""What a job writes down about itself: its settings, its versions and its report."""

import json
import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import import_module, metadata
from types import ModuleType
from typing import Any

from sparksynth import __version__
from sparksynth.engine.engine import Engine
from sparksynth.io.run_folder import stamped
from sparksynth.io.stores.place import Place
from sparksynth.preparation import Steps
from sparksynth.settings.groups import OutputSettings
from sparksynth.settings.options import Settings
from sparksynth.settings.value_types import is_frame

_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "pysail")


def run_record(job: Settings, engine: Engine) -> dict[str, Any]:
    record: dict[str, Any] = {"finished": datetime.now(UTC).isoformat(timespec="seconds")}
    record |= environment(engine)
    if engine.input_table:
        record["input"] = engine.input_table
    record |= {"seconds": engine.progress.seconds, "notices": engine.progress.notices, "settings": _settings(job)}
    return stamped(record)


def environment(engine: Engine) -> dict[str, Any]:
    """The engine, and the driver's processor and libraries, on which a seed's rows can rest."""
    versions = {"sparksynth": __version__, "spark": engine.spark.version, "python": platform.python_version()}
    versions |= {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    with suppress(metadata.PackageNotFoundError):  # it is slow to import, and a cluster may lack it
        versions["scikit-learn"] = metadata.version("scikit-learn")
    return {
        "engine": engine.name,
        "processor": f"{platform.machine()} ({platform.system()})",
        "versions": versions,
    }


def _settings(job: Settings) -> dict[str, Any]:
    """Those that are in force and are no secret, as JSON holds them."""
    changed = job.changed()
    public = [key for key, option in job.options().items() if not option.secret]
    settings = {key: getattr(job, key) for key in public if getattr(job, key) or key in changed}
    return dict(json.loads(json.dumps(settings, default=_plain), parse_constant=str))


def _plain(value: object) -> object:
    if isinstance(value, Steps):
        return {key: step for key, step in asdict(value).items() if step != getattr(Steps(), key)}
    return "a DataFrame" if is_frame(value) else str(value)


def write_report(
    job: OutputSettings, engine: Engine, folder: Place, render: Callable[[ModuleType, dict[str, Any]], str]
) -> bool:
    """Write `render(sparksynth.report.page, record)` as report.html, where the libraries for it are installed."""
    if job.no_report:
        return False
    try:
        page = import_module("sparksynth.report.page")
    except ImportError as error:
        engine.progress.note(f"the report was skipped, as {error.name} is not installed here.")
        return False
    with engine.progress.stage("Writing the report"):
        (folder / "report.html").write(render(page, run_record(job, engine)).encode())
    return True
