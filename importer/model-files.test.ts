import { mkdirSync, mkdtempSync, rmSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterEach, beforeEach, expect, test } from "vitest";
import { importModel } from "./import-model.js";
import { MODEL_LIMITS } from "./limits.js";
import { readModelFiles } from "./model-files.js";
import { withReference } from "./testing/agreement.js";
import { floats, node, writeModel } from "./testing/write-model.js";

const WEIGHTS = new Uint8Array(Float32Array.of(9, 2, 3).buffer);
let root: string;
const inFolder = (name: string) => join(root, "model", name);

beforeEach(() => {
  root = mkdtempSync(join(tmpdir(), "model-files-"));
  mkdirSync(inFolder("weights"), { recursive: true });
  writeFileSync(inFolder("weights/w.bin"), WEIGHTS);
  writeFileSync(join(root, "outside.bin"), WEIGHTS);
});
afterEach(() => rmSync(root, { recursive: true }));

function readWithWeightsAt(location: string, offset = "4", pack = (bytes: Uint8Array) => bytes) {
  const externalData = Object.entries({ location, offset, length: "8" }).map(([key, value]) => ({
    key,
    value,
  }));
  const w = { ...floats([2], []), dataLocation: 1 as const, externalData };
  const model = writeModel({ input: [1, 2], nodes: [node("Mul", ["x", "w"], ["y"])], constants: { w } });
  writeFileSync(inFolder("m.onnx"), pack(model));
  return readModelFiles(inFolder("m.onnx"));
}

test.each(["weights/w.bin", "./weights/w.bin", "link.bin"])("reads weights from %s", async (location) => {
  symlinkSync(inFolder("weights/w.bin"), inFolder("link.bin"));
  await withReference(await readWithWeightsAt(location), async (reference, { network }) => {
    expect([...network.weights]).toEqual([2, 3]);
    expect([...(await reference.run([1, 1]))]).toEqual([2, 3]);
  });
});

test("reads a gzipped model", async () => {
  expect(await readWithWeightsAt("weights/w.bin", "4", gzipSync)).toEqual(
    await readWithWeightsAt("weights/w.bin"),
  );
});

test("refuses side files outside the model's folder", async () => {
  symlinkSync(join(root, "outside.bin"), inFolder("link.bin"));
  symlinkSync(root, inFolder("up"));
  for (const location of ["../outside.bin", join(root, "outside.bin"), "link.bin", "up/outside.bin"]) {
    await expect(readWithWeightsAt(location)).rejects.toThrow("the model's folder");
  }
});

test("refuses side files that are missing, short or not files", async () => {
  await expect(readWithWeightsAt("gone.bin")).rejects.toThrow('"gone.bin", which is missing');
  await expect(readWithWeightsAt("weights")).rejects.toThrow("not a file");
  await expect(readWithWeightsAt("weights/w.bin", "-4")).rejects.toThrow("not a number");
  const files = await readWithWeightsAt("weights/w.bin", "8");
  expect(() => importModel(files)).toThrow("needs 2 values, but the file holds 1");
  expect(() => importModel(files.slice(0, 1))).toThrow("supply that with the model");
});

test.each([
  ["", "not an ONNX model"],
  ["label,pixel\n1,2\n", "not an ONNX model"],
  ["PK\x03\x04", "PyTorch or Keras checkpoint"],
  ["version https://git-lfs.github.com/spec/v1", "git lfs pull"],
  ["\x1f\x8b\x08", "gzip data is damaged"],
])("says what is wrong with a file of %j", async (contents, message) => {
  writeFileSync(inFolder("m.onnx"), contents, "latin1");
  await expect(readModelFiles(inFolder("m.onnx"))).rejects.toThrow(message);
});

test("refuses a missing model", async () => {
  await expect(readModelFiles(inFolder("none.onnx"))).rejects.toThrow("none.onnx: no such file");
});

test("refuses files past the size limit, stored or decompressed", async () => {
  truncateSync(inFolder("weights/w.bin"), MODEL_LIMITS.bytes);
  await expect(readWithWeightsAt("weights/w.bin")).rejects.toMatchObject({ code: "limit_exceeded" });
  const members = new Array(MODEL_LIMITS.bytes / 2 ** 20 + 1).fill(gzipSync(new Uint8Array(2 ** 20)));
  writeFileSync(inFolder("m.onnx"), Buffer.concat(members));
  await expect(readModelFiles(inFolder("m.onnx"))).rejects.toMatchObject({ code: "limit_exceeded" });
});
