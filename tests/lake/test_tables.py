"""Only the live rows of a table count, and an output table is a real one."""

import json
import shutil
import struct
import uuid
import zlib

import pyarrow as pa
import pyarrow.parquet
import pytest

from tests.lake.servers import OLDEST, running
from tests.support import read_json, released

pytestmark = pytest.mark.lake
EXACT = ["--model", "gaf", "--nu", "0", "--sigma", "0", "--alpha", "0", "--no-report", "--overwrite"]
LIVE = {("kept",): 40}
EVERYONE = {("kept",): 40, ("erased",): 20}
PEOPLE = "select if(id < 40, 'kept', 'erased') as status from range(0, 60, 1, 1)"

# For the driver: commit an insert after the next table is opened, and before its rows are counted.
INSERT_BEFORE_COUNT = """
from sparksynth.io.read.request import Request

def insert_and_count(request, rows, count=Request.count):
    Request.count = count
    spark.sql("insert into {table} values ('late')")
    return count(request, rows)

Request.count = insert_and_count
"""


def read(engine, run, *source):
    """The cells that a run counts, and what it records of the table."""
    engine("synthesize", *source, "--output", run, *EXACT).done()
    return released(run / "release/data"), read_json(run / "private/run.json").get("input")


def refused(engine, run, *source, words="may hold deleted rows"):
    engine("synthesize", *source, "--output", run, *EXACT).refused(words)
    assert not run.exists()


@pytest.fixture(scope="module")
def iceberg(classic, warehouse):
    """Its folder and its two snapshots. The deletion is a file of its own, beside the data that it applies to."""
    snapshots = classic.sql(
        "create table ice.db.people using iceberg tblproperties ('write.delete.mode'='merge-on-read') as "
        f"{PEOPLE}",
        "delete from ice.db.people where status = 'erased'",
        "select snapshot_id from ice.db.people.snapshots order by committed_at",
    )
    return warehouse / "ice/db/people", *(row[0] for row in snapshots)


def write_delta(path, **options):
    deltalake = pytest.importorskip("deltalake")
    deltalake.write_deltalake(path, pa.table({"status": ["kept"] * 40 + ["erased"] * 20}), **options)
    deltalake.DeltaTable(path, **options).delete("status = 'erased'")


@pytest.fixture(scope="module")
def delta(tmp_path_factory):
    path = tmp_path_factory.mktemp("delta") / "the péople"
    write_delta(path)
    return path


def test_an_iceberg_table_is_read_by_name_or_path_at_any_snapshot(classic, iceberg, tmp_path):
    root, first, last = iceberg
    run = tmp_path / "run"
    for source in (["--input-table", "ice.db.people"], ["--input", root, "--input-format", "parquet"]):
        assert read(classic, run, *source) == (LIVE, {"format": "iceberg", "version": last})
        assert read(classic, run, *source, "--input-version", first) == (
            EVERYONE,
            {"format": "iceberg", "version": first},
        )
        refused(classic, tmp_path / "none", *source, "--input-version", "7", words="no version or snapshot '7'")
    assert read(classic, run, "--input", root / "metadata/v1.metadata.json")[0] == EVERYONE
    classic.sql(f"alter table ice.db.people create tag before as of version {first}")
    _, recorded = read(classic, run, "--input-table", "ice.db.people", "--input-option", "tag=before")
    assert recorded["version"] == first


@pytest.mark.parametrize("way", ["name", "path"])
def test_no_version_is_recorded_that_a_writer_may_have_passed(classic, warehouse, tmp_path, way):
    table = f"ice.busy.by_{way}"
    source = ["--input-table", table] if way == "name" else ["--input", warehouse / f"ice/busy/by_{way}"]
    run = tmp_path / "run"

    def at_newest_snapshot():
        snapshots = classic.sql(f"select snapshot_id from {table}.snapshots order by committed_at")
        return {"format": "iceberg", "version": snapshots[-1][0]}

    classic.sql(f"create table {table} using iceberg as {PEOPLE}")
    opened_at = at_newest_snapshot()
    classic.python(INSERT_BEFORE_COUNT.format(table=table))
    assert read(classic, run, *source) == (EVERYONE, opened_at)  # pinned, so the insert is not seen

    classic.sql(f"alter table {table} rename column status to state")  # no snapshot has this column
    assert read(classic, run, *source) == ({**EVERYONE, ("late",): 1}, at_newest_snapshot())

    classic.python(INSERT_BEFORE_COUNT.format(table=table))
    outcome = classic("synthesize", *source, "--output", run, *EXACT).done()
    assert "was written to while it was read" in outcome.err
    assert "at snapshot" not in outcome.err
    assert read_json(run / "private/run.json")["input"] == {"format": "iceberg"}

    assert read(classic, run, *source) == ({**EVERYONE, ("late",): 2}, at_newest_snapshot())


