"""What a command writes down about itself: its settings, versions and times, and its report."""

import importlib
import json
import platform
import sys
from collections.abc import Callable
from dataclasses import asdict
from datetime import UTC, datetime
from types import ModuleType
from typing import Any

from sparksynth import __version__
from sparksynth.cli.job import Job
from sparksynth.io.run_folder import stamped
from sparksynth.io.storage import Place
from sparksynth.steps import Steps

_SECRET = ("seed", "conf", "input_options", "master")  # all but the first can hold credentials


def run_record(job: Job) -> dict[str, Any]:
    versions = {"sparksynth": __version__, "spark": job.spark.version, "python": platform.python_version()}
    versions |= {
        name: sys.modules[name].__version__
        for name in ("numpy", "scipy", "pandas", "pyarrow")
        if name in sys.modules
    }
    settings = {key: value for key, value in job.settings.values.items() if key not in _SECRET}
    return stamped(
        {
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": versions,
            "seconds": job.console.seconds,
            "notices": job.console.notices,
            "settings": json.loads(json.dumps(settings, default=_plain), parse_constant=str),
        }
    )


def _plain(value: Any) -> Any:
    if isinstance(value, Steps):
        return {key: step for key, step in asdict(value).items() if step != getattr(Steps(), key)}
    return str(value)


def write_report(job: Job, folder: Place, render: Callable[[ModuleType], str]) -> bool:
    """Write `report.html` with `render(sparksynth.report.page)`, where the libraries for it are installed."""
    if job.settings["no_report"]:
        return False
    try:
        page = importlib.import_module("sparksynth.report.page")
    except ImportError as error:
        job.console.note([f"the report was skipped, as {error.name} is not installed here."])
        return False
    with job.console.stage("Writing the report"):
        (folder / "report.html").write(render(page).encode())
    return True
