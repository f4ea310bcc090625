"""Checking that a rerun repeats the rows of the run that it replaces. Other rows would be a second release."""

import json
from collections.abc import Sequence
from typing import Any

from sparksynth.engine.engine import Engine
from sparksynth.errors import GateError, InputError, StoreError
from sparksynth.io.run_folder import RUN
from sparksynth.io.stores.place import Place
from sparksynth.io.write.publish import Destination
from sparksynth.pipeline.steps.record import environment

_KEYS = ("draw_id", "rows_digest")
_BETWEEN_REPLICATES = "-"


def rows_digest(replicate_digests: Sequence[str]) -> str:
    """Each replicate keeps its own part, as a rerun may draw more of them, or fewer."""
    return _BETWEEN_REPLICATES.join(replicate_digests)


def check_rerun(destination: Destination, draw_id: str, digest: str, engine: Engine) -> None:
    """Refuse to replace a run of the same draw by other rows."""
    if not destination.overwrite:
        return
    earlier = _earlier_run(destination)
    if earlier is None:
        if (destination.folder / RUN.mark).exists():
            engine.progress.note(
                "no digest was found of the rows of the run that is replaced, so these are not compared with them."
            )
        return
    file, record = earlier
    if record["draw_id"] == draw_id and _differ(record["rows_digest"], digest):
        folders = f"{destination.folder} and {destination.private}" if destination.private else destination.folder
        raise GateError(
            f"nothing was published, as this would be a second release: {file} records a run of the same seed, "
            f"table and mechanism, with other rows. {_what_differs(record, environment(engine))} That run is left "
            "whole. Keep it, or rerun where it was made. Only if none of it was ever shared, delete "
            f"{folders} and run again."
        )


def _earlier_run(destination: Destination) -> tuple[Place, dict[str, Any]] | None:
    """The run.json of the run that is replaced, of any format version, if it can be read and has both keys."""
    for private in (destination.folder / "private", destination.private):
        if private is None:
            continue
        file = private / "run.json"
        try:
            record = json.loads(file.read_text())
        except StoreError:
            raise
        except (InputError, json.JSONDecodeError):  # absent, or damaged
            continue
        if isinstance(record, dict) and all(isinstance(record.get(key), str) for key in _KEYS):
            return file, record
    return None


def _differ(earlier_digest: str, digest: str) -> bool:
    """In any replicate that both runs have."""
    shared = zip(earlier_digest.split(_BETWEEN_REPLICATES), digest.split(_BETWEEN_REPLICATES), strict=False)
    return any(then != now for then, now in shared)


def _what_differs(earlier: dict[str, Any], current: dict[str, Any]) -> str:
    then = _by_name(earlier)
    changes = [
        f"{name} was {then[name]} and is {value}"
        for name, value in _by_name(current).items()
        if then.get(name) not in (None, value)
    ]
    if changes:
        return f"What differs: {'; '.join(changes)}."
    return (
        "The driver's processor and libraries are as they were. An executor's may differ, or the type of a column "
        "that a part names."
    )


def _by_name(record: dict[str, Any]) -> dict[str, object]:
    versions = record.get("versions")
    machine = {"the engine": record.get("engine"), "the processor": record.get("processor")}
    return machine | versions if isinstance(versions, dict) else machine
