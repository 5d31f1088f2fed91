import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { hashOf } from "../../runtime/blobs.js";
import { call, scriptedGateway, temporaryStore, until } from "../testing/scripted-gateway.js";

const blob = Buffer.from("0123456789");
const hash = hashOf(blob);

it("stores a blob under its hash", async () => {
  const { api, upload } = await scriptedGateway();
  await expect(api.statBlob({ hash }, call)).rejects.toMatchObject({
    code: "not_found",
    reason: "BLOB_NOT_FOUND",
  });
  await upload(blob);
  expect(await api.statBlob({ hash }, call)).toEqual({ size: 10 });
});

it.each([
  ["HASH_MISMATCH", { hash: "0".repeat(64) }],
  ["MALFORMED_HASH", { hash: "../store.json" }],
  ["SIZE_MISMATCH", { size: 9 }],
  ["SIZE_MISMATCH", { size: 11 }],
  ["UPLOAD_TOO_LARGE", { size: 101 }],
])("refuses an upload with %s, keeps none of it, and carries on", async (reason, claim) => {
  const store = await temporaryStore();
  const { upload } = await scriptedGateway({ store, limits: { maxUploadBytes: 100 } });
  await expect(upload(blob, claim)).rejects.toMatchObject({ reason });
  for (const part of ["blobs", "scratch"]) expect(readdirSync(join(store.folder, part))).toEqual([]);
  await upload(blob);
});

it("refuses an upload of no messages", async () => {
  const { api } = await scriptedGateway();
  await expect(api.uploadBlob((async function* () {})(), call)).rejects.toMatchObject({
    code: "invalid_input",
  });
});

it.each(["cancelled", "shut down"])("drops an upload that is %s halfway", async (how) => {
  const store = await temporaryStore();
  const { api, gateway } = await scriptedGateway({ store });
  const partial = () => readdirSync(join(store.folder, "scratch"));
  async function* stalling() {
    yield { hash, size: 10, data: blob.subarray(0, 5) };
    await new Promise(() => {});
  }
  const controller = new AbortController();
  const outcome = expect(api.uploadBlob(stalling(), controller)).rejects.toThrow();
  await until(() => partial().length === 1);
  if (how === "cancelled") controller.abort();
  else await gateway.drain(0);
  await outcome;
  await until(() => partial().length === 0);
  expect(await store.blobSize(hash)).toBeUndefined();
});
