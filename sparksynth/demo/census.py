"""A made-up school census with the paper's five variables, for the demo.

No real person or place is in it. Its spreads are set so that 8,190,870 pupils give about the paper's cell sizes.
"""

import json
import textwrap
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

PAPER_ROWS = 8_190_870
MARK = "# Written by `sparksynth demo`."

_STARTS = (
    "Alder Ash Birch Brack Cold Dun Elm Fern Glen Hart Haw Kings Lang Marl Nether Oak Raven Stan Thorn Wex Whit "
    "Yar"
)
_ENDS = "borough bridge bury combe dale field ford ham haven ley minster moor mouth wick worth"
_LANGUAGES = ["English", "Not stated", "Other", "Panjabi", "Polish", "Somali", "Urdu"]
# Each group's share of pupils, and its usual shares of the languages after English, all in percent.
_GROUPS = {
    "Any other group": (1.3, (1, 60, 0.5, 0.3, 1, 1)),
    "Arab": (0.5, (1, 65, 0.1, 0.1, 2, 1)),
    "Bangladeshi": (1.6, (1, 70, 0.3, 0.1, 0.1, 1)),
    "Black African": (3.3, (1, 30, 0.1, 0.1, 18, 0.1)),
    "Black Caribbean": (1.3, (1, 3, 0.1, 0.1, 0.1, 0.1)),
    "Chinese": (0.4, (1, 68, 0.1, 0.1, 0.1, 0.1)),
    "Gypsy or Roma": (0.3, (1, 35, 0.1, 10, 0.1, 0.1)),
    "Indian": (2.7, (1, 40, 20, 0.1, 0.1, 3)),
    "Not stated": (1.0, (20, 8, 1, 1, 0.5, 1)),
    "Other Asian": (1.6, (1, 55, 5, 0.1, 0.1, 5)),
    "Other Black": (0.6, (1, 20, 0.1, 0.1, 6, 0.1)),
    "Other Mixed": (1.7, (1, 18, 0.5, 1, 0.3, 1)),
    "Other White": (4.7, (1, 45, 0.1, 27, 0.1, 0.1)),
    "Pakistani": (4.0, (1, 10, 28, 0.1, 0.1, 40)),
    "Refused": (0.5, (15, 6, 0.5, 1, 0.3, 0.5)),
    "White British": (71.2, (0.1, 0.3, 0.01, 0.02, 0.005, 0.01)),
    "White Irish": (0.3, (1, 1.5, 0.1, 0.1, 0.1, 0.1)),
    "White and Asian": (1.1, (1, 10, 2, 0.5, 0.1, 2)),
    "White and Black African": (0.6, (1, 14, 0.1, 1, 1, 0.1)),
    "White and Black Caribbean": (1.4, (1, 1.5, 0.1, 0.3, 0.1, 0.1)),
}
_SEXES = {"Female": 48.9, "Invalid": 0.01, "Male": 51.0, "Not stated": 0.04}
_AGES = dict(
    enumerate([0.7, 4, 8, 8, 8, 7.8, 7.6, 7.4, 7.2, 7.1, 7.1, 7.3, 7.4, 7.4, 3.2, 2.7, 0.4, 0.05, 0.01], 2)
)
_AREA_SPREAD, _DIVERSITY_SPREAD, _SETTLEMENT_SPREAD, _LANGUAGE_SPREAD = 1.0, 1.3, 1.6, 1.1

LEVELS = {
    "area": ["".join(name) for name in product(_STARTS.split(), _ENDS.split())][:326],
    "ethnicity": list(_GROUPS),
    "sex": list(_SEXES),
    "age": [str(age) for age in _AGES],
    "language": _LANGUAGES,
}


def census_counts(rows: int) -> NDArray[np.int64]:
    """The table of pupils, with a dimension for each of `LEVELS`. It is the same every time."""
    rng = np.random.default_rng(2014)
    areas, groups = len(LEVELS["area"]), len(_GROUPS)
    minority = np.array([name != "White British" for name in _GROUPS])
    # Some areas are more mixed than others, and each group has settled in some more than others.
    diversity = rng.normal(-0.5, _DIVERSITY_SPREAD, (areas, 1))
    diversity = diversity + rng.normal(-0.3, _SETTLEMENT_SPREAD, (areas, groups))
    people = np.array([share for share, _ in _GROUPS.values()]) * np.exp(diversity * minority)
    people *= rng.lognormal(0, _AREA_SPREAD, (areas, 1)) / people.sum(axis=1, keepdims=True)
    # Minority groups are younger, and younger pupils are likelier to have another first language.
    youth = (11 - np.array(list(_AGES))) / 30
    ages = np.array(list(_AGES.values())) * np.exp(youth * minority[:, None])
    spoken = np.array([(100 - sum(others), *others) for _, others in _GROUPS.values()])
    local = rng.lognormal(0, _LANGUAGE_SPREAD, (areas, groups, len(_LANGUAGES)))
    spoken = spoken * np.where(spoken < spoken[:, :1], local, 1)
    spoken = spoken[:, :, None, :] * np.exp(youth[:, None] * (np.arange(len(_LANGUAGES)) > 0))
    spoken /= spoken.sum(axis=3, keepdims=True)
    shares = np.einsum("ae,s,ey,aeyl->aesyl", people, list(_SEXES.values()), ages, spoken)
    return rng.multinomial(rows, shares.ravel() / shares.sum()).reshape(shares.shape)


def write_census(path: Path, rows: int) -> None:
    counts = census_counts(rows)
    cells = np.nonzero(counts)
    columns = (np.array(levels, dtype=object)[codes] for levels, codes in zip(LEVELS.values(), cells, strict=True))
    lines = np.array([",".join(labels) + "\n" for labels in zip(*columns, strict=True)], dtype=object)
    pupils = np.random.default_rng(0).permutation(np.repeat(np.arange(len(lines), dtype=np.int32), counts[cells]))
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(LEVELS) + "\n")
        for some in np.array_split(pupils, 1 + rows // 500_000):
            file.write("".join(lines[some]))


def configuration(census: Path, output: Path) -> str:
    def listed(levels: list[str]) -> str:
        rows = textwrap.wrap(", ".join(json.dumps(level).replace(" ", "\0") for level in levels), 100)
        return "[\n" + "".join(f"  {row}\n" for row in rows).replace("\0", " ") + "]"

    levels = "".join(f"{name} = {listed(own)}\n" for name, own in LEVELS.items())
    return f"""{MARK} Every flag is a key, and a flag overrides its key.
input = {json.dumps(str(census), ensure_ascii=False)}
output = {json.dumps(str(output), ensure_ascii=False)}

model = "nbi"
sigma = 0.5  # more gives less risk and less utility; `sparksynth plan` compares values
# alpha is match-zeros unless it is given: as many cells are born as are lost

# Declared levels, so that the labels in a release say nothing about who is in the data.
[levels]
{levels}"""
