#!/usr/bin/env bash
# The Python package: its generated code is current, it passes ruff and mypy, and every distribution of it is built.
# Its wheel runs the manual's examples with no node on the PATH, and works with real PyTorch, a gateway and MLflow.
source "$(dirname "$0")/../common.sh"

node scripts/generate-python.js "$folder"
if ! diff -r --exclude __pycache__ clients/python/src/batchproof/v1 "$folder/batchproof/v1"; then
  echo "the Python client is out of date: run npm run generate" >&2
  exit 1
fi

need nats uv pytorch
export DISTRIBUTIONS=$folder/distributions
scripts/build-python.sh "$DISTRIBUTIONS"
wheel=$(echo "$DISTRIBUTIONS"/*-manylinux*_"$(uname -m)".whl)
uv pip install --quiet --python "$CI_TOOLS/pytorch" --excludes <(echo triton) "$wheel[mlflow,photos,sklearn,torch]"
cd clients/python
../../.ci/lint-python build_support release_tests src tests ../../bench/python_calls.py
CUDA_VISIBLE_DEVICES="" pytest -q tests release_tests
