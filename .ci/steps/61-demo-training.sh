#!/usr/bin/env bash
# Lints and type-checks the script that trains the demo's model. PyTorch is too large to install for that.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
python3 -m venv "$folder"
"$folder/bin/pip" install --quiet ruff mypy numpy
"$folder/bin/ruff" check --line-length 110 scripts/train_demo.py
"$folder/bin/ruff" format --check --line-length 110 scripts/train_demo.py
"$folder/bin/mypy" --strict --ignore-missing-imports scripts/train_demo.py
