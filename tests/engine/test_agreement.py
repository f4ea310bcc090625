"""Both engines read, spell, compare and refuse alike. Each is held to the same values, which are Spark's."""

import datetime
from collections import Counter
from decimal import Decimal

import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet
import pytest

from sparksynth.engine import writers
from sparksynth.errors import InputError, UnsupportedError
from sparksynth.io.read.sources import Source, read_counts
from sparksynth.io.read.text import frames as text_frames
from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.io.stores.locating import locate
from sparksynth.io.write.rows import Layout, save_with_spark
from sparksynth.table.draw.expand import Pieces
from sparksynth.table.runtime import runtime_of
from sparksynth.table.sql.conditions import condition

pytestmark = pytest.mark.both

TYPES = [
    (pa.array([255], pa.uint8()), "smallint", ["255"]),
    (pa.array([2**64 - 1], pa.uint64()), "decimal(20,0)", ["18446744073709551615"]),
    (pa.array(["a"]).dictionary_encode(), "string", ["a"]),
    (pa.array([b"ab"], pa.binary(2)), "binary", ["6162"]),
    (pa.array([1], pa.timestamp("ms")), "timestamp_ntz", ["1970-01-01 00:00:00.001"]),
    (pa.array([-1], pa.timestamp("s", "Europe/Paris")), "timestamp", ["1969-12-31 23:59:59Z"]),
    (
        pa.array([1e7, 9999999, 1e-3, 9.9e-4, 1.1], pa.float32()),
        "float",
        ["1.0E7", "9999999.0", "0.001", "9.9E-4", "1.1"],
    ),
    (
        pa.array([0.0, -0.0, 123456789.125, float("nan"), -float("nan"), float("-inf")]),
        "double",
        ["0.0", "0.0", "1.23456789125E8", "NaN", "NaN", "-Infinity"],
    ),
]


def labels(spark, path, columns=None, **source):
    counts = read_counts(spark, Source(data=str(path), **source), columns).counts
    cells = Counter({tuple(row[:-2]): row[-2] for row in counts.frame.collect()})
    counts.close()
    return [field.type for field in counts.fields], cells


@pytest.mark.parametrize(("values", "sql_type", "texts"), TYPES, ids=[sql_type for _, sql_type, _ in TYPES])
def test_parquets_types_and_their_spelling(spark, tmp_path, values, sql_type, texts):
    pyarrow.parquet.write_table(pa.table({"x": values, "nested": [[1]] * len(values)}), tmp_path / "t.parquet")
    assert labels(spark, tmp_path / "t.parquet", ["x"]) == ([sql_type], Counter((text,) for text in texts))


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_partitions_that_arrow_wrote_keep_their_accents(spark, tmp_path, kind):
    places = ["Côte", "a/b 50%", None]
    table = pa.table({"x": ["k"] * 3, "place": places})
    pyarrow.dataset.write_dataset(table, tmp_path, format=kind, partitioning=["place"], partitioning_flavor="hive")
    assert labels(spark, tmp_path)[1] == {("k", place): 1 for place in places}


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_text_is_split_among_tasks_at_any_byte(spark, tmp_path, monkeypatch, end):
    records = [("\ufeffa", "b"), ('"q" r', " s "), ("x\0y", "é" * 9), ("5", None)]
    lines = ["\ufeffone,two", *["\ufeffa,b", '"""q"" r"," s "', f"x\0y, {'é' * 9} ", "", '"5",""'] * 3]
    (tmp_path / "t.csv").write_bytes(end.join(lines).encode())
    for stretch in (1, 7, 16, 1000) if runtime_of(spark).embedded else (1,):
        monkeypatch.setattr(text_frames, "_STRETCH", stretch)
        assert labels(spark, tmp_path / "t.csv", text=TextOptions(skip_lines=0))[1] == dict.fromkeys(records, 3)


