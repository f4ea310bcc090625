"""The settings of a job that would void differential privacy, and what its user must be told."""

from collections.abc import Iterator
from typing import Any

from sparksynth.model.mechanism import Mechanism
from sparksynth.table.learnt import in_settings, voids

CHOOSING = (
    "these figures come from the data, so choosing epsilon or the threshold by them is itself a use of it that "
    "no epsilon covers. Choose on public or earlier data where you can."
)
_LEAST_SEED = 20  # characters


def voiding(job: Any) -> Iterator[str]:
    """Those of the table. The mechanism refuses its own."""
    causes = {
        "core": ("--core attaches columns through trees that are fitted to the data", "Choose fewer --columns"),
        "continuous": ("--continuous fits its bands to the data", "Band those columns with `cuts` or `date`"),
        "fresh_ids": ("--fresh-ids takes the form of its numbers from the data", "Leave those columns out"),
        "pool": (
            "--pool chooses the rare levels from the data",
            "Give a `recode`, or let the threshold hide them",
        ),
        "merge_levels": ("--merge-levels chooses spellings from the data", "Give a `recode`"),
        "levels_from_data": (
            "levels_from_data says that the levels were read from the data",
            "Replace them with public ones, and then delete that line",
        ),
    }
    yield from (voids(*words) for key, words in causes.items() if getattr(job, key))
    yield from in_settings(job.prepare or {}, job.observed_combinations)


def warnings(mechanism: Mechanism, seed: str, gated: bool) -> Iterator[str]:
    if not mechanism.is_private:
        return
    if gated:
        yield (
            "a gate's verdict depends on the data, and epsilon does not cover it: whoever learns whether this "
            "release was published learns something more."
        )
    if len(seed) < _LEAST_SEED:
        yield (
            "this seed is short enough to be guessed, and whoever guesses it voids the guarantee. Give none, or "
            "128 random bits."
        )
