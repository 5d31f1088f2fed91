import { expect, it } from "vitest";
import { StoreLimit } from "./store-limit.js";

const FULL = { code: "limit_exceeded", reason: "STORE_FULL" };
const write = async () => "written";

/** A limit of 100 bytes, on a store of unused blobs: [bytes, minutes since the upload]. */
function limitOn(...uploads: [number, number][]): StoreLimit {
  let blobs = uploads.map(([bytes, minutes]) => ({ bytes, putAt: Date.now() - 60_000 * minutes }));
  const usedBytes = async () => blobs.reduce((sum, { bytes }) => sum + bytes, 0);
  async function sweepBlobs(before: Date): Promise<void> {
    blobs = blobs.filter(({ putAt }) => putAt >= Number(before));
  }
  return new StoreLimit({ usedBytes, sweepBlobs }, 100);
}

it("counts uploads in flight, until they end or fail", async () => {
  const limit = limitOn();
  const broken = limit.admit(60, () => Promise.reject(new Error("connection lost")));
  const beside = limit.admit(60, write);
  await Promise.all([expect(broken).rejects.toThrow("lost"), expect(beside).rejects.toMatchObject(FULL)]);
  expect(await limit.admit(100, write)).toBe("written");
});

it("makes room of abandoned uploads, and not of those whose job may be on its way", async () => {
  const limit = limitOn([50, 11], [40, 1]);
  expect(await limit.admit(60, write)).toBe("written");
  await expect(limit.admit(61, write)).rejects.toMatchObject(FULL);
});
