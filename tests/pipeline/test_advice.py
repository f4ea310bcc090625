"""What `init` writes about relations is true of the whole table, as a job will see it."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from sparksynth.errors import InputError
from sparksynth.extract.profile import profile
from sparksynth.extract.relations import survey
from sparksynth.model.columns.kinds import CONTINUOUS
from sparksynth.pipeline.advice import method
from sparksynth.pipeline.advice.relation_lines import relation_lines
from sparksynth.pipeline.advice.relations import Advice, advise_relations
from sparksynth.table.counting import count
from sparksynth.table.sql.conditions import condition
from tests.support import rng

ROWS = 2000


def advised(spark, table):
    """The profile, the text and the frame."""
    frame = spark.createDataFrame(table)
    counts = count(frame)
    columns, advice = advise_relations(counts, profile(counts, 25))
    counts.close()
    return columns, "\n".join(relation_lines(columns, advice)), frame


def test_only_what_the_whole_table_bears_out_is_a_rule(spark, monkeypatch):
    monkeypatch.setattr(survey, "searched_rows", lambda width: 400)
    random = rng()
    price = random.lognormal(7, 0.5, ROWS).round(2)
    table = pd.DataFrame({"a `price`\n": price, "loan": (price * random.random(ROWS)).round(2)})
    table["rent"] = random.lognormal(7, 0.5, ROWS).round(2)
    table["aid"] = (table["rent"] * random.random(ROWS)).round(2)
    table.loc[0, "aid"] = table.loc[0, "rent"] + 1  # which the sample misses
    table["asked"] = random.choice(["yes", "don't", "no"], ROWS)
    table["answer"] = np.where(table["asked"] == "don't", None, random.choice(["a", "b"], ROWS))
    table.loc[table.index[table["asked"] == "yes"][0], "answer"] = "a rare one"  # which will go to missing
    table["rooms"] = random.integers(1, 9, ROWS)
    table["beds"] = random.integers(table["rooms"] + 1)
    table.loc[:11, ["rooms", "beds"]] = [[9 + row % 2, 9] for row in range(12)]  # the rooms would go to 8
    due = pd.Timestamp("2020-01-01") + pd.Series(pd.to_timedelta(random.integers(900, size=ROWS), "D"))
    table["late"] = random.normal(0, 90, ROWS).astype(int)
    table["due"] = due.astype(str)
    table["done"] = (due + pd.to_timedelta(table["late"], "D")).astype(str)

    columns, text, frame = advised(spark, table)
    settings = tomllib.loads(text)
    *orders, gap = settings["structural_zeros"]
    assert sorted(orders) == ["`a ``price``\n` < `loan`", "`rooms` < `beds`"]
    assert gap == '`asked` = "don\'t" AND `answer` IS NOT NULL'
    assert frame.where(condition(frame, gap, "the rule")).count() == 0
    assert settings["follows"] == {"rent": "aid", "late": "days(due, done)", "done": "due"}
    assert "rent is never below aid, in all but 1 of 2,000 rows" in text
    assert "rooms" in columns.named(CONTINUOUS)


@pytest.mark.parametrize(
    ("refused", "complaint", "kept"),
    [
        ("a < b", "too many rows are dropped", {"gap", "gap too", "x", "y"}),
        ("gap", "too many rows are dropped", {"a < b", "x", "y"}),
        ("gap", "3 real records are inside the structural zero 'gap'", {"a < b", "gap too", "x", "y"}),
        ("x", "follows: too few persons have a value of 'x'", {"a < b", "gap", "gap too", "y"}),
    ],
)
def test_what_a_trial_cannot_keep_is_left_out(monkeypatch, refused, complaint, kept):
    def trial(counts, columns, advice):
        if refused in [*advice.structural_zeros, *advice.follows]:
            raise InputError(complaint)
        return []

    monkeypatch.setattr(method, "_method_lines", trial)
    advice = Advice(dict.fromkeys("xy"), orders={"a < b": None}, gaps=dict.fromkeys(["gap", "gap too"]))
    lines, rest = method.choose_method(None, None, advice)
    assert {*rest.structural_zeros, *rest.follows} == kept and "not written" in lines[-1]
