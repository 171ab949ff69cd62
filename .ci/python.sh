#!/usr/bin/env bash
# Checks the Python client, and tests its wheel as installed. It needs `npm run build` first.
set -euo pipefail
cd "$(dirname "$0")/.."
source .ci/conda.sh

tools=$(conda_env python=3.11 pip hatchling numpy pandas pandas-stubs ipykernel pytest ruff mypy)/bin
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
"$tools/ruff" check .

cd clients/python
"$tools/ruff" format --check .
"$tools/mypy"

"$tools/python" -m hatchling build --target wheel --directory "$scratch"
# The new environment sees the libraries of the one above, and gets nothing but the wheel.
"$tools/python" -m venv --system-site-packages --without-pip "$scratch/env"
"$scratch/env/bin/python" -m pip install --quiet --no-index "$scratch"/girsanov-*.whl
PATH="$scratch/env/bin:$PATH" python -m pytest --quiet
