"""Dates, times, amounts, codes and keys of many spellings, through `init` and `synthesize` with no edit."""

import re
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from sparksynth.extract.profile import profile
from sparksynth.table.counting import count
from tests.pipeline.test_unedited import Job
from tests.support import read_json, rng

pytestmark = pytest.mark.usefixtures("spark")
ROWS = 1200


def people(**columns):
    random = rng(9)
    return pd.DataFrame({"a": random.choice(list("ABCD"), ROWS), "b": random.choice(list("FM"), ROWS), **columns})


def moments(seed, start="2021-01-01", days=900):
    return pd.Timestamp(start) + pd.to_timedelta(rng(seed).integers(days * 86400, size=ROWS), "s")


def texts_of(job):
    return pd.read_csv(next((job.folder / "run/release/data").glob("*.csv")), dtype=str)


def assert_like(new, real):
    """They are within the real ones' range and spread as those are, and most are not the same few."""
    assert real.min() <= new.min() and new.max() <= real.max() and new.nunique() > 300
    for share in (0.1, 0.5, 0.9):
        assert (real <= new.quantile(share)).mean() == pytest.approx(share, abs=0.03)


def test_worded_and_packed_dates_come_back_as_dates_in_their_own_spelling(tmp_path):
    patterns = ["%d %b, %y", "%b %d %Y", "%Y-%d-%m", "%A, %d %B %Y", "%d%m%Y", "%Y%m%d"]
    dates = {f"x{i}": pd.Series(moments(i).floor("D")) for i in range(len(patterns))}
    table = people(**{name: dates[name].dt.strftime(each) for name, each in zip(dates, patterns, strict=True)})
    table["x1"] = table["x1"].str.lower()
    table.loc[:29, "x5"] = table["x5"][:30].str.replace("^20", "29", regex=True)
    job = Job(tmp_path, table).init()
    assert job.settings["continuous"] == list(dates)
    assert "'x5' is taken as missing for 30 persons" in " ".join(job.unedited()["warnings"])

    rows = texts_of(job)
    for name, pattern in zip(dates, patterns, strict=True):
        texts = rows[name].dropna()
        new = pd.to_datetime(texts, format=pattern)
        respelt = new.dt.strftime(pattern)
        assert (texts == (respelt.str.lower() if name == "x1" else respelt)).all() and len(texts) > 0.96 * ROWS
        assert_like(new, dates[name])


