#!/usr/bin/env bash
# VNN-COMP: install_tool.sh v1. Builds this checkout, after installing Node if there is none from 20 on.
set -euo pipefail

if [[ "${1:-}" != v1 ]]; then
  echo "usage: install_tool.sh v1" >&2
  exit 2
fi

has_node() {
  command -v npm > /dev/null && node -e 'process.exit(parseInt(process.versions.node) >= 20 ? 0 : 1)'
}

as_root() {
  if [[ $EUID -eq 0 ]]; then "$@"; else sudo "$@"; fi
}

if ! has_node; then
  as_root apt-get update
  as_root apt-get install -y nodejs npm
fi
if ! has_node; then
  # The distribution's Node is too old. The npm package "node" supplies a newer one.
  as_root npm install --global node@22
  hash -r
fi
if ! has_node; then
  echo "install_tool.sh: install Node 20 or newer, then run this again" >&2
  exit 1
fi

cd "$(dirname "${BASH_SOURCE[0]}")/../.."
npm ci
