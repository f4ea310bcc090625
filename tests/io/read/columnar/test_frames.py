"""Parquet, ORC and JSON as pandas, Arrow, DuckDB and R write them."""

import datetime
import gzip
import json
import re
import uuid
from collections import Counter
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet
import pytest

import sparksynth
from sparksynth import InputError
from sparksynth.io.stores.locating import locate
from tests.support import copy_of, read_cells, read_json, released

pytestmark = pytest.mark.both
DAY = "INTERVAL '1 00:00:00' DAY TO SECOND"


def test_the_types_of_pandas_and_arrow(spark, tmp_path):
    frame = pd.DataFrame(
        {
            "visit": pd.to_datetime(["1969-12-31 23:59:59.999999999"]),
            "zoned": pd.to_datetime(["2021-06-01 12:00"]).tz_localize("Europe/Paris"),
            "wait": pd.to_timedelta(["1 day"]),
            "month": pd.PeriodIndex(["2021-03"], freq="M"),
            "clock": [datetime.time(9, 30)],
            "visits": [[pd.Timestamp("2021-01-01")]],
        }
    )
    path = tmp_path / "t.parquet"
    frame.to_parquet(path, version="2.6")
    right = ("1969-12-31 23:59:59.999999", "2021-06-01 10:00:00Z", DAY, "2021-03", "09:30:00")
    assert read_cells(spark, path, list(frame)[:-1])[1] == {right: 1}


@pytest.mark.jvm
def test_such_types_are_read_on_a_hadoop_file_system_too(spark):
    frame = pd.DataFrame({"visit": pd.to_datetime(["2021-01-01"] * 2)})
    locate("viewfs://lake/data/nanos/area=a b/t.parquet", spark).write(frame.to_parquet(version="2.6"))
    assert read_cells(spark, "viewfs://lake/data/nanos")[1] == {("2021-01-01 00:00:00", "a b"): 2}


def test_the_types_of_duckdb(spark, tmp_path):
    key = str(uuid.UUID(int=7))
    path = tmp_path / "t.parquet"
    columns = f"'{key}'::uuid person, interval 24 hours wait, interval 1 month term, 'a' area"
    pytest.importorskip("duckdb").sql(f"copy (select {columns}) to '{path}'")
    assert read_cells(spark, path, ["area"])[1] == {("a",): 1}
    assert read_cells(spark, path, ["person", "wait"])[1] == {(key, DAY): 1}
    with pytest.raises(InputError, match="'term' has intervals of months"):
        read_cells(spark, path)


def test_a_duration_is_released_as_one_and_an_unnamed_index_is_not(spark, tmp_path):
    frame = pd.DataFrame({"wait": pd.to_timedelta(["1 day", "-1.5s", None]), "area": "a"})
    path = tmp_path / "t.parquet"
    run = tmp_path / "run"
    pd.concat([frame, frame]).to_parquet(path)
    copy_of(path, run)
    waits = [datetime.timedelta(1), datetime.timedelta(seconds=-1.5), None]
    assert released(run / "release/data") == {(wait, "a"): 2 for wait in waits}
    assert read_cells(spark, run / "release/data") == read_cells(spark, path)
    assert "unnamed index '__index_level_0__'" in " ".join(read_json(run / "private/run.json")["notices"])
    pd.concat([frame, frame]).rename_axis("wave").to_parquet(path)
    assert read_cells(spark, path)[0] == ["wait", "area", "wave"]


def test_ordered_categories_are_levels_and_keep_their_order(spark, tmp_path):
    order = ["poor", "fair", "good", "excellent"]
    health = pd.Categorical(["good", "poor", "excellent", None] * 15, order, ordered=True)
    path = tmp_path / "t.parquet"
    run = tmp_path / "run"
    pd.DataFrame({"health": health}).to_parquet(path)
    assert copy_of(path, run)["cells"] == {"total": 5, "structural": 0, "nonzero": 4}
    assert read_json(run / "release/manifest.json")["levels"] == {"health": ["poor", "good", "excellent"]}
    assert "expected" in sparksynth.run("evaluate", input=path, synthetic=run, output=tmp_path / "check")
    drawn = re.findall(r">(\w+)</text>", (tmp_path / "check/report.html").read_text())
    assert [label for label in drawn if label in order] == ["poor", "good", "excellent"]


@pytest.mark.parametrize("write", [pyarrow.parquet.write_table, pyarrow.orc.write_table], ids=["parquet", "orc"])
def test_parts_get_the_type_that_holds_them_all(spark, tmp_path, write):
    parts = [
        {"n": pa.array([1], pa.int32()), "s": pa.array([None], pa.float64()), "m": [Decimal("1.5")], "odd": [1]},
        {"n": pa.array([0.1], pa.float32()), "s": ["a"], "m": [Decimal("10.25")], "odd": ["x"], "extra": [1]},
    ]
    for i, part in enumerate(parts):
        write(pa.table(part), str(tmp_path / f"{i}"))
    assert read_cells(spark, tmp_path, ["n", "s", "m"])[1] == {("1.0", None, "1.50"): 1, ("0.1", "a", "10.25"): 1}
    with pytest.raises(InputError, match=r"'odd' is int64 in .*/0 and string in .*/1"):
        read_cells(spark, tmp_path, ["odd"])
    write(pa.table({"n": [2**53 + 1]}), str(tmp_path / "2"))
    with pytest.raises(InputError, match="'n' has values that double"):
        read_cells(spark, tmp_path, ["n"])


def test_json_in_each_layout(spark, tmp_path):
    frame = pd.DataFrame({"age": [5, 5, 70], "area": ["007", "007", None]})
    path = tmp_path / "t"
    layouts = ("records", "columns", "split", "table", "index")
    texts = [frame.to_json(orient=layout, indent=1) for layout in layouts]
    texts += [frame.to_json(), frame.to_json(orient="records"), json.dumps(frame.to_dict("list"))]
    texts.append(json.dumps([{**row, "_row": str(i)} for i, row in enumerate(frame.to_dict("records"))], indent=1))
    texts.append(json.dumps({"columns": list(frame), "data": frame.to_dict("records")}))
    for text in texts:
        path.write_text(text)
        assert read_cells(spark, path) == (["age", "area"], Counter({("5", "007"): 2, ("70", None): 1})), text
    path.write_text('[\n{"a": "x", "b": [1]},\n{"a": "secret')
    with pytest.raises(InputError, match="line 3") as refusal:
        read_cells(spark, path)
    assert "secret" not in str(refusal.value)
    path.write_text('[\n{"a": "x", "b": [1]}]')
    assert read_cells(spark, path, ["a"])[1] == {("x",): 1}
    with pytest.raises(InputError, match="'b' has the type array"):
        read_cells(spark, path)


def test_a_compressed_document_that_is_cut_off_past_its_head_is_called_so(spark, tmp_path):
    document = json.dumps([{"n": n} for n in range(200_000)], indent=1)
    path = tmp_path / "t.json.gz"
    path.write_bytes(gzip.compress(document.encode())[:-100])
    with pytest.raises(InputError, match="damaged or cut off"):
        read_cells(spark, path)
