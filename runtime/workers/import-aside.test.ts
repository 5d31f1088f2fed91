import { expect, it } from "vitest";
import { importModel } from "../../importer/import-model.js";
import { filesOf } from "../../importer/testing/write-model.js";
import { LARGER } from "../../test/command/models.js";
import { importAside } from "./import-aside.js";
import { deeplyShared } from "./share.js";
import { SLOW_TO_IMPORT } from "./testing/slow-model.js";

it.each([false, true])("imports as importModel does, into shared memory (mayBlock: %s)", async (mayBlock) => {
  const imported = await importAside([filesOf(LARGER), { std: [2] }], { mayBlock });
  expect(imported).toEqual(importModel(filesOf(LARGER), { std: [2] }));
  expect(imported.network.weights.buffer).toBeInstanceOf(SharedArrayBuffer);
  await expect(importAside([filesOf(Uint8Array.of(0x80))], { mayBlock })).rejects.toMatchObject({
    code: "invalid_input",
    message: expect.stringContaining("pickle"),
  });
});

it.each([false, true])("abandons a long import (mayBlock: %s)", async (mayBlock) => {
  const importing = importAside([filesOf(SLOW_TO_IMPORT)], { mayBlock, signal: AbortSignal.timeout(700) });
  await expect(importing).rejects.toMatchObject({ code: "cancelled" });
});

it("shares the arrays at any depth, and each only once", () => {
  const part = Float32Array.of(1, 2, 3).subarray(1);
  const value = { list: [part], map: new Map([["part", part]]), bytes: Uint8Array.of(4), nothing: undefined };
  const copy = deeplyShared(value);
  expect(copy).toEqual(value);
  expect(copy.list[0].buffer).toBeInstanceOf(SharedArrayBuffer);
  expect(copy.map.get("part")).toBe(copy.list[0]);
});
