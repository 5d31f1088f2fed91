#!/usr/bin/env bash
# build-python.sh FOLDER. Builds the sdist, and from it the wheel of every platform. It needs only uv.
# Each wheel takes its binaries from the npm packages in package-lock.json. Built on Linux x64, that wheel has the native kernels too.
set -euo pipefail
out=$(mkdir -p "${1:?usage: build-python.sh FOLDER}" && cd "$1" && pwd)
cd "$(dirname "$0")/.."

# The wheel's tag, which names the oldest system that its binaries and Node run on; then Node's names for the platform.
WHEELS=(
  "manylinux_2_28_x86_64 linux x64"
  "manylinux_2_28_aarch64 linux arm64"
  "macosx_14_0_arm64 darwin arm64"
  "macosx_13_0_x86_64 darwin x64"
  "win_amd64 win32 x64"
)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
uv build --quiet --sdist --out-dir "$work"
tar -xf "$work"/*.tar.gz -C "$work"
mv "$work"/*.tar.gz "$out"

for wheel in "${WHEELS[@]}"; do
  read -r tag target <<<"$wheel"
  BATCHPROOF_WHEEL_TAG=$tag BATCHPROOF_WHEEL_TARGET=$target \
    uv build --quiet --wheel --out-dir "$out" "$work"/batchproof-*/
done
ls "$out"
