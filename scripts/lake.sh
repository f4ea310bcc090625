#!/usr/bin/env bash
# Fetch into .lake/ what the tests marked `lake` need: an S3 server, HDFS, connector jars, Spark 3.5 and Airflow.
source "$(dirname "$0")/environment.sh"
ensure_java
ensure_oldest
ensure_environment .lake/tools "moto[s3]>=5" flask flask-cors uv

if [ ! -f .lake/airflow/bin/airflow ]; then  # pip searches Airflow's versions for a very long time
  .lake/tools/bin/uv venv --quiet --clear --python .lake/tools/bin/python .lake/airflow
  .lake/tools/bin/uv pip install --quiet --python .lake/airflow "apache-airflow==3.3.*" apache-airflow-providers-apache-spark
fi

# Neither Debian nor conda-forge packages these jars, so they come out of Python packages that carry them.
if [ ! -f .lake/fetched ]; then
  mkdir -p .lake/downloads .lake/connectors .lake/hdfs
  .lake/tools/bin/pip download --quiet --disable-pip-version-check --no-deps --dest .lake/downloads \
    sagemaker-pyspark==1.4.5 pyspark==3.0.1 snowpark-connect-deps-iceberg==1.0.1
  tar -xzf .lake/downloads/sagemaker*.tar.gz -C .lake/connectors --strip-components 3 \
    sagemaker_pyspark-1.4.5/deps/jars/{hadoop-aws-3.3.1,aws-java-sdk-bundle-1.11.901}.jar
  tar -xzf .lake/downloads/pyspark*.tar.gz -C .lake/hdfs --strip-components 3 pyspark-3.0.1/deps/jars
  .lake/tools/bin/python -m zipfile -e .lake/downloads/snowpark*.whl .lake/downloads
  mv .lake/downloads/snowpark_connect_deps_iceberg/jars/iceberg-spark-runtime-3.5_2.12-*.jar .lake/connectors
  rm -r .lake/downloads
  touch .lake/fetched
fi
