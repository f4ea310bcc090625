"""Random typed tables, written by other libraries, give back every count."""

import datetime
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparksynth.io.read.text.dialect import TextOptions
from tests.support import read_cells

pyreadstat = pytest.importorskip("pyreadstat")


class Kind(NamedTuple):
    values: st.SearchStrategy
    arrow_type: pa.DataType
    value_of: Callable[[str], object]  # how a label is read back


KINDS = {
    "text": Kind(st.text("aZ09 éЖ中,'-", min_size=1, max_size=6).map(str.strip).filter(bool), pa.string(), str),
    "whole": Kind(st.integers(-(2**31) + 1, 2**31 - 30), pa.int64(), lambda label: int(float(label))),
    "amount": Kind(st.integers(-(10**7), 10**7).map(lambda cents: cents / 100), pa.float64(), float),
    "day": Kind(
        st.dates(datetime.date(1901, 1, 1), datetime.date(2200, 1, 1)),
        pa.date32(),
        datetime.date.fromisoformat,
    ),
    "moment": Kind(
        st.datetimes(datetime.datetime(1901, 1, 1), datetime.datetime(2200, 1, 1)).map(
            lambda moment: moment.replace(microsecond=0)
        ),
        pa.timestamp("ns"),
        datetime.datetime.fromisoformat,
    ),
}
WRITERS = {
    "pandas.parquet": lambda table, path: table.to_pandas().iloc[[*range(1, len(table)), 0]].to_parquet(path),
    "pandas.csv": lambda table, path: table.to_pandas().to_csv(path),
    "arrow.parquet": lambda table, path: pyarrow.parquet.write_table(table, path, row_group_size=3),
    "pyreadstat.sav": lambda table, path: pyreadstat.write_sav(table.to_pandas(), path),
    "pyreadstat.dta": lambda table, path: pyreadstat.write_dta(table.to_pandas(), path),
    "openpyxl.xlsx": lambda table, path: table.to_pandas().to_excel(path, engine="openpyxl"),
}


@st.composite
def tables(draw):
    kinds = draw(st.lists(st.sampled_from(sorted(KINDS)), min_size=2, max_size=5))
    rows = draw(st.integers(1, 25))
    columns = {}
    for i, kind in enumerate(kinds):
        levels = draw(st.lists(KINDS[kind].values, min_size=1, max_size=3))
        if i > 0:  # the first column is never missing, so that no row is blank
            levels = [*levels, None]
        values = draw(st.lists(st.sampled_from(levels), min_size=rows, max_size=rows))
        columns[f"{kind}_{'abcde'[i]}"] = pa.array(values, KINDS[kind].arrow_type)
    return pa.table(columns)


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=20)
@given(table=tables())
def test_every_count_comes_back(spark, tmp_path_factory, name, table):
    path = tmp_path_factory.mktemp("table") / name
    WRITERS[name](table, path)
    names, cells = read_cells(spark, path, text=TextOptions(header_rows=1, footer_rows=0))
    kinds = [KINDS[column.partition("_")[0]] for column in names]
    read_back = Counter()
    for cell, rows in cells.items():
        record = tuple(kind.value_of(label) if label else label for label, kind in zip(cell, kinds, strict=True))
        read_back[record] += rows
    assert names == table.column_names
    written = pd.DataFrame(table.to_pydict(), dtype=object).to_numpy().tolist()
    assert read_back == Counter(map(tuple, written))
