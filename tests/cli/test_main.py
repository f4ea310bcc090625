"""The command as a process: its messages and exit statuses, without a JVM."""

import json

from tests.support import clean_environment, run_python


def test_all_faults_are_reported_together_before_spark_starts(tmp_path):
    (tmp_path / "job.toml").write_text(
        'sigmma = 1\nalpha = inf\nreplicates = 1.5\n[prepare.age]\nquantiles = "ten"\n'
    )
    (tmp_path / "taken").write_text("precious")
    flags = [
        "--config",
        "job.toml",
        "--input",
        "absent.csv",
        "--output",
        "taken",
        "--sigma",
        "-1",
        "--format",
        "xml",
        "--seeed",
        "hunter2",
    ]
    result = run_python(
        "-m", "sparksynth", "synthesize", *flags, cwd=tmp_path, env=clean_environment(JAVA_HOME="/nowhere")
    )
    assert (result.returncode, result.stdout, result.stderr.count("error:")) == (2, "", 1)
    for words in (
        "9 things",
        "'sigmma'. Did you mean sigma?",
        "alpha must be",
        "sigma must be",
        "replicates must be",
        "quantiles must be",
        "absent.csv",
        "taken exists",
        "--format must be",
        "Did you mean --seed?",
    ):
        assert words in result.stderr
    assert "hunter2" not in result.stderr and (tmp_path / "taken").read_text() == "precious"


def test_missing_java_is_told_plainly(histogram, tmp_path):
    result = run_python(
        "-m",
        "sparksynth",
        "init",
        "--input",
        histogram,
        "--engine",
        "spark",
        env=clean_environment(JAVA_HOME=str(tmp_path)),
    )
    assert result.returncode == 2 and "needs Java 17" in result.stderr and "Traceback" not in result.stderr


def test_errors_can_be_json_lines(command):
    line = json.loads(command("plan", "--log-format", "json", "--no-such-flag").err)
    assert (line["level"], line["status"]) == ("error", 2)


def test_an_ascii_locale_does_not_stop_the_output(histogram):
    result = run_python(
        "-m",
        "sparksynth",
        "plan",
        "--histogram",
        histogram,
        "--sigma",
        "1",
        env=clean_environment(PYTHONIOENCODING="ascii"),
    )
    assert result.returncode == 0 and "τ4(1)" in result.stdout
