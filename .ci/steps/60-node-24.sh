#!/usr/bin/env bash
# The tests of `npm test` on Node 24, from the npm package `node`.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
npm install --prefix "$folder" --no-audit --no-fund node@24
export PATH="$folder/node_modules/node/bin:$PATH"
node --version | grep '^v24\.'
npm test
