"""Raw extracts through `init` and `synthesize`, with no edit: no real person may come out."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparksynth
from sparksynth import GateError, InputError
from tests.made_up import SECRETS, given_by_few, patients, persons, words
from tests.support import read_json, rng

pytestmark = pytest.mark.usefixtures("spark")
GAF = {"model": "gaf", "nu": 0, "sigma": 1, "alpha": 0, "core": "auto"}


class Job:
    def __init__(self, folder, table, suffix="csv", **reading):
        self.folder = folder
        self.input = {"input": folder / f"raw.{suffix}", **reading}
        getattr(table, f"to_{suffix}")(self.input["input"], index=False)
        self.config = folder / "job.toml"

    def init(self):
        self.config.write_text(sparksynth.run("init", **self.input))
        self.settings = tomllib.loads(self.config.read_text())
        return self

    def unedited(self, **flags):
        return self._synthesize(config=self.config, **flags)

    def without_init(self, **flags):
        return self._synthesize(**self.input, **flags)

    def _synthesize(self, **flags):
        common = {"output": self.folder / "run", "overwrite": True, "no_report": True, "seed": "1:edition=2"}
        return sparksynth.run("synthesize", format="csv", single_file=True, **(common | flags))

    def rows(self):
        return pd.read_csv(next((self.folder / "run/release/data").glob("*.csv")))

    def leaked(self, values):
        """Those that are in some byte of the release."""
        files = [path for path in (self.folder / "run/release").rglob("*") if path.is_file()]
        contents = b"".join(path.read_bytes() for path in files)
        return [value for value in set(values) if str(value).encode() in contents]


def test_keys_and_contacts_that_recur_do_not_leave(tmp_path):
    random = rng()
    kinds = ["name", "email", "phone", "identity number"]
    secrets = pd.DataFrame({f"x{i}": SECRETS[kind](random, 150) for i, kind in enumerate(kinds)})
    secrets["x4"] = [f"P{number}" for number in random.integers(10**7, 10**8, 150)]
    visits = patients(random, 150, random.integers(8, 20, 150))[["a", "d", "f", "pulse"]].join(secrets)
    job = Job(tmp_path, visits).init()
    assert job.unedited()["verdict"]["cause"] == "recurring rows"
    assert job.leaked(secrets.to_numpy().ravel()) == []
    assert list(job.rows()) == ["a", "d", "f", "pulse", "x4"] and job.rows()["x4"].is_unique


def test_no_name_that_few_hold_leaves(tmp_path):
    random = rng()
    surnames = np.array(words(random, 600))[random.zipf(1.3, 3000) % 600]
    table = persons(random, 3000).assign(x=np.char.title(surnames))
    job = Job(tmp_path, table).init()
    job.unedited()
    holders = table["x"].value_counts()
    assert job.leaked(holders.index[holders < 10]) == []


def test_contacts_dates_and_payouts_that_few_gave_do_not_leave(tmp_path):
    random = rng()
    table = persons(random, 3000)
    table["x1"] = given_by_few(random, SECRETS["email"](random, 45), 3000)
    table["x2"] = given_by_few(random, SECRETS["phone"](random, 45), 3000)
    table["x3"] = given_by_few(random, np.datetime64("2015-01-01") + random.integers(3000, size=40), 3000)
    table["x4"] = np.where(table["x3"].isna(), 0, random.uniform(1000, 90_000, 3000).round(2))
    job = Job(tmp_path, table).init()
    assert job.unedited()["verdict"]["grade"] == "low"
    assert job.leaked([*table["x1"].dropna(), *table["x2"].dropna()]) == []
    assert job.settings["continuous"] == ["income", "x3", "x4"] and "observed_combinations" not in job.settings
    payouts = job.rows()["x4"]
    assert 30 < (payouts > 0).sum() < 50 and set(payouts) & set(table["x4"]) == {0}


def test_a_table_too_small_to_protect_is_refused(tmp_path):
    table = persons(rng(), 30).assign(x=SECRETS["name"](rng(), 30))
    with pytest.raises(InputError, match="too small to protect: it has 30 persons"):
        Job(tmp_path, table).init()


def test_a_job_of_one_person_does_not_leave_or_tells_nothing_if_declared(tmp_path):
    random = rng()
    own_jobs = words(random, 400)
    table = persons(random, 4000).assign(job=own_jobs + [f"job {n}" for n in random.integers(30, size=3600)])
    answers = [f"q{i}" for i in range(8)]
    table[answers] = random.integers(2, size=(4000, 8))
    job = Job(tmp_path, table).init()
    assert job.unedited()["findings"] == [] and job.leaked(own_jobs) == []

    job.unedited(levels={"job": sorted(set(table["job"]))})
    rows = job.rows().set_index("job")
    theirs = rows[rows.index.isin(own_jobs)][answers]
    holders = table.set_index("job").loc[theirs.index, answers]
    assert len(theirs) > 200 and (theirs.to_numpy() == holders.to_numpy()).mean() == pytest.approx(0.5, abs=0.04)


def test_a_files_list_of_categories_is_no_declaration(tmp_path):
    random = rng()
    small_towns = words(random, 40)
    towns = pd.Categorical(small_towns + [f"town {n}" for n in random.integers(6, size=2000)], ordered=True)
    table = persons(random, 2040).assign(income=0, town=towns, consent=["no"] * 10 + ["yes"] * 2030)
    job = Job(tmp_path, table, "parquet", where="consent = 'yes'").init()
    job.unedited(alpha=0.5)
    assert job.leaked(small_towns) == []
    assert read_json(tmp_path / "run/release/manifest.json")["levels"]["town"] == [f"town {n}" for n in range(6)]

    assert job.without_init(sigma=1, alpha=0)["verdict"]["cause"] == "rare labels"
    assert set(job.leaked(small_towns)) == set(job.rows()["town"]) & set(small_towns) != set()


def test_villages_in_which_all_are_ill_are_reported_and_can_be_gated(tmp_path):
    random = rng()
    village = np.append(np.arange(120) // 12, 10 + random.integers(8, size=2880))
    is_ill = (village < 10) | (random.random(3000) < 0.1)
    table = persons(random, 3000).assign(village=[f"V{n}" for n in village], ill=np.where(is_ill, "yes", "no"))
    job = Job(tmp_path, table).init()
    metrics = job.unedited()
    assert metrics["verdict"]["columns"] == ["village", "ill"] and "10 small groups" in " ".join(
        metrics["warnings"]
    )

    shown = job.rows().groupby("village")["ill"].unique()
    disclosed = [list(shown[name]) == [ill] for name, ill in zip(table["village"], table["ill"], strict=True)]
    (attack,) = metrics["disclosure"]
    assert (attack["DiSCO"], attack["Dorig"]) == pytest.approx((100 * np.mean(disclosed), 4))
    with pytest.raises(GateError, match=r"disclose 'ill' for 0.0\d+ of the persons .* --max-disclosed 0.01"):
        job.unedited(keys=[["village"]], sensitive="ill", max_disclosed=0.01)


@pytest.mark.once
@pytest.mark.parametrize("has_key", [True, False])
@pytest.mark.long
def test_a_panels_members_are_found_hardly_more_often_than_outsiders(tmp_path, has_key):
    members = patients(rng(1), 1000, 12)
    job = Job(tmp_path, members.reset_index(drop=not has_key)).init()
    assert job.unedited()["verdict"]["cause"] == "recurring rows"
    traits = list("abcdef")
    in_release = set(job.rows()[traits].itertuples(index=False))
    inside, outside = (
        np.mean([person in in_release for person in table[traits].itertuples(index=False)])
        for table in (members, patients(rng(2), 20_000, 1))
    )
    assert inside < outside + 0.03
    metrics = job.without_init(columns=[*traits, "pulse"], continuous=["pulse"], **GAF)
    assert {"kind": "recurring rows", "columns": traits} in metrics["findings"]
    assert metrics["verdict"]["grade"] != "low"


@pytest.mark.once
def test_without_init_the_same_findings_are_warned_of(tmp_path):
    random = rng()
    table = persons(random, 2000)
    table["x1"] = given_by_few(random, SECRETS["email"](random, 3) * 15, 2000)
    table["x2"] = given_by_few(random, words(random, 30), 2000, filler="usual")
    job = Job(tmp_path, table)
    metrics = job.without_init(continuous=["income"], allow_identifiers=["x1"], **GAF)
    assert metrics["findings"] == [
        {"kind": "identifier", "columns": ["x1"]},
        {"kind": "rare labels", "columns": ["x2"]},
    ]
    assert metrics["verdict"]["grade"] == "high" and "holds email addresses" in " ".join(metrics["warnings"])
    assert not any(value in " ".join(metrics["warnings"]) for value in table["x1"].dropna())


@pytest.mark.once
def test_a_release_with_real_identifiers_is_not_said_to_be_fit_to_share(command, tmp_path):
    table = persons(rng(), 900).assign(x=SECRETS["email"](rng(), 30) * 30).drop(columns="income")
    job = Job(tmp_path, table)
    printed = command("synthesize", "--input", job.input["input"], "--output", tmp_path / "run", "--sigma", "1")
    assert "Do not share: " in printed.done().out and "May be shared" not in printed.out


@pytest.mark.once
def test_codes_of_which_nearly_all_are_rare_are_left_out(tmp_path):
    codes = [f"{code:05}" for code in [*rng().integers(900, size=1985), *[7] * 15]]
    assert "x" not in Job(tmp_path, persons(rng(), 2000).assign(x=codes)).init().settings["columns"]


@pytest.mark.once
def test_a_survey_weight_gets_a_remark(tmp_path):
    weights = rng().lognormal(0, 0.4, 1000)
    job = Job(tmp_path, persons(rng(), 1000).assign(x=(weights / weights.mean()).round(5))).init()
    assert job.config.read_text().count("may be a survey weight") == 1 and '"x" may be' in job.config.read_text()


@pytest.mark.once
def test_init_chooses_safer_settings_where_its_first_would_come_near_the_gate(tmp_path):
    random = rng(1)
    job = Job(tmp_path, persons(random, 540).assign(z=random.integers(5, size=540))).init()
    assert len(job.settings["core"]) == 1 and job.settings["min_group"] == 50
    assert job.unedited()["excess"] < 0.06 < job.unedited(core="auto", min_group=25, max_excess=1)["excess"]


@pytest.mark.once
def test_rows_are_not_spread_so_evenly_that_they_fill_the_cells_of_real_persons(tmp_path):
    table = pd.DataFrame(rng().integers(70, size=(4000, 2)), columns=["a", "b"]).astype(str).radd("L")
    job = Job(tmp_path, table).init()
    assert "min_group" not in job.settings and job.unedited()["excess"] < 0.05


@pytest.mark.once
@pytest.mark.parametrize("has_key", [True, False])
def test_a_few_persons_with_many_rows_do_not_pass_for_crowds(tmp_path, has_key):
    random = rng()
    their_jobs = words(random, 4)
    table = patients(random, 3000, [40] * 4 + [1] * 2996).rename(columns={"a": "sex"})
    jobs = pd.Series(their_jobs + [f"job {n}" for n in random.integers(20, size=2996)])
    table = table.assign(job=jobs, sex=np.where(table["sex"], "F", "M"))
    if has_key:
        table["x"] = pd.Series(SECRETS["account"](random, 3000))
    job = Job(tmp_path, table).init()
    assert job.unedited()["verdict"]["cause"] == "recurring rows" and job.leaked(their_jobs) == []


@pytest.mark.once
def test_one_persons_many_rows_make_no_heaps_of_their_amount_and_birthday(tmp_path):
    random = rng()
    table = pd.DataFrame(
        {name: random.integers(size, size=2000) for name, size in zip("abc", (6, 2, 4), strict=True)}
    )
    table["d"] = random.lognormal(10, 0.5, 2000).astype(int)
    table["e"] = (np.datetime64("1950-01-01") + random.integers(18_000, size=2000)).astype(str)
    table.loc[:29] = [2, 1, 1, 487_653, "1931-03-17"]
    job = Job(tmp_path, table.assign(f=random.lognormal(4, 1, 2000).round(2))).init()
    assert job.unedited()["verdict"]["cause"] == "recurring rows"
    assert job.leaked(["487653", "1931-03-17"]) == []


@pytest.mark.once
def test_a_word_for_having_no_contact_is_not_one_person(tmp_path):
    random = rng()
    table = persons(random, 1000).assign(x=given_by_few(random, SECRETS["email"](random, 5), 1000, "none"))
    assert "rows_per_person" not in Job(tmp_path, table).init().settings


@pytest.mark.once
def test_a_long_tail_of_rare_numbers_is_banded_and_not_cut_off(tmp_path):
    random = rng()
    table = persons(random, 600).assign(years=random.geometric(0.11, 600))
    last_common = table["years"].value_counts().loc[lambda holders: holders >= 10].index.max()
    job = Job(tmp_path, table).init()
    job.unedited()
    assert "years" in job.settings["continuous"] and job.rows()["years"].max() > last_common


PLANTS = st.tuples(
    st.sampled_from(list(SECRETS)), st.sampled_from([1, 3, 30, 200]), st.sampled_from([None, "none"])
)


@pytest.mark.once
@settings(max_examples=10)
@given(st.lists(PLANTS, min_size=3, max_size=6), st.sampled_from([1, 1, 12]), st.integers(0, 2**32))
def test_no_planted_secret_is_in_any_byte_of_the_release(tmp_path_factory, plants, rows_each, seed):
    random = rng(seed)
    count = int(random.integers(200, 600))
    table = persons(random, count)
    secrets = []
    for number, (kind, holders, filler) in enumerate(plants):
        secrets += SECRETS[kind](random, holders)
        table[f"x{number}"] = given_by_few(random, secrets[-holders:], count, filler)
    payouts = [f"{amount:.4f}" for amount in random.uniform(10**4, 10**6, plants[0][1])]
    table["y"] = given_by_few(random, payouts, count, filler="0")
    table = table.loc[table.index.repeat(rows_each)].assign(z=random.integers(5, size=count * rows_each))
    job = Job(tmp_path_factory.mktemp("planted"), table).init()
    job.unedited(max_excess=1)  # so that there is always a release to search
    assert job.leaked(secrets + payouts) == []
