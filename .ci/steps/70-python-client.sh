#!/usr/bin/env bash
# The Python client: its generated code is current, it passes ruff and mypy, and once installed it works against
# a real gateway and real MLflow.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

node scripts/generate-python.js "$folder"
if ! diff -r --exclude __pycache__ clients/python/src/batchproof/v1 "$folder/batchproof/v1"; then
  echo "the Python client is out of date: run npm run generate" >&2
  exit 1
fi

python3 -m venv "$folder/venv"
export PATH="$folder/venv/bin:$PATH"
cd clients/python
pip install --quiet --no-compile --requirement tests/requirements.txt ".[mlflow]"
../../.ci/lint-python
pytest -q
