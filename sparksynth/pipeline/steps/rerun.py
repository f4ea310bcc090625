"""Checking that a rerun repeats the rows of the run that it replaces. Other rows would be a second release."""

from collections.abc import Sequence
from typing import Any

from sparksynth.engine.engine import Engine
from sparksynth.errors import GateError, InputError, StoreError
from sparksynth.io.run_folder import RUN, read_json
from sparksynth.io.write.publish import Destination
from sparksynth.pipeline.steps.record import environment

_BETWEEN_REPLICATES = "-"


def rows_digest(replicate_digests: Sequence[str]) -> str:
    """Each replicate keeps its own part, as a rerun may draw more of them, or fewer."""
    return _BETWEEN_REPLICATES.join(replicate_digests)


def check_rerun(destination: Destination, draw_id: str, digest: str, engine: Engine) -> None:
    """Refuse to replace a run of the same draw by other rows."""
    if not destination.overwrite:
        return
    earlier = _earlier_record(destination)
    if "draw_id" not in earlier:
        if (destination.folder / RUN.mark).exists():
            engine.progress.note(
                "no digest was found of the rows of the run that is replaced, so these are not compared with them."
            )
        return
    earlier_parts = str(earlier.get("rows_digest")).split(_BETWEEN_REPLICATES)
    shared_replicates = zip(earlier_parts, digest.split(_BETWEEN_REPLICATES), strict=False)
    if earlier["draw_id"] == draw_id and any(then != now for then, now in shared_replicates):
        raise GateError(
            f"nothing was published, as this would be a second release: {destination.folder} was drawn from the "
            f"same seed, table and mechanism, but has other rows. {_differences(earlier, environment(engine))} "
            "That run is left whole. Keep it, or rerun where it was made. Only if none of it was ever shared, "
            "delete it and run again."
        )


def _earlier_record(destination: Destination) -> dict[str, Any]:
    """The run.json of the run that is replaced; empty if it is elsewhere, or cannot be read."""
    for private in (destination.folder / "private", destination.private):
        if private and (private / "run.json").exists():
            try:
                return read_json(private / "run.json")
            except StoreError:
                raise
            except InputError:
                break
    return {}


def _differences(earlier: dict[str, Any], now: dict[str, Any]) -> str:
    then_by_name = {"the processor": earlier.get("processor"), **earlier.get("versions", {})}
    now_by_name = {"the processor": now["processor"], **now["versions"]}
    changes = [
        f"{name} was {then_by_name[name]} and is {value}"
        for name, value in now_by_name.items()
        if then_by_name.get(name) not in (None, value)
    ]
    if not changes:
        return "The driver's processor and libraries are as they were; an executor's may differ."
    return f"What differs: {'; '.join(changes)}."
