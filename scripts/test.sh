#!/usr/bin/env bash
# Set up whatever is missing, then run the tests. Arguments go to pytest.
source "$(dirname "$0")/environment.sh"
ensure_java
ensure_environment .venv -e ".[dev,formats,local]"
export OPENBLAS_NUM_THREADS=1  # each worker has one core
exec .venv/bin/python -m pytest -n 2 --dist loadgroup "$@"
