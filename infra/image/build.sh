#!/bin/sh
# Builds what the image runs into the folder $1. It changes the working folder, so run it in a copy of the sources.
set -eu
target=$1
export ORT_DISABLE_TELEMETRY=1

npm ci --no-audit --no-fund --ignore-scripts
npm run build

# Native ONNX Runtime is optional for the package. The image keeps it, at the locked version.
runtime=$(node -p 'require("./package.json").devDependencies["onnxruntime-node"]')
npm pkg set "dependencies.onnxruntime-node=$runtime"
npm pkg delete devDependencies peerDependencies peerDependenciesMeta scripts
npm prune --no-audit --no-fund --ignore-scripts
platform=$(node -p 'process.platform + "/" + process.arch')
find node_modules/onnxruntime-node/bin -mindepth 3 -maxdepth 3 ! -path "*/$platform" -exec rm -r {} +

mkdir -p "$target"
mv LICENSE NOTICE licenses package.json bin dist prebuilds examples node_modules proto "$target"

# Without the first check, a broken binary would only show as the slower WebAssembly runtime.
cd "$target"
node -e 'require("onnxruntime-node").listSupportedBackends()'
bin/batchproof.js inspect examples/fashion.onnx
