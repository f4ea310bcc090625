"""A made-up school census with the paper's five variables, for the demo.

No real person or place is in it. Its spreads are set so that 8,190,870 pupils give about the paper's cell sizes.
"""

import json
import textwrap
from itertools import product
from pathlib import Path

import numpy as np
from numpy.random import Generator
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
_AGE_SHARES = [0.7, 4, 8, 8, 8, 7.8, 7.6, 7.4, 7.2, 7.1, 7.1, 7.3, 7.4, 7.4, 3.2, 2.7, 0.4, 0.05, 0.01]
_AGES = dict(enumerate(_AGE_SHARES, start=2))
_IS_MINORITY = np.array([name != "White British" for name in _GROUPS])

# Standard deviations, on a log scale.
_AREA_SPREAD = 1.0
_DIVERSITY_SPREAD = 1.3
_SETTLEMENT_SPREAD = 1.6
_LANGUAGE_SPREAD = 1.1

_ROWS_AT_ONCE = 500_000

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
    people = _people_by_area_and_group(rng)
    # Minority groups are younger, and younger pupils are likelier to have another first language.
    youth = (11 - np.array(list(_AGES))) / 30
    ages = np.array(list(_AGES.values())) * np.exp(youth * _IS_MINORITY[:, None])
    languages = _language_shares(youth, rng)
    # The letters are area, ethnicity, sex, years of age and language.
    shares = np.einsum("ae,s,ey,aeyl->aesyl", people, list(_SEXES.values()), ages, languages)
    return rng.multinomial(rows, shares.ravel() / shares.sum()).reshape(shares.shape)


def _people_by_area_and_group(rng: Generator) -> NDArray[np.float64]:
    """Relative numbers. Some areas are more mixed than others, and each group has settled in some more."""
    areas = len(LEVELS["area"])
    diversity = rng.normal(-0.5, _DIVERSITY_SPREAD, (areas, 1))
    settlement = rng.normal(-0.3, _SETTLEMENT_SPREAD, (areas, len(_GROUPS)))
    area_sizes = rng.lognormal(0, _AREA_SPREAD, (areas, 1))
    usual_shares = np.array([share for share, _ in _GROUPS.values()])
    people = usual_shares * np.exp((diversity + settlement) * _IS_MINORITY)
    return people * (area_sizes / people.sum(axis=1, keepdims=True))


def _language_shares(youth: NDArray[np.float64], rng: Generator) -> NDArray[np.float64]:
    """The share of each language, by area, group and age."""
    usual = np.array([(100 - sum(others), *others) for _, others in _GROUPS.values()])
    local_factors = rng.lognormal(0, _LANGUAGE_SPREAD, (len(LEVELS["area"]), len(_GROUPS), len(_LANGUAGES)))
    rarer_than_english = usual < usual[:, :1]
    by_area = usual * np.where(rarer_than_english, local_factors, 1)
    is_not_english = np.arange(len(_LANGUAGES)) > 0
    by_age = by_area[:, :, None, :] * np.exp(youth[:, None] * is_not_english)
    return by_age / by_age.sum(axis=3, keepdims=True)


def write_census(path: Path, rows: int) -> None:
    """Write a CSV file with a line for each pupil, in a shuffled order that is the same every time."""
    counts = census_counts(rows)
    cells = np.nonzero(counts)
    columns = (np.array(levels, dtype=object)[codes] for levels, codes in zip(LEVELS.values(), cells, strict=True))
    cell_lines = np.array([",".join(labels) + "\n" for labels in zip(*columns, strict=True)], dtype=object)
    cell_of_pupil = np.repeat(np.arange(len(cell_lines), dtype=np.int32), counts[cells])
    shuffled = np.random.default_rng(0).permutation(cell_of_pupil)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(LEVELS) + "\n")
        for batch in np.array_split(shuffled, 1 + rows // _ROWS_AT_ONCE):
            file.write("".join(cell_lines[batch]))


def configuration(census: Path, output: Path) -> str:
    """The text of the demo's TOML file."""
    declared = "".join(f"{name} = {_toml_list(levels)}\n" for name, levels in LEVELS.items())
    return f"""{MARK} Every flag is a key, and a flag overrides its key.
input = {json.dumps(str(census), ensure_ascii=False)}
output = {json.dumps(str(output), ensure_ascii=False)}

model = "nbi"
sigma = 0.5  # more gives less risk and less utility; `sparksynth plan` compares values
# alpha is match-zeros unless it is given: as many cells are born as are lost

# Declared levels, so that the labels in a release say nothing about who is in the data.
[levels]
{declared}"""


def _toml_list(levels: list[str]) -> str:
    # A NUL stands in for each space within a label, so that no line breaks there.
    unbreakable = [json.dumps(level).replace(" ", "\0") for level in levels]
    lines = textwrap.wrap(", ".join(unbreakable), 100)
    body = "".join(f"  {line}\n" for line in lines).replace("\0", " ")
    return f"[\n{body}]"
