"""Which edition draws an extract, and that a stored seed keeps it."""

import pytest

import sparksynth
from sparksynth import InputError
from sparksynth.demo.survey import survey
from tests.support import read_json

pytestmark = pytest.mark.usefixtures("spark")
FEW = ["district", "age", "sex", "education", "income"]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("survey") / "survey.csv"
    survey(2000).to_csv(path, index=False)
    return path


@pytest.fixture
def run(source, tmp_path):
    """It gives a run's edition, the digest of its rows, its stored seed and its warnings."""

    def synthesize(**settings):
        output = tmp_path / "run"
        job = {"columns": FEW, "core": "auto", "continuous": ["income"], "model": "gaf", "nu": 0, "sigma": 1}
        metrics = sparksynth.run(
            "synthesize", input=source, output=output, overwrite=True, no_report=True, **job | settings
        )
        edition = read_json(output / "release/manifest.json")["edition"]
        digest = read_json(output / "private/run.json")["rows_digest"]
        return edition, digest, (output / "private/seed").read_text().strip(), " ".join(metrics["warnings"])

    return synthesize


@pytest.mark.once
def test_a_new_seed_records_the_newest_edition_and_keeps_it(run):
    edition, digest, seed, warnings = run()
    assert edition == 2 and "edition 1" not in warnings
    assert run(seed=seed)[:3] == (2, digest, seed)
    assert "second release" in run(seed=seed, edition=1)[3]


@pytest.mark.once
def test_a_seed_that_records_none_keeps_edition_1_under_any_gate(run):
    edition, digest, seed, warnings = run(seed="old")
    assert (edition, seed) == (1, "old") and "in edition 1, a level that few persons hold" in warnings
    gates = {"max_excess": 1, "keys": [["age"]], "sensitive": "sex", "max_disclosed": 1}
    assert run(seed="old", **gates)[:2] == (1, digest)
    assert run(seed="old", min_holders=1)[::2] == (2, "old:edition=2")


def test_edition_2_gives_a_seed_its_rows_on_any_engine_and_processor(run):
    assert run(seed="pinned", min_holders=10)[1] == "9a2ecd154ff8ee5649b43a12b8846743"


@pytest.mark.once
def test_a_seed_of_a_later_edition_is_refused(run):
    with pytest.raises(InputError, match="edition 3, which needs a later version"):
        run(seed="new:edition=3")


@pytest.mark.once
def test_a_files_keys_for_evaluate_do_not_stop_an_old_job(run, tmp_path):
    (tmp_path / "job.toml").write_text('keys = [["tenure"]]\nsensitive = "health"\n')
    assert run(config=tmp_path / "job.toml", seed="old")[0] == 1
    with pytest.raises(InputError, match="tenure"):
        run(config=tmp_path / "job.toml", max_disclosed=0.1)
    with pytest.raises(InputError, match="--max-disclosed needs --keys and --sensitive"):
        run(max_disclosed=0.1)