PEOPLE = {
    "id string": "01234",
    "s string": ["1", "1.54", "10", "-2", None],
    "n string": ["1", "2", "10", "007", None],
    "w string": ["Ab", "é", "a%b", "N", None],
    "i long": [1, 2, 10, -3, None],
    "d double": [1.54, 0.1, float("nan"), -2.5, None],
    "m decimal(6,2)": [Decimal("1.54"), Decimal("0.10"), Decimal(2), Decimal("-2.5"), None],
    "day date": [
        *(datetime.date(*day) for day in [(2020, 1, 31), (2000, 2, 29), (1999, 12, 31), (2021, 1, 3)]),
        None,
    ],
}
# Worked out by hand: the ids for which each holds.
ON_BOTH = {
    "s > 1.5": "12",
    "s between -2.5 and 1.5": "03",
    "int(n) < 5 or try_cast(w as int) is not null": "01",
    "double(s) >= 1.54": "12",
    "int(n) + 1 in (2, 8)": "03",
    "i % 2 = -1 or i div 4 = 2": "23",
    "d > 100 or d = 0.1": "12",
    "round(d) = -3 or floor(d) = 1": "03",
    "m > 1.535": "02",
    "m > 1.535 and s > 1.5 or (w = 'N') <> (m is null)": "23",
    "w like '_' and w not in ('N')": "1",
    "w rlike '^[A-Z]' and length(w) = 2": "0",
    "upper(w) = 'É' or substr(w, -1) = \"b\"": "012",
    "coalesce(w, 'x') = 'x' or concat(w, n) = 'Ab1'": "04",
    "case when i > 1 then w <> 'é' else false end": "2",
    "day > '2020-01-01' and year(day) < 2021": "0",
    "datediff(day, date '2000-01-01') = 59 -- 1.5 * x": "1",
}
ON_SPARK = {
    "int(m) = 1": "0",
    "i * 0.1 = -0.3": "3",
    "string(d) = '0.1'": "1",
    r"w rlike '^\\w$'": "3",
    "n + 1 > 8": "2",
    "reverse(w) = 'bA'": "0",
}


@pytest.fixture(scope="module")
def people(spark):
    return spark.createDataFrame(list(zip(*PEOPLE.values(), strict=True)), ", ".join(PEOPLE))


@pytest.mark.parametrize("sql", ON_BOTH | ON_SPARK)
def test_a_condition_gives_sparks_answer_or_is_left_to_spark(spark, people, sql):
    if sql in ON_SPARK and runtime_of(spark).embedded:
        with pytest.raises(UnsupportedError):
            condition(people, sql, "the rule")
    else:
        rows = people.where(condition(people, sql, "the rule")).select("id").collect()
        assert "".join(sorted(row.id for row in rows)) == (ON_BOTH | ON_SPARK)[sql]


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("i >", "does not parse as Spark SQL."),
        ("zz > 1", "cannot be used: there is no column 'zz'. The columns are 'i'."),
        ("nofn(i)", "cannot be used: the function nofn() is not known."),
        ("i", "is not a true-or-false condition."),
    ],
)
def test_a_bad_condition_gets_one_message(people, sql, message):
    with pytest.raises(InputError) as refusal:
        condition(people.select("i"), sql, "the rule")
    assert str(refusal.value) == f"the rule {sql!r} {message}"


@pytest.mark.jvm
@pytest.mark.parametrize("quote_all", [False, True])
def test_arrow_writes_the_csv_and_the_folders_that_spark_writes(spark, tmp_path, quote_all):
    texts = ["a,b", 'q"r', "#x", "é\\", None, "a'b", "x:y/z=%", "a b"]
    if quote_all:
        texts += [" s\r\n", ""]
    rows = [(text, texts[i % 8 - 1], texts[i % 3 - 5], 1 + i % 2, i) for i, text in enumerate(texts * 3)]
    frame = spark.createDataFrame(rows, "c0 string, c1 string, c2 string, copies int, place long")
    pieces = Pieces(frame, ["a,", "b", "c:"], ["place"], 2)

    def files_of(save):
        folder = tmp_path / save.__name__
        save(pieces, Layout("csv", (2,), quote_all), locate(str(folder)))
        return {(path.parent.name, path.name[:10]): path.read_bytes() for path in folder.rglob("part-*")}

    sparks_files = files_of(save_with_spark)
    assert len(sparks_files) > 3 and sparks_files == files_of(writers.save_on_local_spark)
