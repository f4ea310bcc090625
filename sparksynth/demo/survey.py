"""A made-up labour survey, for the demo of a wide extract: an identifier, a date, amounts and codes."""

from pathlib import Path

import numpy as np
import pandas as pd

_REGIONS = np.array(["North", "Midlands", "East", "South", "West", "Capital"])
_EDUCATION = np.array(["None", "Lower secondary", "Upper secondary", "Vocational", "Degree"])
_INDUSTRIES = np.array([110, 230, 470, 560, 640, 720, 840, 850, 860, 960])


def survey(rows: int) -> pd.DataFrame:
    """Seventeen columns. It is the same every time, and no real person is in it."""
    rng = np.random.default_rng(2019)

    def graded(score: np.ndarray, cuts: list[float]) -> np.ndarray:
        return np.searchsorted(cuts, score + rng.normal(size=rows))

    sizes = rng.lognormal(0, 0.6, 60)
    district = rng.choice(60, rows, p=sizes / sizes.sum())
    wealth = rng.normal(0, 0.5, 60)[district]
    age, female = (16 + 74 * rng.beta(1.3, 1.8, rows)).astype(int), rng.random(rows) < 0.51
    education = graded(wealth + (45 - age) / 50, [-1.3, -0.5, 0.3, 0.8]).clip(0, np.where(age < 21, 3, 4))
    health = graded((age - 45) / 30 - education / 6, [-0.6, 0.6, 1.5])
    works = graded(1.3 - ((age - 42) / 18) ** 2 - health / 3, [0]) > 0
    idle = np.where(age > 62, "Retired", np.where(age < 24, "Student", "Not working"))
    hours = np.where(graded(female * 0.8, [1]) > 0, rng.integers(8, 30, rows), rng.integers(35, 46, rows))
    pay = hours * 600 * np.exp(0.18 * education + wealth / 4 - ((age - 50) / 45) ** 2 + rng.normal(0, 0.4, rows))
    income = np.where(works, pay, np.where(age > 62, rng.lognormal(9.4, 0.4, rows), 0)).round(-1).clip(0, 150_000)
    married = graded((age - 32) / 14, [0]) > 0
    owns = graded((age - 38) / 20 + income / 60_000, [0.3]) > 0
    columns = {
        "person_id": 10_000_000 + rng.permutation(rows),
        "interviewed": np.datetime64("2024-01-01") + (district * 5 + rng.integers(66, size=rows)),
        "region": _REGIONS[district % 6],
        "district": np.char.add("D", (101 + np.arange(60)).astype(str))[district],
        "age": age,
        "sex": np.where(female, "Female", "Male"),
        "marital_status": np.where(
            married, np.where(graded((age - 85) / 12, [0]), "Widowed", "Married"), "Single"
        ),
        "born_abroad": np.where(graded((district % 6 == 5) * 0.9, [1.2]), "Yes", "No"),
        "household_size": 1 + married + rng.poisson(np.where(age < 55, 1.0, 0.2)).clip(0, 5),
        "education": _EDUCATION[education],
        "health": np.array(["Very good", "Good", "Fair", "Bad"])[health],
        "activity": np.where(works, "Working", idle),
        "industry": np.where(
            works, _INDUSTRIES.astype(str)[graded(education / 3 + female / 2, [*np.linspace(-1, 2.6, 9)])], "N"
        ),
        "hours": hours * works,
        "income": income.astype(int),
        "tenure": np.where(owns, "Owner", "Tenant"),
        "rent": np.where(owns, np.nan, np.exp(6.4 + wealth / 2 + rng.normal(0, 0.25, rows)).round(2)),
    }
    return pd.DataFrame(columns)


def write_survey(path: Path, rows: int) -> None:
    survey(rows).to_csv(path, index=False, float_format="%.2f")
