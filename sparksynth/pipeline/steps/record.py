"""The folders that jobs write, and what a job writes down about itself: its settings, versions and report."""

import importlib
import json
import platform
import sys
from collections.abc import Callable, Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from types import ModuleType
from typing import Any

from sparksynth import __version__
from sparksynth.engine.engine import Engine
from sparksynth.io.run_folder import EVALUATION, RUN, SWEEP, stamped
from sparksynth.io.stores.place import Place, is_remote
from sparksynth.io.write.publish import Destination
from sparksynth.preparation import Steps
from sparksynth.settings.groups import OutputSettings
from sparksynth.settings.options import Settings
from sparksynth.settings.value_types import is_frame

_FOLDERS = {"synthesize": RUN, "evaluate": EVALUATION, "sweep": SWEEP}


def claim_output(command: str, given: Mapping[str, Any], engine: Engine) -> Destination:
    """The output that these settings name, refused if it may not be written."""
    output, kind, inputs = given["output"], _FOLDERS[command], []
    for path in (given.get("input"), given.get("synthetic"), given.get("holdout")):
        if isinstance(path, str) and (is_remote(output) or not is_remote(path)):
            inputs += [engine.place(path), *engine.place(path).matches()]
    private = engine.place(given["private"]) if kind is RUN and "private" in given else None
    destination = Destination(
        engine.place(output), kind, given.get("overwrite", False), engine.place, private, inputs
    )
    destination.check()
    return destination


def run_record(job: Settings, engine: Engine) -> dict[str, Any]:
    versions = {"sparksynth": __version__, "spark": engine.spark.version, "python": platform.python_version()}
    libraries = [name for name in ("numpy", "scipy", "pandas", "pyarrow", "pysail") if name in sys.modules]
    shown = [key for key, option in job.options().items() if not option.secret]
    settings = {key: getattr(job, key) for key in shown if getattr(job, key) or key in job.changed()}
    record = {
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "engine": engine.name,
        **({"input": engine.input_table} if engine.input_table else {}),
        "versions": versions | {name: sys.modules[name].__version__ for name in libraries},
        "seconds": engine.progress.seconds,
        "notices": engine.progress.notices,
        "settings": json.loads(json.dumps(settings, default=_plain), parse_constant=str),
    }
    return stamped(record)


def _plain(value: Any) -> Any:
    if isinstance(value, Steps):
        return {key: step for key, step in asdict(value).items() if step != getattr(Steps(), key)}
    return "a DataFrame" if is_frame(value) else str(value)


def write_report(
    job: OutputSettings, engine: Engine, folder: Place, render: Callable[[ModuleType, Any], str]
) -> bool:
    """Write `render(sparksynth.report.page, record)` as report.html, where the libraries for it are installed."""
    if job.no_report:
        return False
    try:
        page = importlib.import_module("sparksynth.report.page")
    except ImportError as error:
        engine.progress.note(f"the report was skipped, as {error.name} is not installed here.")
        return False
    with engine.progress.stage("Writing the report"):
        (folder / "report.html").write(render(page, run_record(job, engine)).encode())
    return True