def test_dates_and_times_that_are_typed_as_numbers_stay_possible(tmp_path):
    days, times = pd.Series(moments(1).floor("D")), pd.Series(moments(2))
    minutes = pd.Series(rng(3).integers(5 * 60, 24 * 60 + 1, ROWS))
    seconds = (times - pd.Timestamp("1970-01-01")) // pd.Timedelta(1, "s")
    clock = (minutes // 60 * 100 + minutes % 60).astype(float)
    table = people(x0=days.dt.strftime("%m%d%Y").astype("int32"), x1=seconds, x2=seconds[::-1].to_numpy() * 1000)
    job = Job(tmp_path, table.assign(x3=clock.mask(rng(4).random(ROWS) < 0.05)), "parquet").init()
    assert job.settings["continuous"] == ["x0", "x1", "x2", "x3"]
    job.unedited()

    rows = job.rows()
    assert_like(pd.to_datetime(rows["x0"].astype(str).str.zfill(8), format="%m%d%Y"), days)
    assert_like(pd.to_datetime(rows["x1"], unit="s"), times)
    assert_like(pd.to_datetime(rows["x2"], unit="ms"), times)
    assert_like(rows["x3"].dropna(), clock)
    assert (rows["x3"].dropna() % 100 < 60).all()


def test_spaced_amounts_stay_amounts_and_numeric_codes_stay_codes(tmp_path):
    amounts = pd.Series(rng(1).lognormal(8, 0.7, ROWS).round(2))
    spaces = {"x0": "\u00a0", "x1": "\u202f", "x2": "\u2009"}
    table = people()
    for name, space in spaces.items():
        table[name] = [
            f"{amount:,.2f}".replace(",", space).replace(".", ",")
            for amount in rng(ord(space)).permutation(amounts)
        ]
    table["x3"] = rng(2).integers(10_000, 99_999, 400)[rng(3).zipf(1.3, ROWS) % 400]
    table["x4"] = rng(4).permutation(
        np.repeat([200, 201, 301, 302, 404, 418, 500], [ROWS - 200, 90, 9, 8, 80, 6, 7])
    )
    table["x5"] = rng(5).integers(5_550_000_000, 5_560_000_000, ROWS)
    job = Job(tmp_path, table).init()
    assert (job.settings["continuous"], job.settings["fresh_ids"]) == (list(spaces), ["x5"])
    job.unedited()

    rows = texts_of(job)
    for name, space in spaces.items():
        assert rows[name].str.fullmatch(rf"\d{{1,3}}({space}\d{{3}})*,\d\d").all()
        assert_like(rows[name].str.replace(space, "").str.replace(",", ".").astype(float), amounts)
    for name in ("x3", "x4"):
        holders = table[name].astype(str).value_counts()
        assert set(rows[name].dropna()) == set(holders.index[holders >= 10])
    assert rows["x5"].str.fullmatch(r"555\d{7}").all() and job.leaked(table["x5"]) == []


def keyed_people():
    numbers = rng().choice(100_000, ROWS, replace=False)
    cases = [f"CS-{number:05}-Q" for number in numbers[9:]] + [f"ROYAL/{number}" for number in range(9)]
    return people(
        x0=rng(1).choice(900_000, ROWS, replace=False) + 100_000,
        x1=cases,
        x2=(2**31 - 1 - rng(2).choice(2 * ROWS, ROWS, replace=False)).astype("int32"),
        x3=rng(3).normal(50, 9, ROWS).round(1),
    )


def test_fresh_keys_have_the_real_pattern_and_no_real_value(tmp_path):
    table = keyed_people()
    job = Job(tmp_path, table, "parquet").init()
    assert job.settings["fresh_ids"] == ["x0", "x1", "x2"]
    assert not re.search("identifier", " ".join(job.unedited()["warnings"]))
    rows = texts_of(job)
    for name, pattern in {"x0": r"[1-9]\d{5}", "x1": r"CS-\d{5}-Q", "x2": r"21474\d{5}"}.items():
        assert rows[name].str.fullmatch(pattern).all() and rows[name].is_unique
        assert set(rows[name]).isdisjoint(table[name].astype(str))


@pytest.mark.once
def test_the_first_edition_keeps_its_own_keys_and_spellings(tmp_path):
    job = Job(tmp_path, keyed_people().assign(x3=moments(1).strftime("%d%m%Y")))
    job.without_init(fresh_ids=["x0", "x1", "x2"], continuous=["x3"], core=["a"], sigma=1, seed="1")
    rows = texts_of(job)
    assert rows["x0"].str.fullmatch(r"100\d{4}").all() and rows["x1"].str.fullmatch(r"SYN\d+").all()
    assert read_json(tmp_path / "run/private/domain.json")["continuous"]["x3"]["spelling"]["width"] == 8
    assert pd.to_datetime(rows["x3"], format="%d%m%Y", errors="coerce").isna().any()


@pytest.mark.once
def test_a_date_beside_its_own_parts_is_no_persons_key(spark):
    days = moments(1, days=400).floor("D")
    parts = {"x1": days.month_name(), "x2": days.day_name(), "x3": days.day, "x4": days.year}
    table = people(x0=days.strftime("%Y-%m-%d"), **parts)
    with closing(count(spark.createDataFrame(table.astype(str)))) as counts:
        assert profile(counts, 25).person_columns == []
