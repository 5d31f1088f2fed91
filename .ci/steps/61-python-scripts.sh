#!/usr/bin/env bash
# Lints and type-checks the Python scripts that make the demo and the fixtures, and the benchmark's adapters.
# What they drive, such as PyTorch, is too large to install for that.
source "$(dirname "$0")/../common.sh"
need uv
uv venv --quiet --python python3 "$folder/venv"
source "$folder/venv/bin/activate"
uv pip install --quiet --requirement .ci/python-lint.txt numpy types-PyYAML
.ci/lint-python --ignore-missing-imports scripts/*.py formats/testing/*.py bench/peers
