#!/usr/bin/env bash
# The Python package: its generated code is current, and it passes ruff and mypy. Its wheel, in a fresh environment,
# runs the README and the tutorial with no node on the PATH, and works against a real gateway and real MLflow.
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
pip wheel --quiet --no-deps --wheel-dir "$folder" .
wheels=("$folder"/batchproof-*.whl)
cd clients/python
pip install --quiet --no-compile --requirement tests/requirements.txt "${wheels[0]}[mlflow,sklearn]"
../../.ci/lint-python build_support src tests ../../bench/python_calls.py
pytest -q
