import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { FULL_PRECISION } from "./native-backend.js";

// ONNX Runtime ignores a setting that it does not know, so an upgrade that renames one would pass unnoticed.
test.each(["linux/arm64/libonnxruntime.so.1", "darwin/arm64/libonnxruntime.1.dylib"])(
  "%s knows the settings that keep products in float32",
  (path) => {
    const library = readFileSync(`node_modules/onnxruntime-node/bin/napi-v6/${path}`);
    expect(Object.keys(FULL_PRECISION).filter((name) => !library.includes(`mlas.${name}\0`))).toEqual([]);
  },
);
