"""A made-up labour survey, for the demo of a wide extract: an identifier, a date, amounts and codes."""

from pathlib import Path

import numpy as np
import pandas as pd

_REGIONS = np.array(["North", "Midlands", "East", "South", "West", "Capital"])
_EDUCATION = np.array(["None", "Lower secondary", "Upper secondary", "Vocational", "Degree"])
_HEALTH = np.array(["Very good", "Good", "Fair", "Bad"])
_INDUSTRIES = np.array([110, 230, 470, 560, 640, 720, 840, 850, 860, 960])
_DISTRICTS = 60


def survey(rows: int) -> pd.DataFrame:
    """Seventeen columns. It is the same every time, and no real person is in it."""
    # There is one stream of random numbers, so moving a line that draws changes all that follows it.
    rng = np.random.default_rng(2019)

    def graded(score: np.ndarray, cuts: list[float]) -> np.ndarray:
        """How many of the cuts each score passes, once it has noise."""
        return np.searchsorted(cuts, score + rng.normal(size=rows))

    def passes(score: np.ndarray, cut: float) -> np.ndarray:
        return graded(score, [cut]) > 0

    district_sizes = rng.lognormal(0, 0.6, _DISTRICTS)
    district = rng.choice(_DISTRICTS, rows, p=district_sizes / district_sizes.sum())
    region = _REGIONS[district % len(_REGIONS)]
    wealth = rng.normal(0, 0.5, _DISTRICTS)[district]

    age = (16 + 74 * rng.beta(1.3, 1.8, rows)).astype(int)
    female = rng.random(rows) < 0.51
    highest_education = np.where(age < 21, 3, 4)  # the youngest have no degree yet
    education = graded(wealth + (45 - age) / 50, [-1.3, -0.5, 0.3, 0.8]).clip(0, highest_education)
    health = graded((age - 45) / 30 - education / 6, [-0.6, 0.6, 1.5])

    works = passes(1.3 - ((age - 42) / 18) ** 2 - health / 3, 0)
    pension_age = age > 62
    activity = np.select([works, pension_age, age < 24], ["Working", "Retired", "Student"], "Not working")
    part_time = passes(female * 0.8, 1)
    hours = np.where(part_time, rng.integers(8, 30, rows), rng.integers(35, 46, rows))
    log_rate = 0.18 * education + wealth / 4 - ((age - 50) / 45) ** 2 + rng.normal(0, 0.4, rows)
    pay = hours * 600 * np.exp(log_rate)
    pension = np.where(pension_age, rng.lognormal(9.4, 0.4, rows), 0)
    income = np.where(works, pay, pension).round(-1).clip(0, 150_000)

    married = passes((age - 32) / 14, 0)
    is_owner = passes((age - 38) / 20 + income / 60_000, 0.3)
    person_id = 10_000_000 + rng.permutation(rows)
    interviewed = np.datetime64("2024-01-01") + (district * 5 + rng.integers(66, size=rows))
    widowed = married & passes((age - 85) / 12, 0)
    born_abroad = passes((region == "Capital") * 0.9, 1.2)
    others_at_home = rng.poisson(np.where(age < 55, 1.0, 0.2)).clip(0, 5)
    industry = graded(education / 3 + female / 2, [*np.linspace(-1, 2.6, 9)])
    rent = np.exp(6.4 + wealth / 2 + rng.normal(0, 0.25, rows)).round(2)

    district_names = np.array([f"D{101 + number}" for number in range(_DISTRICTS)])
    columns = {
        "person_id": person_id,
        "interviewed": interviewed,
        "region": region,
        "district": district_names[district],
        "age": age,
        "sex": np.where(female, "Female", "Male"),
        "marital_status": np.select([widowed, married], ["Widowed", "Married"], "Single"),
        "born_abroad": np.where(born_abroad, "Yes", "No"),
        "household_size": 1 + married + others_at_home,
        "education": _EDUCATION[education],
        "health": _HEALTH[health],
        "activity": activity,
        "industry": np.where(works, _INDUSTRIES.astype(str)[industry], "N"),
        "hours": hours * works,
        "income": income.astype(int),
        "tenure": np.where(is_owner, "Owner", "Tenant"),
        "rent": np.where(is_owner, np.nan, rent),
    }
    return pd.DataFrame(columns)


def write_survey(path: Path, rows: int) -> None:
    survey(rows).to_csv(path, index=False, float_format="%.2f")
