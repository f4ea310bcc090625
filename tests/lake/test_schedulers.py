"""A standalone cluster, and the recipe for Airflow."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pyspark
import pytest

from tests.lake.servers import LAKE, driver, free_port, running, wait_for
from tests.support import ROOT, read_json, released

pytestmark = pytest.mark.lake
LOADING = """
import json, sys
from airflow.models import DagBag
bag = DagBag(sys.argv[1])
assert not bag.import_errors, bag.import_errors
dag = bag.dags["sparksynth_monthly"]
(task,) = dag.tasks
task.render_template_fields({"ds": "2026-01-31"})
print(json.dumps([task.retries, dag.max_active_runs, task.conf, task.env_vars, task.application_args]))
"""


def test_rows_on_a_workers_own_disk_are_not_published(environment, pupils, tmp_path):
    if not shutil.which("unshare") or subprocess.run(["unshare", "-m", "true"], check=False).returncode:
        pytest.skip("this machine gives no process a disk of its own")
    home = Path(pyspark.__file__).parent
    port = free_port()
    url = f"spark://127.0.0.1:{port}"
    log = tmp_path / "log"
    unshared = tmp_path / "unshared"
    unshared.mkdir()
    environment = {
        **environment,
        "SPARK_HOME": str(home),
        "SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false",
    }
    start = [home / "bin/spark-class"]
    where = ["--host", "127.0.0.1", "--webui-port", "0"]
    master = [*start, "org.apache.spark.deploy.master.Master", *where, "--port", port]
    worker = [
        *start,
        "org.apache.spark.deploy.worker.Worker",
        *where,
        "-d",
        tmp_path / "work",
        "-c",
        "2",
        "-m",
        "2g",
    ]
    apart = ["unshare", "-m", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', unshared]
    with (
        running(master, log, env=environment),
        running([*apart, *worker, url], log, env=environment),
        driver(sys.executable, tmp_path, {"spark.master": url}, environment) as cluster,
    ):
        wait_for(lambda: "Successfully registered with master" in log.read_text(), "the worker")
        job = ["synthesize", "--input", pupils[0], "--sigma", "1", "--no-report", "--output"]
        cluster(*job, unshared / "run").refused("but 0 are in the output", "disks of their own")
        assert not list(unshared.iterdir())
        run = tmp_path / "shared/run"
        cluster(*job, run).done()
    assert [released(run / "release/data").total()] == read_json(run / "private/metrics.json")["rows"]["synthetic"]


def test_airflow_loads_the_dag_and_never_retries_it(command, environment, tmp_path):
    environment = {**environment, "AIRFLOW_HOME": str(tmp_path), "AIRFLOW__CORE__LOAD_EXAMPLES": "False"}
    environment["AIRFLOW__CORE__DEFAULT_TASK_RETRIES"] = "3"
    loading = [LAKE / "airflow/bin/python", "-c", LOADING, ROOT / "conf/airflow_dag.py"]
    result = subprocess.run(loading, capture_output=True, text=True, env=environment, check=False)
    assert result.returncode == 0, result.stderr
    retries, at_once, conf, variables, arguments = json.loads(result.stdout.splitlines()[-1])
    assert (retries, at_once, conf["spark.yarn.maxAppAttempts"], variables) == (0, 1, "1", None)
    flags = dict(zip(arguments[::2], arguments[1::2], strict=True))
    assert flags["--run-date"] == "2026-01-31" and "--seed-file" in flags
    (tmp_path / "empty.toml").touch()
    command("synthesize", *arguments, "--config", tmp_path / "empty.toml").refused("--output is required")
