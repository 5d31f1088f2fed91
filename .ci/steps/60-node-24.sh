#!/usr/bin/env bash
# The tests of `npm test` on Node 24, from the npm package `node`.
source "$(dirname "$0")/../common.sh"
need node-24
node --version | grep '^v24\.'
npx vitest run --project quick --maxWorkers=1