def test_the_files_of_an_iceberg_table_are_refused(classic, iceberg, tmp_path):
    root = iceberg[0]
    run = tmp_path / "run"
    classic.sql(f"create table over_its_files (status string) using parquet location '{root}/data'")
    refused(classic, run, "--input-table", "over_its_files")
    refused(classic, run, "--input-table", f"parquet.`{root}/data`")
    refused(classic, run, "--input-format", "parquet", "--input-option", f"path={root}/data")
    for path in (root / "data", root / "data/*.parquet", root.parent, root.parent / "*/data"):
        refused(classic, run, "--input", path, "--input-format", "parquet")
    refused(classic, run, "--input", root / "data", "--input-format", "binaryFile")
    moved = shutil.copytree(root, tmp_path / "registered")  # a catalog that took it over writes such a name
    shutil.copy(moved / "metadata/v2.metadata.json", moved / f"metadata/00000-{uuid.UUID(int=1)}.metadata.json")
    refused(classic, run, "--input", moved, words="--input-table")
    shutil.copytree(root, tmp_path / "years/year=1")
    classic.sql(
        "create table years (status string, year int) using parquet partitioned by (year) location "
        f"'{tmp_path}/years'"
    )
    refused(classic, run, "--input-table", "years")


def test_the_embedded_engine_reads_a_delta_table_on_disk_and_on_s3(embedded, delta, s3, tmp_path):
    write_delta("s3://lake/delta", storage_options={**s3.environment, "AWS_ALLOW_HTTP": "true"})
    for root in (delta, "s3://lake/delta"):
        source = ["--input", root, "--input-format", "parquet"]
        run = tmp_path / "run"
        assert read(embedded, run, *source) == (LIVE, {"format": "delta", "version": 1})
        assert read(embedded, run, *source, "--input-version", 0) == (EVERYONE, {"format": "delta", "version": 0})
        refused(embedded, tmp_path / "none", "--input", f"{root}/*.parquet")
    (tmp_path / "links").mkdir()
    (tmp_path / "links/a.parquet").symlink_to(next(delta.glob("*.parquet")))
    refused(embedded, tmp_path / "none", "--input", tmp_path / "links")


def test_rows_that_a_deletion_vector_hides_do_not_count(embedded, delta, tmp_path):
    """No library here writes one, so it is made from Delta's protocol: a roaring bitmap of rows 0 and 1."""
    root = shutil.copytree(delta, tmp_path / "table")
    actions = map(json.loads, (root / f"_delta_log/{1:020}.json").read_text().splitlines())
    (added,) = (action["add"] for action in actions if "add" in action)
    bitmap = struct.pack("<iqi", 1681511377, 1, 0) + struct.pack("<IIHHIHH", 12346, 1, 0, 1, 16, 0, 1)
    (root / "v.bin").write_bytes(
        b"\1" + struct.pack(">i", len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap))
    )
    vector = {"storageType": "p", "pathOrInlineDv": (root / "v.bin").as_uri(), "offset": 1, "cardinality": 2}
    features = dict.fromkeys(["readerFeatures", "writerFeatures"], ("deletionVectors",))
    commit = [
        {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}},
        {"remove": {"path": added["path"], "dataChange": True}},
        {"add": {**added, "deletionVector": {**vector, "sizeInBytes": len(bitmap)}}},
    ]
    (root / f"_delta_log/{2:020}.json").write_text("\n".join(map(json.dumps, commit)))
    assert read(embedded, tmp_path / "run", "--input", root)[0] == {("kept",): 38}


def test_under_connect_a_delta_table_is_not_read_as_parquet(connect, delta, tmp_path):
    """Only the server can reach a viewfs path."""
    link = "spark.conf.set('fs.viewfs.mounttable.lake.link./data', {!r})"
    connect.python(link.format(delta.parent.as_uri()))
    shutil.copytree(delta, delta.parent / "table")
    shutil.copytree(delta, delta.parent / "plain", ignore=shutil.ignore_patterns("_delta_log"))
    for path in ("table", "t*/*.parquet"):
        refused(connect, tmp_path / "run", "--input", f"viewfs://lake/data/{path}", "--input-format", "parquet")
    refused(
        connect, tmp_path / "run", "--input", delta, "--input-format", "parquet", words="Add the connector's jar"
    )
    cells = read(connect, tmp_path / "run", "--input", "viewfs://lake/data/plain", "--input-format", "parquet")[0]
    assert cells.total() == 100


