"""What platforms and schedulers do to a job."""

import pytest

from sparksynth.io.run_folder import read_json
from sparksynth.io.stores import hadoop_place
from sparksynth.io.stores.locating import locate
from sparksynth.io.write.recount import check_written
from tests.support import ROOT, clean_environment, copy_of, run_python


def test_the_log_says_where_the_seed_came_from_and_yarns_retry_gets_no_new_one(
    spark, command, pupils, tmp_path, monkeypatch
):
    job = [
        "synthesize",
        "--input",
        pupils[0],
        "--output",
        tmp_path / "run",
        "--sigma",
        "1",
        "--no-report",
        "--overwrite",
    ]
    monkeypatch.setenv("CONTAINER_ID", "container_e17_1410901177871_0001_01_000001")
    assert "the seed is new" in command(*job).done().err
    monkeypatch.setenv("CONTAINER_ID", "container_e17_1410901177871_0001_02_000001")
    command(*job).refused("spark.yarn.maxAppAttempts=1")
    monkeypatch.setenv("SPARKSYNTH_SEED", "open sesame")
    log = command(*job).done().err
    assert "the seed is from SPARKSYNTH_SEED" in log and "sesame" not in log


def test_a_job_that_succeeds_returns_even_on_another_thread(histogram):
    program = (
        "import runpy, sys\nfrom concurrent.futures import ThreadPoolExecutor\n"
        "ThreadPoolExecutor().submit(runpy.run_path, sys.argv.pop(1), "
        "run_name='__main__').result()\nprint('returned')"
    )
    result = run_python("-c", program, ROOT / "jobs/plan.py", "--histogram", histogram)
    assert result.stdout.endswith("returned\n"), result.stderr


def test_an_old_python_is_refused_by_name():
    program = "import runpy, sys; sys.version_info = (3, 9, 0); runpy.run_path(sys.argv[1], run_name='__main__')"
    result = run_python("-c", program, ROOT / "jobs/synthesize.py", env=clean_environment())
    assert result.returncode == 2 and "is 3.9. Name a newer one in PYSPARK_PYTHON" in result.stderr


@pytest.mark.jvm
def test_a_store_that_refuses_permissions_gets_a_warning(spark, pupils, monkeypatch):
    """Azure cannot be had here, so a real file system is made to refuse as it does."""

    class Refusing:
        def __init__(self, files):
            self.files = files

        def __getattr__(self, name):
            if name == "setPermission":
                raise RuntimeError("Operation failed: This request is not authorized")
            return getattr(self.files, name)

    place = hadoop_place.HadoopPlace
    find = hadoop_place.on_hadoop
    monkeypatch.setattr(
        hadoop_place,
        "on_hadoop",
        lambda *given: (real := find(*given)) and place(real.path, Refusing(real.files), real.jvm),
    )
    copy_of(pupils[0], run := "viewfs://lake/data/refusing", format="csv")
    assert "access rules must protect" in " ".join(
        read_json(locate(run, spark) / "private/metrics.json")["warnings"]
    )


def test_the_recount_sees_a_missing_row(tmp_path):
    (tmp_path / "part-0.csv").write_text('a,b\n"x\n""y",1\nz,2\n')
    check_written(None, locate(str(tmp_path)), "csv", 2)
    with pytest.raises(ValueError, match="3 rows were drawn, but 2"):
        check_written(None, locate(str(tmp_path)), "csv", 3)
