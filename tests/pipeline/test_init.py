"""`init`, and the file that it writes."""

import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sparksynth
from sparksynth.settings.toml_text import toml
from tests.support import read_json, released, rng, write_pupils


def test_init_prints_a_configuration_that_runs(spark, command, tmp_path):
    random = rng()
    with (source := tmp_path / "extract.csv").open("w") as file:
        file.write("pupil_id;school;town;income;born;the sex\n")
        for i, school in enumerate(random.integers(12, size=600)):
            income = "N" if i % 9 == 0 else f"{random.lognormal(10):.2f}"
            file.write(
                f"{70000 + i};S{school};T{school % 3};{income};"
                f"{2010 + i % 6}-{1 + i % 11:02}-{1 + i % 28:02};{'fm'[i % 7 % 2]}\n"
                ""
            )
    text = command("init", "--input", source).done().out
    assert (
        'fresh_ids = [\n  "pupil_id"' in text
        and '["school", "town"]' in text
        and '"the sex",  # 2 levels, 0 missing' in text
    )
    (tmp_path / "job.toml").write_text(text)
    command("synthesize", "--config", tmp_path / "job.toml", "--output", tmp_path / "run", "--seed", "1").done()
    _, schools, towns, incomes, days, _ = zip(*released(tmp_path / "run/release/data"), strict=True)
    assert {int(school[1:]) % 3 - int(town[1:]) for school, town in zip(schools, towns, strict=True)} == {0}
    assert (
        "N" in incomes
        and len(set(incomes)) > 400
        and {day[:4] for day in days} == set(map(str, range(2010, 2016)))
    )


def test_a_crowded_table_is_drawn_whole_at_the_target_of_chance(spark, command, tmp_path):
    write_pupils(tmp_path / "pupils.csv", rows=12_000)
    (tmp_path / "job.toml").write_text(text := command("init", "--input", tmp_path / "pupils.csv").done().out)
    command("synthesize", "--config", tmp_path / "job.toml", "--output", tmp_path / "run", "--seed", "1").done()
    settings, metrics = tomllib.loads(text), read_json(tmp_path / "run/private/metrics.json")
    assert settings["target_copied"] == "chance" and f"copy {metrics['copied_by_chance']:.1%} of" in text
    assert metrics["expected"]["copied"] < settings["max_copied"] < metrics["expected"]["copied"] + 0.15
    assert "core" not in settings


@pytest.mark.once
def test_a_table_whose_noise_would_invent_many_rows_is_not_drawn_whole(spark, command, pupils):
    assert "core" in tomllib.loads(command("init", "--input", pupils[0]).done().out)


@given(st.lists(st.text(st.characters(codec="utf-8"))))
def test_any_name_can_be_written_as_toml(names):
    assert tomllib.loads(f"x = {toml(names)}") == {"x": names}


@pytest.mark.parametrize(
    ("columns", "keys"),
    [(["id % 2"], {"sigma"}), (["id % 20", "id div 20"], {"sigma", "core"})],
    ids=["nobody unique", "all unique"],
)
@pytest.mark.once
def test_where_chance_is_out_of_reach_init_writes_a_sigma_or_attaches(spark, columns, keys):
    settings = tomllib.loads(sparksynth.run("init", input=spark.range(400).selectExpr(*columns)))
    assert settings.keys() & {"sigma", "core", "target_copied", "max_copied"} == keys
    assert (settings["edition"], settings["min_holders"], settings["max_excess"]) == (2, 10, 0.1)
