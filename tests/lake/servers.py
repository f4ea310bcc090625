"""Real servers on loopback, from what scripts/lake.sh fetched."""

import json
import os
import re
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import pyarrow.fs

from tests.conftest import Outcome
from tests.support import ROOT, clean_environment

LAKE = ROOT / ".lake"
OLDEST = ROOT / ".venv-oldest/bin/python"
KEY, SECRET = "dummy-key-id", "dummy-secret-key"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, f"{what} did not come up"
        time.sleep(0.1)


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(command, log, **options):
    """A process group of our own, which ends with the block."""
    with open(log, "ab") as file:
        options = {"stdout": file, "stderr": file, "env": clean_environment(), **options}
        with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as process:
            try:
                yield process
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


class S3:
    def __init__(self, port, log, process):
        self.log = log
        self.process = process
        endpoint = f"http://127.0.0.1:{port}"
        self.environment = {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        s3a = {"endpoint": endpoint, "endpoint.region": "us-east-1", "path.style.access": "true"}
        s3a |= {"access.key": KEY, "secret.key": SECRET}
        s3a["aws.credentials.provider"] = "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider"
        self.conf = {f"spark.hadoop.fs.s3a.{key}": value for key, value in s3a.items()}
        self.files = pyarrow.fs.S3FileSystem(
            access_key=KEY,
            secret_key=SECRET,
            region="us-east-1",
            endpoint_override=endpoint,
            allow_bucket_creation=True,
        )
        self.files.create_dir("lake")

    def put(self, key, data):
        with self.files.open_output_stream(f"lake/{key}", None, metadata={"ACL": "private"}) as file:
            file.write(data)

    @contextmanager
    def requests(self):
        """The method and target of each request in the block, from the server's own log."""
        start = self.log.stat().st_size
        made = []
        yield made
        made += re.findall(r"(GET|PUT|POST|HEAD|DELETE) (\S+) HTTP", self.log.read_bytes()[start:].decode())


@contextmanager
def s3_server(folder):
    port = free_port()
    log = folder / "s3.log"
    with running([LAKE / "tools/bin/moto_server", "-H", "127.0.0.1", "-p", port], log) as process:
        wait_for(lambda: listens(port), "S3")
        yield S3(port, log, process)


@contextmanager
def hdfs_server(folder):
    """Its URI."""
    for name in ("hdfs", "datanode", "static"):
        (folder / "webapps" / name).mkdir(parents=True)
    uri = f"hdfs://127.0.0.1:{free_port()}"
    settings = {"fs.defaultFS": uri, "hadoop.tmp.dir": folder / "data", "dfs.replication": 1}
    settings |= {"dfs.webhdfs.enabled": "false", "dfs.namenode.http-address": "127.0.0.1:0"}
    settings |= {f"dfs.datanode.{name}": "127.0.0.1:0" for name in ("address", "http.address", "ipc.address")}
    settings |= {
        "dfs.datanode.hostname": "127.0.0.1",
        "dfs.namenode.datanode.registration.ip-hostname-check": "false",
    }
    entries = "".join(
        f"<property><name>{key}</name><value>{value}</value></property>" for key, value in settings.items()
    )
    for name in ("core", "hdfs"):
        (folder / f"{name}-site.xml").write_text(f"<configuration>{entries}</configuration>")
    (folder / "log4j.properties").write_text(
        "log4j.rootLogger=INFO,out\nlog4j.appender.out=org.apache.log4j.ConsoleAppender\n"
        "log4j.appender.out.layout=org.apache.log4j.SimpleLayout\n"
    )
    java = ["java", "-Xmx512m", "-cp", f"{folder}:{LAKE}/hdfs/*"]
    server = "org.apache.hadoop.hdfs.server"
    log = folder / "log"
    subprocess.run([*java, f"{server}.namenode.NameNode", "-format"], check=True, capture_output=True)
    with (
        running([*java, f"{server}.namenode.NameNode"], log),
        running([*java, f"{server}.datanode.DataNode"], log),
    ):
        wait_for(lambda: "Successfully sent block report" in log.read_text(), "HDFS")
        yield uri


class Driver:
    """The commands, and Python, in a Spark session of another process."""

    def __init__(self, process):
        self.process = process

    def __call__(self, *arguments):
        return self._ask(list(map(str, arguments)))

    def python(self, code):
        return self._ask(code).done().out

    def sql(self, *statements):
        """The rows of the last."""
        code = [
            "import json",
            f"for statement in {statements!r}: rows = spark.sql(statement).collect()",
            "print(json.dumps(rows))",
        ]
        return json.loads(self.python("\n".join(code)))

    def _ask(self, request):
        self.process.stdin.write(json.dumps(request) + "\n")
        self.process.stdin.flush()
        line = next(line for line in self.process.stdout if line.startswith("RESULT "))
        return Outcome(*json.loads(line.removeprefix("RESULT ")))


@contextmanager
def driver(python, folder, conf, environment):
    conf = {
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.driver.host": "127.0.0.1",
        **conf,
    }
    command = [python, ROOT / "tests/lake/driver.py", json.dumps(conf)]
    environment = {**environment, "PYSPARK_PYTHON": str(python), "PYSPARK_DRIVER_PYTHON": str(python)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with running(command, folder / "driver.log", cwd=folder, env=environment, **pipes) as process:
        yield Driver(process)
