"""How an extract is drawn is versioned, as a better draw gives a stored seed other rows."""

from dataclasses import dataclass

from sparksynth.model.chain.edition1.forest import UnpooledForest
from sparksynth.model.chain.grouping.forest import PooledForest
from sparksynth.model.chain.grouping.trees import Forest


@dataclass(frozen=True)
class Edition:
    number: int
    forest: type[Forest]
    salt: tuple[str, ...]  # goes into the draw's key, so that one seed gives each edition independent noise
    caveats: tuple[str, ...] = ()  # what it is known to disclose
    reads_values: bool = True  # whether it learns from exact values too, and so can compare two columns


_RARE_LEVELS = (
    "in edition 1, a level that few persons hold can bring their other values with it. Keep that edition only to "
    'repeat a release; "Releases of edition 1" in docs/wide.md says what to check in one.'
)
EDITIONS = {
    1: Edition(1, UnpooledForest, salt=(), caveats=(_RARE_LEVELS,), reads_values=False),
    2: Edition(2, PooledForest, salt=("edition 2",)),
}
