import sys

import pytest

from tests.lake import servers
from tests.lake.servers import LAKE, OLDEST
from tests.support import QUICK_JVM, ROOT, clean_environment


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    assert (LAKE / "fetched").exists(), "run scripts/lake.sh first"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        with servers.s3_server(tmp_path_factory.mktemp("s3")) as server:
            for name, value in server.environment.items():
                patch.setenv(name, value)
            yield server


@pytest.fixture(scope="session")
def hdfs(tmp_path_factory):
    with servers.hdfs_server(tmp_path_factory.mktemp("hdfs")) as uri:
        yield uri


@pytest.fixture(scope="session")
def environment(request, s3):
    """Of a process that runs sparksynth."""
    source = request.config.getoption("source") or str(ROOT)
    return clean_environment(PYTHONPATH=source, JAVA_TOOL_OPTIONS=QUICK_JVM, SPARK_LOCAL_HOSTNAME="127.0.0.1")


@pytest.fixture(scope="session")
def with_s3a(s3):
    return {**s3.conf, "spark.driver.extraClassPath": f"{LAKE}/connectors/*"}


@pytest.fixture(scope="session")
def warehouse(tmp_path_factory):
    return tmp_path_factory.mktemp("warehouse")


@pytest.fixture(scope="session")
def classic(with_s3a, environment, warehouse, tmp_path_factory):
    """Spark 3.5 with S3A, a Hive metastore, and the Iceberg catalog `ice`."""
    conf = {
        **with_s3a,
        "spark.master": "local[2]",
        "spark.sql.catalogImplementation": "hive",
        "spark.sql.warehouse.dir": str(warehouse / "hive"),
        "spark.sql.extensions": "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
        "spark.sql.catalog.ice": "org.apache.iceberg.spark.SparkCatalog",
        "spark.sql.catalog.ice.type": "hadoop",
        "spark.sql.catalog.ice.warehouse": str(warehouse / "ice"),
        "spark.sql.catalog.nojar": "org.apache.absent.Catalog",
    }
    with servers.driver(OLDEST, tmp_path_factory.mktemp("classic"), conf, environment) as driver:
        yield driver


@pytest.fixture(scope="session")
def connect(environment, tmp_path_factory):
    """A Connect server that has no connector for S3."""
    conf = {"spark.remote": "local[2]", "spark.connect.grpc.binding.address": "127.0.0.1"}
    with servers.driver(sys.executable, tmp_path_factory.mktemp("connect"), conf, environment) as driver:
        yield driver


@pytest.fixture
def embedded(command, s3):
    return lambda *arguments: command(*arguments, "--engine", "embedded")
