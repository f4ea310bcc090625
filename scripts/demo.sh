#!/usr/bin/env bash
# Set up whatever is missing, then run the demo in ./demo. Arguments go to `sparksynth demo`.
source "$(dirname "$0")/environment.sh"
ensure_environment .venv -e ".[local]"
.venv/bin/sparksynth demo demo --overwrite "$@"
echo "To have the sparksynth command in this shell: source .venv/bin/activate"
