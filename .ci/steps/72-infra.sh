#!/usr/bin/env bash
# What can be checked of infra/ with no Docker engine and no cluster. docs/service.md lists it.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

python3 -m venv "$folder/venv"
export PATH="$folder/venv/bin:$folder/usr/bin:$PATH"
pip install --quiet --no-compile --requirement infra/tests/requirements.txt

if ! command -v promtool >/dev/null; then
  # Unpacked rather than installed, which would start a Prometheus server. From Debian 13 it is a package of its own.
  apt-get update -qq
  package=$(apt-cache search --names-only '^promtool$' | cut -d' ' -f1)
  (cd "$folder" && apt-get download -qq "${package:-prometheus}" && dpkg-deb --extract ./*.deb .)
fi

cd infra
../.ci/lint-python
pytest -q