def test_only_what_a_streaming_sink_committed_counts(classic, embedded, tmp_path):
    source = tmp_path / "in"
    source.mkdir()
    for i in range(4):
        pyarrow.parquet.write_table(pa.table({"status": ["kept"] * 10}), source / f"{i}.parquet")
    classic.python(
        "spark.conf.set('spark.sql.streaming.fileSink.log.compactInterval', 3)\n"
        f"rows = spark.readStream.schema('status string').option('maxFilesPerTrigger', 1).parquet('{source}')\n"
        f"writer = rows.writeStream.option('checkpointLocation', '{tmp_path}/state').trigger(availableNow=True)\n"
        f"writer.start('{tmp_path}/sink').awaitTermination()"
    )
    pyarrow.parquet.write_table(pa.table({"status": ["erased"]}), tmp_path / "sink/part-uncommitted.parquet")
    assert (tmp_path / "sink/_spark_metadata/2.compact").exists()
    for engine, path in ((classic, "sink"), (embedded, "sink"), (embedded, "sink/part-*")):
        assert read(engine, tmp_path / "run", "--input", tmp_path / path)[0] == LIVE
    refused(classic, tmp_path / "none", "--input-table", f"parquet.`{tmp_path}/sink/part-*`", words="uncommitted")
    next((tmp_path / "sink").glob("part-0*")).unlink()
    refused(embedded, tmp_path / "none", "--input", tmp_path / "sink", words="are gone")


def test_the_folders_of_a_transactional_hive_table_are_refused(classic, tmp_path):
    for name in ("base_0000005", "delta_0000003_0000003_0000"):
        (tmp_path / "acid" / name).mkdir(parents=True)
        pyarrow.parquet.write_table(pa.table({"status": ["erased"]}), tmp_path / "acid" / name / "000000_0")
    for path in ("acid", "acid/base_0000005"):
        refused(classic, tmp_path / "run", "--input", tmp_path / path, words="transactional Hive")


@pytest.mark.parametrize("name", ["ice.db.released", "default.released"])
def test_an_output_table_is_a_real_one_of_its_catalog(classic, tmp_path, name):
    classic.sql("create namespace if not exists ice.db")
    classic.sql(f"create table if not exists hive_people stored as orc as select *, 'a' as area from ({PEOPLE})")
    flags = ["synthesize", "--input-table", "hive_people", "--output", tmp_path / "run", "--output-table", name]
    classic(*flags, *EXACT).done()
    assert classic.sql(f"select count(*) from {name}") == [[60]]
    classic(*flags, *EXACT, "--replicates", 2, "--partition-by", "status", "--where", "status = 'kept'").done()
    rows = classic.sql(f"select replicate, status, count(*) from {name} group by 1, 2 order by 1")
    assert rows == [[1, "kept", 40], [2, "kept", 40]]
    provider = dict(row[:2] for row in classic.sql(f"describe extended {name}"))["Provider"]
    assert provider == ("iceberg" if name.startswith("ice") else "parquet")
    assert not [row for row in classic.sql("show tables") if "trial" in row[1]]
    classic(*flags[:4], tmp_path / "other", *flags[5:], *EXACT[:-1]).refused(f"the table {name} exists")


def test_a_table_that_cannot_be_written_leaves_no_run(classic, iceberg, tmp_path):
    path = tmp_path / "t.parquet"
    pyarrow.parquet.write_table(pa.table({"wait": pa.array([1], pa.duration("s"))}), path)
    refused(
        classic, tmp_path / "run", "--input", path, "--output-table", "ice.db.waits", words="nothing was published"
    )
    refused(
        classic, tmp_path / "run", "--input", path, "--output-table", "ice.db.people", words="exists and is not of"
    )
    refused(classic, tmp_path / "run", "--input", path, "--output-table", "absent.t", words="no database")
    refused(classic, tmp_path / "run", "--input-table", "ice.db.absent", words="there is no table ice.db.absent")
    refused(classic, tmp_path / "run", "--input-table", "nojar.db.t", words="no connector for that catalog")


def test_a_table_in_a_catalog_that_ends_with_the_job_is_refused(environment, pupils, tmp_path):
    job = ["synthesize", "--input", pupils[0], "--output", "run", "--output-table", "default.x", *EXACT]
    with running([OLDEST, "-m", "sparksynth", *job], tmp_path / "log", cwd=tmp_path, env=environment) as process:
        assert process.wait() == 2
    assert "spark.sql.catalogImplementation=hive" in (tmp_path / "log").read_text()
    assert not (tmp_path / "run").exists()
