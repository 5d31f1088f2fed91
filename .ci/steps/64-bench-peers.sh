#!/usr/bin/env bash
# Lints and type-checks the benchmark's adapters. The peers themselves are not installed.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
python3 -m venv "$folder"
"$folder/bin/pip" install --quiet ruff mypy numpy types-PyYAML
"$folder/bin/ruff" check --line-length 110 bench/peers
"$folder/bin/ruff" format --check --line-length 110 bench/peers
"$folder/bin/mypy" --strict --ignore-missing-imports bench/peers
