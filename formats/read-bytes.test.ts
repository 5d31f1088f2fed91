import { truncateSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { LIMITS } from "./limits.js";
import { readBytes } from "./read-bytes.js";
import { scratchFolder } from "./testing/files.js";

const { folder, write } = scratchFolder();

test("unpacks gzip whatever the name", async () => {
  expect(String(await readBytes(write("plain.txt", gzipSync("hello"))))).toBe("hello");
});

test("names the cause when a file cannot be read", async () => {
  await expect(readBytes(`${folder}/absent`)).rejects.toThrow("absent: no such file");
  await expect(readBytes(folder)).rejects.toThrow("it is a folder");
  await expect(readBytes(write("empty", ""))).rejects.toThrow("empty");
  await expect(readBytes(write("cut", gzipSync("hello").subarray(0, 15)))).rejects.toThrow("truncated");
  await expect(readBytes(write("table", "PAR1…"))).rejects.toThrow("Parquet");
});

test("refuses a file past the limit, packed or not, even if its trailer understates it", async () => {
  const past = { code: "limit_exceeded" };
  const sparse = write("sparse", "x");
  truncateSync(sparse, LIMITS.fileBytes + 1);
  await expect(readBytes(sparse)).rejects.toMatchObject(past);
  const packed = gzipSync(Buffer.alloc(4_000_000));
  await expect(readBytes(write("packed", packed), 100_000)).rejects.toMatchObject(past);
  const twoMembers = Buffer.concat([packed, gzipSync("x")]);
  await expect(readBytes(write("members", twoMembers), 100_000)).rejects.toMatchObject(past);
});

test("holds packed text to the lower limit of texts, before it is unpacked", async () => {
  const packed = Buffer.concat([gzipSync(Buffer.alloc(2 ** 21, "\n")), Buffer.alloc(2 ** 20)]);
  packed.writeUInt32LE(LIMITS.textBytes + 2 ** 26, packed.length - 4);
  await expect(readBytes(write("lines", packed))).rejects.toThrow(`limit of ${LIMITS.textBytes}`);
});
