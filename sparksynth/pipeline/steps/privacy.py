"""What the user of differential privacy must be told: the things that no epsilon covers."""

from collections.abc import Iterator

from sparksynth.assess.risk.gates import Gates

CHOOSING = (
    "these figures come from the data, so choosing epsilon or the threshold by them is itself a use of it that "
    "no epsilon covers. Choose on public or earlier data where you can."
)
_LEAST_SEED = 20  # characters


def beyond_epsilon(seed: str, gates: Gates) -> Iterator[str]:
    if gates != Gates():
        yield (
            "a gate's verdict depends on the data, and epsilon does not cover it: whoever learns whether this "
            "release was published learns something more."
        )
    if len(seed) < _LEAST_SEED:
        yield (
            "this seed is short enough to be guessed, and whoever guesses it voids the guarantee. Give none, or "
            "128 random bits."
        )
