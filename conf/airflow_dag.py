"""A monthly release from Airflow. It needs Airflow's Spark provider, and the connection spark_default."""

from datetime import UTC, datetime

from airflow import DAG
from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator

with DAG(
    dag_id="sparksynth_monthly",
    schedule="@monthly",
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,
):
    SparkSubmitOperator(
        task_id="synthesize",
        application="/opt/sparksynth/jobs/synthesize.py",
        py_files="/opt/sparksynth/dist/sparksynth-bundle.zip",
        application_args=[
            *("--config", "s3a://registry/scheduled.toml"),
            # With a fixed seed, a rerun by hand repeats the draw. Never use env_vars for it: Airflow logs them.
            *("--seed-file", "s3a://vault/pupils.seed"),
            *("--run-date", "{{ ds }}"),
        ],
        # Airflow and YARN would each run a failed driver again, even after a closed gate.
        retries=0,
        conf={"spark.yarn.maxAppAttempts": "1"},
    )
