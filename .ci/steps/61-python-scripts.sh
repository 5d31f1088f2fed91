#!/usr/bin/env bash
# Lints and type-checks the Python scripts that make the demo and the fixtures, and the benchmark's adapters.
# What they drive, such as PyTorch, is too large to install for that.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
python3 -m venv "$folder"
export PATH="$folder/bin:$PATH"
pip install --quiet --requirement .ci/python-lint.txt numpy types-PyYAML
.ci/lint-python --ignore-missing-imports scripts/*.py formats/testing/*.py bench/peers
