#!/usr/bin/env bash
# Lints and type-checks the script that exports the ONNX fixtures.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
python3 -m venv "$folder"
"$folder/bin/pip" install --quiet ruff mypy
"$folder/bin/ruff" check --line-length 110 scripts/export_onnx_fixtures.py
"$folder/bin/ruff" format --check --line-length 110 scripts/export_onnx_fixtures.py
"$folder/bin/mypy" --strict --ignore-missing-imports scripts/export_onnx_fixtures.py
