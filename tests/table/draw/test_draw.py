"""The library on real Spark: draws, births, seeds and expansion."""

import hashlib
import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

import sparksynth
from sparksynth import GateError, InputError, Mechanism
from sparksynth.model.arrays import floats
from sparksynth.model.draws.independent import BlockDraw
from tests.support import cells_of, fit_p_value, recount

PIG = Mechanism(model="pig", sigma=1, alpha=0.1)


@pytest.fixture(scope="module")
def rows(spark, pupils):
    return spark.read.csv(str(pupils[0]), header=True)


@pytest.fixture(scope="module")
def table(rows):
    with sparksynth.tabulate(rows) as table:
        yield table


@pytest.fixture(scope="module")
def baseline(table):
    with sparksynth.synthesize(table, PIG, seed="fixed") as synthesis:
        return cells_of(synthesis.rows()), synthesis.metrics


def test_observed_figures_equal_a_recount_of_the_rows(pupils, baseline):
    original = pupils[1]
    synthetic, metrics = baseline
    observed = metrics["observed"][0]
    possible = 30 * 13 * 4 * 2
    assert metrics["cells"] == {"total": possible, "structural": 0, "nonzero": len(original)}
    assert metrics["rows"] == {"original": 3000, "synthetic": [synthetic.total()]}
    for name, values in recount(original, synthetic, possible).items():
        assert observed[name] == pytest.approx(values, abs=1e-12)
    born = synthetic.keys() - original.keys()
    for p, share in observed["within"]["nonzero"].items():
        within = sum(abs(synthetic[cell] - f) * 100 <= f * float(p) for cell, f in original.items())
        assert share == pytest.approx(within / len(original))
        assert observed["within"]["all"][p] == pytest.approx(
            (within + possible - len(original) - len(born)) / possible
        )
    many = [original[cell] for cell, s in synthetic.items() if s >= 3]
    assert (observed["unique_given_s"]["3+"], observed["real_given_s"]["3+"]) == pytest.approx(
        (many.count(1) / len(many), 1 - many.count(0) / len(many))
    )
    assert (observed["born_cells"], observed["lost_cells"]) == (len(born), len(original.keys() - synthetic.keys()))


def test_a_stored_seed_gives_the_rows_it_always_gave(baseline):
    """If this fails, users' seeds no longer reproduce their releases."""
    assert hashlib.sha256(repr(sorted(baseline[0].items())).encode()).hexdigest()[:16] == "5ef58e436c2c28af"


def test_a_seed_gives_the_same_rows_from_shuffled_or_counted_input(spark, rows, baseline):
    shuffled = rows.repartition(7).sortWithinPartitions(F.rand(3))
    for table in (
        sparksynth.tabulate(shuffled),
        sparksynth.tabulate(rows.groupBy(rows.columns).count(), weight="count"),
    ):
        with table, sparksynth.synthesize(table, PIG, seed="fixed") as synthesis:
            assert cells_of(synthesis.rows()) == baseline[0]


@pytest.mark.jvm
def test_a_retried_task_gives_the_same_rows(table, baseline, monkeypatch, tmp_path):
    draw = BlockDraw.__call__
    marks = str(tmp_path)

    def flaky(self, *block):
        from pyspark import TaskContext

        drawn = draw(self, *block)
        if TaskContext.get().attemptNumber() == 0:
            open(f"{marks}/failed", "w").close()
            raise OSError("the disk failed")
        return drawn

    flaky.__module__ = "__main__"  # so that it travels by value
    monkeypatch.setattr(BlockDraw, "__call__", flaky)
    with sparksynth.synthesize(table, PIG, seed="fixed") as synthesis:
        assert cells_of(synthesis.rows()) == baseline[0]
    assert (tmp_path / "failed").exists()


@pytest.mark.jvm
def test_refused_caching_changes_nothing(spark, rows, baseline, monkeypatch):
    def refused(*_):
        raise RuntimeError("[NOT_SUPPORTED_WITH_SERVERLESS] PERSIST TABLE is not supported")

    monkeypatch.setattr(type(rows), "persist", refused)
    synthesis = sparksynth.synthesize(sparksynth.tabulate(rows), PIG, seed="fixed")
    assert (cells_of(synthesis.rows()), synthesis.metrics) == baseline


