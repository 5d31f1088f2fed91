#!/usr/bin/env bash
# What can be checked of infra/ with no container engine. docs/service.md lists it.
source "$(dirname "$0")/../common.sh"
need compose debian kubernetes nats uv
uv venv --quiet --python python3 "$folder/venv"
source "$folder/venv/bin/activate"
uv pip install --quiet --requirement infra/tests/requirements.txt

cd infra
../.ci/lint-python
pytest -q
