#!/usr/bin/env bash
# Run the library's tests on the oldest version of each dependency that pyproject.toml allows.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONDONTWRITEBYTECODE
export NUMBA_CACHE_DIR="$work/kernels" OPENBLAS_NUM_THREADS=1

uv venv --quiet --python .venv/bin/python "$work/env"
uv pip install --quiet --python "$work/env" --resolution lowest-direct --editable '.[dev]'
"$work/env/bin/python" -m pytest --quiet -p no:cacheprovider -m 'not slow' "$@"
