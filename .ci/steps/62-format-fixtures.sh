#!/usr/bin/env bash
# Lints and type-checks the script that writes the readers' fixtures.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
python3 -m venv "$folder"
"$folder/bin/pip" install --quiet ruff mypy numpy
"$folder/bin/ruff" check --line-length 110 formats/testing/make_fixtures.py
"$folder/bin/ruff" format --check --line-length 110 formats/testing/make_fixtures.py
"$folder/bin/mypy" --strict --ignore-missing-imports formats/testing/make_fixtures.py
