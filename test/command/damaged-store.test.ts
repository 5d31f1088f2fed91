import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { LARGER } from "./models.js";
import { Sandbox } from "./sandbox.js";

test("a flipped bit in a stored model fails the next job, and the one after uploads the model again", async () => {
  const files = { "m.onnx": LARGER, "x.csv": "0,0.875,0.125\n" };
  const verify =
    "verify --model m.onnx --inputs x.csv --label-column first --epsilon 0.1 --min-robust 1 --server";
  const [before, after] = [new Sandbox(files), new Sandbox(files)];
  expect((await before.run(verify, await before.serve())).status).toBe(0);
  cpSync(before.path("state"), after.path("state"), { recursive: true });
  const blobs = readdirSync(after.path("state/blobs")).map((name) => after.path(`state/blobs/${name}`));
  const path =
    blobs.find((blob) => readFileSync(blob).includes("m.onnx")) ?? expect.fail("no model is stored");
  const bytes = readFileSync(path);
  bytes[bytes.indexOf(Buffer.from(Float32Array.of(1).buffer))] ^= 1;
  writeFileSync(path, bytes);

  const server = await after.serve();
  expect(await after.run(verify, server)).toMatchObject({
    status: 3,
    stderr: expect.stringContaining("is damaged"),
  });
  expect((await after.run(verify, server)).status).toBe(0);
});
