#!/usr/bin/env bash
# The Python package: its generated code is current, and it passes ruff and mypy. Its wheel, in a fresh environment,
# runs the manual's examples with no node on the PATH, and works with real PyTorch, a gateway and MLflow.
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
listing=$(python -m zipfile --list "${wheels[0]}")
for notice in NOTICE $(grep --only-matching '[a-z/-]*\.txt' NOTICE); do
  grep --quiet "_verifier/$notice " <<<"$listing" || { echo "the wheel lacks $notice" >&2; exit 1; }
done
cd clients/python
# PyPI's PyTorch needs CUDA's libraries even on a CPU. uv installs those gigabytes in parallel.
pip install --quiet uv==0.14.0
uv pip install --quiet --no-cache --python "$folder/venv" --excludes <(echo triton) \
  --requirement tests/requirements.txt "${wheels[0]}[mlflow,photos,sklearn,torch]"
../../.ci/lint-python build_support src tests ../../bench/python_calls.py
CUDA_VISIBLE_DEVICES="" pytest -q
