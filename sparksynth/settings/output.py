"""The folder that a job's settings name as its output."""

from collections.abc import Mapping
from typing import Any

from sparksynth.engine.engine import Engine
from sparksynth.io.run_folder import EVALUATION, RUN, SWEEP
from sparksynth.io.stores.place import Place, is_remote
from sparksynth.io.write.publish import Destination

_FOLDERS = {"synthesize": RUN, "evaluate": EVALUATION, "sweep": SWEEP}


def claim_output(command: str, given: Mapping[str, Any], engine: Engine) -> Destination:
    """The output that these settings name, refused if it may not be written."""
    output = given["output"]
    kind = _FOLDERS[command]
    inputs: list[Place] = []
    for key in ("input", "synthetic", "holdout"):
        path = given.get(key)
        # A local output cannot overlap a remote input, which it might take a session to reach.
        if isinstance(path, str) and (is_remote(output) or not is_remote(path)):
            place = engine.place(path)
            inputs += [place, *place.matches()]
    private = engine.place(given["private"]) if kind is RUN and "private" in given else None
    overwrite = given.get("overwrite", False)
    destination = Destination(engine.place(output), kind, overwrite, engine.place, private, inputs)
    destination.check()
    return destination