def test_another_table_gets_independent_noise_from_the_same_seed(rows, pupils, baseline):
    with (
        sparksynth.tabulate(rows.union(rows.limit(1))) as table,
        sparksynth.synthesize(table, PIG, seed="fixed") as synthesis,
    ):
        other = cells_of(synthesis.rows())
    noise = np.array([[baseline[0][cell], other[cell]] for cell, f in pupils[1].items() if f == 1])
    assert abs(np.corrcoef(noise.T)[0, 1]) < 4 / np.sqrt(len(noise))


@pytest.mark.parametrize("model", ["nbi", "pig"])
def test_draws_and_births_follow_the_pmf_and_are_uncorrelated(spark, model):
    """Half of 400 x 300 cells hold 3 persons. They span several blocks, partitions and Arrow batches."""
    cells = spark.range(120_000).selectExpr(
        "id div 300 as a", "id % 300 as b", "if((id div 300 + id) % 2 = 0, 3, 0) as n"
    )
    mechanism = Mechanism(model=model, sigma=1, alpha=0.8)
    with (
        sparksynth.tabulate(cells, weight="n") as table,
        sparksynth.synthesize(table, mechanism, replicates=2, seed=1) as synthesis,
    ):
        drawn = [synthesis.rows(m).groupBy("a", "b").count().toPandas() for m in (1, 2)]
        blocks = (
            synthesis._draws.pairs.where("replicate = 1 and size > 0")
            .selectExpr("pmod(xxhash64(c0, c1), 8) as block", "*")
            .toPandas()
        )
    counts = np.zeros((2, 400, 300), dtype=int)
    for replicate, released in enumerate(drawn):
        counts[replicate, released["a"], released["b"]] = released["count"]
    real = np.add.outer(np.arange(400), np.arange(300)) % 2 == 0
    for group, mean in ((real, 3), (~real, 0.8)):
        p_values = [
            fit_p_value(counts[:, group].ravel(), mechanism.distribution.pmf_table(200, *floats(mean, sigma))[0])
            for sigma in (1, 0.8, 1.25)
        ]
        assert p_values[0] > 1e-4 and max(p_values[1:]) < 1e-6
        assert abs(np.corrcoef(counts[:, group])[0, 1]) < 4 / np.sqrt(60_000)
    streams = [block.sort_values(["c0", "c1"])["drawn"].to_numpy()[:7000] for _, block in blocks.groupby("block")]
    assert len(streams) == 8 and np.abs(np.corrcoef(streams) - np.eye(8)).max() < 4.5 / np.sqrt(7000)
    mean = (counts.sum(axis=0) + 1) // 2
    original = 3 * real
    assert synthesis.metrics["together"]["observed"]["tau4"][3] == pytest.approx(
        ((mean == 3) & (original == 3)).sum() / (mean == 3).sum()
    )


