"""Spellings, bands and new values."""

import json
import re
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparksynth.model.columns.scale import Scale
from sparksynth.model.columns.spellings import spelling_of
from tests.support import rng

DAYS = pd.Timestamp("2019-12-01") + pd.to_timedelta(rng().integers(900 * 86400, size=400), "s")
AMOUNTS = (rng().normal(2000, 3000, 400)).round(2)
DATE_FORMATS = (
    "%Y-%m-%d",
    "%Y%m%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y %H:%M",
    "%d-%b-%y",
    "%Y-%m",
    "01/%m/%Y",
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%d %H:%M:%S.250+01:00",
    "%H:%M:%S",
    "%Y%m",
    "%m/%d/%Y %I:%M %p",
)
SPELT = {
    "plain": [repr(float(amount)) for amount in AMOUNTS],
    "fixed": [f"{amount:.2f}" for amount in AMOUNTS],
    "whole with a point": [f"{amount:.0f}.0" for amount in AMOUNTS],
    "thousands": [f"{amount:,.2f}" for amount in AMOUNTS],
    "continental": [f"{amount:,.2f} €".translate(str.maketrans(",.", ".,")) for amount in AMOUNTS],
    "dollars": [f"{'-' if amount < 0 else ''}${abs(amount):.2f}" for amount in AMOUNTS],
    "padded": [f"{abs(amount):06.0f}" for amount in AMOUNTS],
    **{pattern: list(DAYS.strftime(pattern)) for pattern in DATE_FORMATS},
    "unpadded": [f"{day.month}/{day.day}/{day.year}" for day in DAYS],
    "month ends": list((DAYS + pd.offsets.MonthEnd()).strftime("%Y-%m-%d")),
    "capitals": [day.strftime("%d%b%Y").upper() for day in DAYS],
}


def scale_of(texts, least=25, keep=()):
    persons = Counter(texts)
    return Scale.fit(persons, spelling_of(persons, "string")[0], least, keep=keep)


def new_values(scale, texts):
    levels = scale.banded(pa.array(texts)).to_pylist()
    low, end = scale.ranges(levels)
    places = rng().integers(low, np.maximum(end, low + 1))
    return np.where(end > low, scale.spell(places), levels).tolist()


@pytest.mark.parametrize("name", SPELT)
def test_a_value_is_spelt_as_it_was_read(name):
    spelling, read = spelling_of(Counter([*SPELT[name], "N"]), "string")
    assert read[:-1].all() and not read[-1]
    assert spelling.spell(spelling.ticks(pa.array(SPELT[name]))[0]) == SPELT[name]


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y", "01/%m/%Y"])
def test_the_order_of_day_and_month_is_the_columns(pattern):
    spelling, _ = spelling_of(Counter(SPELT[pattern]), "string")
    read = spelling.positions(spelling.ticks(pa.array(SPELT[pattern]))[0])
    assert (read == pd.to_datetime(SPELT[pattern], format=pattern.replace("01", "%d")).to_numpy()).all()


def test_heaps_and_labels_keep_their_shares_and_the_extremes_stay_out():
    paid = (rng().lognormal(10, 1, 20_000) // 10 * 10).astype(int)
    texts = [*map(str, paid), *["0"] * 3000, *["N"] * 500, *["30000"] * 80]
    scale = scale_of(texts)
    assert scale == Scale.from_description(json.loads(json.dumps(scale.describe())))
    drawn = new_values(scale, texts)
    assert [drawn.count(text) for text in ("0", "N", "30000")] == [
        texts.count(text) for text in ("0", "N", "30000")
    ]
    values = np.array([int(text) for text in drawn[: len(paid)]])
    assert values.max() <= np.sort(paid)[-25] and values.min() >= np.sort(paid)[24] and not (values % 10).any()
    assert (values == paid).mean() < 0.03
    shares = [0.05, 0.25, 0.5, 0.75, 0.95, 0.99]
    assert np.quantile(values, shares) == pytest.approx(np.quantile(paid, shares), rel=0.03)


def test_no_value_crosses_a_constant_of_a_rule_even_past_the_ends():
    numbers = [-7, 0, 0, 3, *range(100, 400), 900, 1000, 5000]
    texts = list(map(str, numbers))
    constants = [0, 250, 1000]
    scale = scale_of(texts).cut_at(constants, alone=True)
    drawn = list(map(int, new_values(scale, texts)))
    for constant in constants:
        assert (np.sign(np.array(drawn) - constant) == np.sign(np.array(numbers) - constant)).all()
    assert (drawn[0], drawn[-1]) == (-1, 1001)


def test_odd_labels_neither_come_back_nor_change_the_spelling():
    texts = [str(amount) for amount in rng().integers(100, 9000, 2000) * 10]
    odd = ["9,876,543", "£7654321", "12 approx", "n/k", "-8", *["9999999"] * 20, *["99999998"] * 20, *["-9"] * 90]
    drawn = new_values(scale_of(texts + odd, keep=["-8"]), texts + odd)
    assert drawn[2001:2005] == [None, None, "n/k", "-8"] and drawn.count("-9") == 90
    assert all(re.fullmatch("[1-9][0-9]{2,4}0", text) for text in drawn[:2001] + drawn[2005:2045])


@given(
    st.lists(st.integers(-50, 50) | st.integers(-(10**9), 10**9), min_size=30, max_size=200), st.integers(2, 25)
)
def test_every_level_has_its_least_group_and_new_values_stay_in_their_band(numbers, least):
    texts = list(map(str, numbers))
    scale = scale_of(texts, least)
    if scale.edges or scale.heaps:
        levels = scale.banded(pa.array(texts))
        drawn = new_values(scale, texts)
        assert min(Counter(levels.to_pylist()).values()) >= least
        assert scale.banded(pa.array(drawn)) == levels
        assert not {str(min(numbers)), str(max(numbers))} & set(drawn) - set(scale.heap_labels)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("beyond", [12, 90])
def test_values_stay_on_their_side_of_a_run_of_heaps(beyond, sign):
    numbers = np.array([*np.arange(beyond) % 3, *np.repeat(range(3, 24), 400), *(23 + rng().geometric(0.3, 600))])
    texts = list(map(str, sign * numbers))
    drawn = sign * np.array(new_values(scale_of(texts), texts), dtype=int)
    assert drawn[:beyond].max() <= 3 and drawn[numbers > 23].min() > 23

    persons = Counter(texts)
    unparted = Scale.fit(persons, spelling_of(persons, "string")[0], 25, may_part=False)
    assert "is_parted" not in unparted.describe()
    assert (sign * np.array(new_values(unparted, texts[:beyond]), dtype=int)).max() > 23


def test_no_band_mixes_two_clusters():
    hourly, yearly = rng().integers(15, 60, 137), rng().integers(30_000, 160_000, 290)
    levels = scale_of(list(map(str, [*hourly, *yearly]))).banded(pa.array(map(str, [*hourly, *yearly])))
    assert set(levels[:137].to_pylist()).isdisjoint(levels[137:].to_pylist())
    assert min(Counter(levels.to_pylist()).values()) >= 25
