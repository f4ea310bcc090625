"""What the order, the files and the quoting of a release can tell."""

import json
import re

import pyarrow.parquet
import pytest

import sparksynth
from sparksynth.table.draw import expand


def files_of(run):
    """Each file's contents, by its name less Spark's random part."""
    contents = {}
    for path in (run / "release").rglob("part-*"):
        name = re.sub(r"(part-\d+)-.*", r"\1", str(path.relative_to(run)))
        if path.suffix == ".csv":
            contents[name] = path.read_text()
        else:
            contents[name] = pyarrow.parquet.read_table(path).to_pylist()
    return contents


@pytest.mark.parametrize(
    "options",
    [{"format": "csv"}, {"shuffle": True}, {"format": "csv", "shuffle": True, "partition_by": ["c"]}],
    ids=str,
)
def test_a_release_tells_nothing_of_a_label_that_is_not_in_it(spark, tmp_path, monkeypatch, options):
    """Two copies of one table, the second with more levels: they sort first, need quotes, or are missing."""
    monkeypatch.setattr(expand, "_ROWS_PER_FILE", 150)
    people = [(f"a{i % 23}", f"b{i % 7}", f"c{i % 2}", 1 + i % 3) for i in range(300)]
    unreleased = [(" Aaron;", "a", "c0", 0), (None, None, None, 0), ("a15x", "b3", "c1", 0)]
    copy = {"model": "gaf", "nu": 0, "sigma": 0, "alpha": 0, "weight": "n", "seed": 1, "no_report": True}
    for name, rows in {"plain": people, "more": unreleased + people[::-1]}.items():
        frame = spark.createDataFrame(rows, "a string, b string, c string, n int")
        cells = sparksynth.run("synthesize", input=frame, output=tmp_path / name, **copy, **options)["cells"]
    assert cells["total"] == 26 * 9 * 3
    assert len(files_of(tmp_path / "plain")) >= 4 and files_of(tmp_path / "plain") == files_of(tmp_path / "more")
    assert len({(tmp_path / name / "release/manifest.json").read_text() for name in ("plain", "more")}) == 1


def test_the_manifest_gives_only_the_number_of_the_levels_that_are_not_released(spark, tmp_path):
    manifests = set()
    permitted = tmp_path / "permitted.csv"
    permitted.write_text("a,b\nm,x\nm,y\nn,y\nAaron,y\nzebra,x\nzebra,y\n")
    for name, label in {"first": "Aaron", "second": "zebra"}.items():  # the rule and the list tell them apart
        rows = [("m", "x", 50), ("n", "y", 50), (label, "y", 0)]
        frame = spark.createDataFrame(rows, "a string, b string, n int")
        settings = {"sigma": 0.01, "alpha": 1e-9, "weight": "n", "structural_zeros": ["a < 'B' and b = 'x'"]}
        settings["permitted_combinations"] = permitted
        sparksynth.run("synthesize", input=frame, output=tmp_path / name, **settings, seed=1, no_report=True)
        manifests.add((tmp_path / name / "release/manifest.json").read_text())
    assert len(manifests) == 1 and json.loads(manifests.pop())["possible_cells"]["uncounted_levels"] == [1, 0]
