#!/usr/bin/env bash
# Set up whatever is missing, then run the tests. Arguments go to pytest.
source "$(dirname "$0")/environment.sh"
ensure_java
ensure_environment .venv -e ".[dev,formats,local]"
exec .venv/bin/python -m pytest -n 2 --dist loadgroup "$@"