def test_a_table_of_1e24_cells_works(spark):
    rows = spark.range(4000).selectExpr(*(f"pmod(xxhash64(id, {i}), 1000) as c{i}" for i in range(8)))
    with sparksynth.tabulate(rows, levels={name: range(1000) for name in rows.columns}) as table:
        synthesis = sparksynth.synthesize(table, sparksynth.tune(table, sigma=1), seed=1)
        original = cells_of(rows)
        synthetic = cells_of(synthesis.rows())
    assert synthesis.metrics["cells"]["total"] == 10**24 == table.histogram.zeros + 4000
    born = np.array(list(synthetic.keys() - original.keys()))
    assert abs(len(born) - 2000) < 4.5 * np.sqrt(2000)  # half of the uniques are lost, and as many born
    assert fit_p_value(born.ravel() // 50, np.full(20, 0.05)) > 1e-4
    assert synthesis.metrics["observed"][0]["tau4"] == pytest.approx(recount(original, synthetic, 10**24)["tau4"])


def test_impossible_cells_are_never_born_and_count_in_no_tau(spark):
    cells = list(itertools.product(range(12), ["N", "single", "married", None], "pqrs", "XY", range(3)))
    allowed = [(0, "X"), (1, "X"), (1, "Y"), (2, "Y")]
    possible = {
        (age, status, area, region, kind)
        for age, status, area, region, kind in cells
        if not (status is not None and (age < 5) != (status == "N"))
        and (area in "pq") == (region == "X")
        and (kind, region) in allowed
    }
    original = Counter(dict.fromkeys(sorted(possible, key=str)[::5], 2))
    rows = spark.createDataFrame(
        pd.DataFrame(list(original.elements())),
        "age long, `my status` string, area string, region string, kind long",
    )
    table = sparksynth.tabulate(
        rows,
        structural_zeros=["(AGE < 5) <> (`my status` = 'N') -- not region"],
        observed_combinations=[["area", "Region"]],
        permitted_combinations=[
            spark.createDataFrame(pd.DataFrame([*allowed, (9, "X")], columns=["kind", "region"]))
        ],
    )
    with (
        table,
        sparksynth.synthesize(
            table, Mechanism(model="poisson", sigma=0, alpha=30), seed=1, allow_many_births=True
        ) as synthesis,
    ):
        synthetic = cells_of(synthesis.rows())
    assert synthetic.keys() - original.keys() == possible - original.keys()
    assert synthesis.metrics["cells"]["structural"] == len(cells) - len(possible)
    assert synthesis.metrics["observed"][0]["tau2"] == pytest.approx(
        recount(original, synthetic, len(possible))["tau2"]
    )


@pytest.mark.deployment
@pytest.mark.jvm
def test_a_cell_of_three_billion_expands_in_pieces(spark):
    cells = spark.sql("select * from values ('big', 3000000000L), ('small', 5L) as t(label, n)")
    with (
        sparksynth.tabulate(cells, weight="n") as table,
        sparksynth.synthesize(table, sparksynth.tune(table, "poisson"), seed=1) as synthesis,
    ):
        (total,) = synthesis.metrics["rows"]["synthetic"]
        assert abs(total - 3e9) < 5 * np.sqrt(3e9)
        assert synthesis.rows().count() == total


@pytest.mark.jvm
def test_a_lopsided_table_is_shared_evenly_among_tasks(spark):
    cells = spark.range(1000).selectExpr("id % 40 as a", "id div 40 as b", "if(id = 0, 6000000, 6000) as n")
    with (
        sparksynth.tabulate(cells, weight="n") as table,
        sparksynth.synthesize(table, sparksynth.tune(table, "poisson"), seed=1) as synthesis,
    ):
        shares = [row[1] for row in synthesis.rows().groupBy(F.spark_partition_id()).count().collect()]
    assert sum(shares) == synthesis.metrics["rows"]["synthetic"][0]
    assert max(shares) < 0.33 * sum(shares)


@pytest.mark.jvm
def test_row_order_follows_the_labels_or_a_shuffle_of_them(table, baseline):
    with sparksynth.synthesize(table, PIG, seed="fixed") as synthesis:
        ordered, mixed = (
            [tuple(row) for row in synthesis.rows(shuffle=shuffle).collect()] for shuffle in (False, True)
        )
    assert ordered == sorted(ordered)  # so born cells lie among the real ones
    assert Counter(mixed) == baseline[0]
    with sparksynth.synthesize(
        table, Mechanism(model="poisson", sigma=0, alpha=0.3, fix_totals=["age"])
    ) as synthesis:
        merged = synthesis.rows().collect()  # here born and real cells come from different steps
    assert merged == sorted(merged)
    assert sum(one == other for one, other in itertools.pairwise(mixed)) < 30


@pytest.mark.jvm
def test_replicates_scan_the_input_once(spark, rows):
    scanned = spark.sparkContext.accumulator(0)

    def counted(batches):
        for batch in batches:
            scanned.add(len(batch))
            yield batch

    counted.__module__ = "__main__"
    with (
        sparksynth.tabulate(rows.mapInPandas(counted, rows.schema)) as table,
        sparksynth.synthesize(table, PIG, replicates=5) as synthesis,
    ):
        assert [synthesis.rows(m).count() for m in range(1, 6)] == synthesis.metrics["rows"]["synthetic"]
    assert scanned.value == 3000


def test_the_gate_and_the_birth_guard(table, baseline):
    observed = baseline[1]["observed"][0]
    with pytest.raises(GateError, match=r"tau4\(1\).*P\(f = 1 \| s"):
        sparksynth.synthesize(table, PIG, seed="fixed", max_tau4=observed["tau4"][1] - 1e-9, max_unique_risk=0.01)
    with pytest.raises(InputError, match=r"alpha = 20 would bear.*--alpha match-zeros.*--allow-many-births"):
        sparksynth.synthesize(table, Mechanism(sigma=1, alpha=20))
