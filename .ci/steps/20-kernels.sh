#!/usr/bin/env bash
# The kernels' C is formatted and compiles without a warning, to the WebAssembly that is committed.
source "$(dirname "$0")/../common.sh"
need debian

clang-format-16 --dry-run --Werror core/kernels/c/*
node scripts/generate-kernels.js "$folder"
diff -r core/kernels/gen "$folder"

# Without the addon, the tests would have compared only the WebAssembly with the plain twins.
[ "$(uname -sm)" != "Linux x86_64" ] || test -f prebuilds/linux-x64/kernels.node
