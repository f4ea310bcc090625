"""Raw extracts through `init` and `synthesize`, with no edit: what holds between the real columns still holds."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import sparksynth
from tests.made_up import persons, words
from tests.support import read_json, rng

pytestmark = pytest.mark.usefixtures("spark")
ROWS = 3000
DAY = pd.Timedelta(days=1)


def unedited(folder, table):
    """The settings that `init` writes, and the rows that they give."""
    table.to_csv(folder / "raw.csv", index=False)
    config = folder / "job.toml"
    config.write_text(sparksynth.run("init", input=folder / "raw.csv"))
    output = {"output": folder / "run", "format": "csv", "single_file": True, "no_report": True}
    sparksynth.run("synthesize", config=config, seed="1:edition=2", **output)
    return tomllib.loads(config.read_text()), pd.read_csv(next((folder / "run/release/data").glob("*.csv")))


def later(start, steps, unit):
    return pd.Timestamp(start) + pd.Series(pd.to_timedelta(steps, unit))


def age_at(born, day):
    return day.dt.year - born.dt.year - (day.dt.strftime("%m%d") < born.dt.strftime("%m%d"))


def test_stays_spells_totals_and_ages_agree(tmp_path):
    random = rng()
    table = persons(random, ROWS).rename(columns={"income": "pay"})
    table["extras"] = random.lognormal(7, 0.7, ROWS).round(2)
    table["total"] = (table["pay"] + table["extras"]).round(2)
    table["entered"] = later("2021-01-01", random.integers(365 * 1440, size=ROWS), "min")
    minutes = random.integers(30, 400, ROWS)
    table["left"] = table["entered"] + pd.to_timedelta(minutes, "min")
    table["hours"] = (minutes / 60).round(2)
    table["status"] = random.choice(["open", "closed"], ROWS, p=[0.3, 0.7])
    table["opened"] = later("2021-01-01", random.integers(1000, size=ROWS), "D")
    table["closed"] = (table["opened"] + random.integers(1, 60, ROWS) * DAY).where(table["status"] == "closed")
    table["born"] = later("1925-01-01", random.integers(9000, size=ROWS), "D")
    table["died"] = later("2015-01-01", random.integers(2500, size=ROWS), "D")
    table["age"] = age_at(table["born"], table["died"])

    _, rows = unedited(tmp_path, table)
    entered, left, opened, closed, born, died = (
        pd.to_datetime(rows[name]) for name in ("entered", "left", "opened", "closed", "born", "died")
    )
    assert len(rows) == pytest.approx(ROWS, rel=0.01)
    assert (rows["total"] - rows["pay"] - rows["extras"]).abs().max() < 0.001
    stays = (left - entered) / pd.Timedelta(hours=1)
    assert stays.min() > 0 and stays.median() == pytest.approx(3.6, abs=0.2)
    assert (rows["hours"] - stays).abs().max() < 0.0051
    assert (closed.isna() == (rows["status"] == "open")).all()
    assert ((closed - opened) / DAY).dropna().between(1, 59).all()
    assert (rows["age"] == age_at(born, died)).all()


@pytest.mark.once
def test_a_total_holds_beside_codes_for_no_answer(tmp_path):
    random = rng()
    table = persons(random, ROWS).rename(columns={"income": "pay"})
    table["extras"] = random.lognormal(7, 0.7, ROWS).round(2)
    table["total"] = (table["pay"] + table["extras"]).round(2)
    table.loc[random.random(ROWS) < 0.1, ["pay", "total"]] = -9

    _, rows = unedited(tmp_path, table)
    has_code = rows["pay"] == -9
    assert has_code.mean() == pytest.approx(0.1, abs=0.02) and (has_code == (rows["total"] == -9)).all()
    assert (rows["total"] - rows["pay"] - rows["extras"])[~has_code].abs().max() < 0.001


def test_times_keep_their_hours_weekdays_and_offsets(tmp_path):
    random = rng()
    workdays = pd.bdate_range("2022-01-01", "2023-12-31")
    offsets = {"east": "+09:00", "mid": "+00:00", "west": "-08:00"}
    names = np.array(["ma", "di", "wo", "do", "vr", "za", "zo"])
    table = persons(random, ROWS).drop(columns="income")
    table["day"] = random.choice(workdays, ROWS)
    table["booked"] = random.choice(workdays, ROWS) + pd.to_timedelta(random.integers(32, 68, ROWS) * 15, "min")
    table["start"] = later("2021-01-01", random.integers(365 * 86400, size=ROWS), "s")
    table["weekday"] = table["start"].dt.weekday
    table["dag"] = names[table["weekday"]]
    table["hour"] = table["start"].dt.hour
    table["site"] = random.choice(list(offsets), ROWS, p=[0.5, 0.2, 0.3])
    seen = later("2021-01-01", random.integers(365 * 86400, size=ROWS), "s")
    table["seen"] = seen.dt.strftime("%Y-%m-%dT%H:%M:%S") + table["site"].map(offsets)

    _, rows = unedited(tmp_path, table)
    day, booked, start = (pd.to_datetime(rows[name]).dt for name in ("day", "booked", "start"))
    assert day.weekday.max() == booked.weekday.max() == 4
    assert booked.hour.between(8, 16).all() and (booked.minute % 15 == 0).all()
    assert (rows["weekday"] == start.weekday).all() and (rows["dag"] == names[start.weekday]).all()
    assert (rows["hour"] == start.hour).all()
    assert (rows["seen"].str[-6:] == rows["site"].map(offsets)).all()


@pytest.mark.once
def test_hours_and_minutes_that_fewer_than_a_group_have_stay_levels_of_their_own_columns(tmp_path):
    random = rng()
    table = persons(random, ROWS).drop(columns="income")
    table["hour"] = np.concatenate([np.repeat([1, 3, 23], 18), random.integers(6, 23, ROWS - 54)])
    table["minute"] = random.permutation(np.append(np.repeat([0, 59], 18), random.integers(1, 59, ROWS - 36)))
    table["leaves"] = table["hour"].map("{:02}:".format) + table["minute"].map("{:02}".format)

    _, rows = unedited(tmp_path, table)
    assert (rows["leaves"] == rows["hour"].map("{:02}:".format) + rows["minute"].map("{:02}".format)).all()
    for name in ("hour", "minute"):
        gaps = rows[name].value_counts().sub(table[name].value_counts(), fill_value=0)
        assert gaps.abs().max() <= 10
    # Minutes that were dealt out evenly within each hour would hit more real persons than a sample does.
    assert rows["leaves"].nunique() == pytest.approx(table["leaves"].nunique(), rel=0.025)
    assert read_json(tmp_path / "run/private/metrics.json")["verdict"]["grade"] == "low"


def test_points_stay_in_their_wards_and_a_long_tail_keeps_its_mean(tmp_path):
    random = rng()
    count = 4000
    table = persons(random, count).drop(columns="income")
    north, east = random.integers(6, size=(2, count))
    table["ward"] = [f"W{ward:02}" for ward in 6 * north + east]
    table["latitude"] = (10 + 0.02 * (north + random.random(count))).round(5)
    table["longitude"] = (20 + 0.02 * (east + random.random(count))).round(5)
    table["spend"] = np.where(random.random(count) < 0.8, 0, random.lognormal(0, 1.7, count).round(4))

    _, rows = unedited(tmp_path, table)
    wards = 6 * ((rows["latitude"] - 10) // 0.02) + (rows["longitude"] - 20) // 0.02
    assert (wards != rows["ward"].str[1:].astype(int)).mean() < 0.02
    assert rows["spend"].mean() == pytest.approx(table["spend"].mean(), abs=table["spend"].sem())


@pytest.mark.once
def test_a_rule_between_amounts_goes_with_the_file_to_evaluate_and_to_the_analyst(tmp_path):
    random = rng()
    table = persons(random, 1000).rename(columns={"income": "whole"})
    table["part"] = np.minimum(random.lognormal(10, 0.7, 1000).round(), table["whole"])
    settings, _ = unedited(tmp_path, table)
    assert settings["structural_zeros"] == ["`whole` < `part`"]
    assert sparksynth.Release(tmp_path / "run/release").means(["part"])["estimate"].item() == pytest.approx(
        table["part"].mean(), rel=0.05
    )

    other = table.assign(part=random.permutation(table["part"]), group=[*table["group"][1:], "unheard of"])
    other.to_csv(tmp_path / "other.csv", index=False)
    job = {"synthetic": tmp_path / "other.csv", "output": tmp_path / "check", "max_excess": 1, "no_report": True}
    figures = sparksynth.run("evaluate", config=tmp_path / "job.toml", **job)
    (broken,) = figures["fidelity"]["relations"]
    assert broken["far"] and broken["synthetic"] == pytest.approx((other["part"] > other["whole"]).mean())


@pytest.mark.once
def test_a_table_whose_new_labels_outgrow_a_rule_is_still_evaluated(tmp_path):
    random = rng()
    table = pd.DataFrame({"open": random.integers(20, size=5000)})
    table["held"] = table["open"] + random.integers(10, size=5000)
    table.to_csv(tmp_path / "real.csv", index=False)
    (table + random.random(table.shape)).to_csv(tmp_path / "other.csv", index=False)
    job = {"input": tmp_path / "real.csv", "synthetic": tmp_path / "other.csv", "output": tmp_path / "check"}
    rule = "try_cast(held AS double) < try_cast(open AS double)"
    figures = sparksynth.run("evaluate", **job, structural_zeros=[rule], no_report=True)
    assert "unmatched labels" in [finding["kind"] for finding in figures["findings"]]


def test_a_table_that_is_drawn_whole_keeps_one_flag_of_a_set(tmp_path):
    random = rng()
    table = persons(random, ROWS).drop(columns="income")
    flags = [f"x{i}" for i in range(6)]
    table[flags] = np.eye(6, dtype=int)[random.choice(6, ROWS, p=[0.39, 0.25, 0.15, 0.1, 0.07, 0.04])]
    table["place"] = random.choice(words(random, 30), ROWS)
    settings, rows = unedited(tmp_path, table)
    assert "core" not in settings and (rows[flags].sum(axis=1) == 1).all()
