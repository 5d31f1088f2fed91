import {
  appendFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { FolderStore } from "./folder-store.js";
import { storeContract } from "./testing/store-contract.js";

const root = mkdtempSync(join(tmpdir(), "batchproof-store-"));
afterAll(() => rmSync(root, { recursive: true }));
const newFolder = () => mkdtempSync(join(root, "state-"));

storeContract("A folder", async () => {
  const folder = newFolder();
  return () => FolderStore.open(folder);
});

it("carries on after a kill has torn the log and the attachments", async () => {
  const folder = newFolder();
  const entry = (key: string) => ({ key, data: Buffer.from(key), attachment: Buffer.from(`of ${key}`) });
  const reopen = async <Value>(use: (store: FolderStore) => Promise<Value>) => {
    const store = await FolderStore.open(folder);
    return use(store).finally(() => store.close());
  };
  await reopen((store) => store.createJob({ id: "a", blobs: [], open: true, data: Buffer.from("") }));
  await reopen((store) => store.append("a", [entry("one")]));
  appendFileSync(join(folder, "jobs/a/attachments"), "of t");
  appendFileSync(join(folder, "jobs/a/log.jsonl"), '{"key":"tw');
  writeFileSync(join(folder, "scratch/half-uploaded"), "x");
  await reopen((store) => store.append("a", [entry("two")]));
  expect(await reopen((store) => store.readLog("a", 0, 9))).toMatchObject([{ key: "one" }, { key: "two" }]);
  expect(String(await reopen((store) => store.getAttachment("a", "two")))).toBe("of two");
  expect(readdirSync(join(folder, "scratch"))).toEqual([]);
});

it.each([
  ["job.json", "c2V0dGluZ3M="],
  ["log.jsonl", "cm9idXN0"],
  ["log.jsonl", '"key"'],
  ["attachments", "evidence"],
])("notices a flipped bit in a job's %s, at %s", async (name, text) => {
  const folder = newFolder();
  const store = await FolderStore.open(folder);
  await store.createJob({ id: "a", blobs: [], open: false, data: Buffer.from("settings") });
  await store.append("a", [{ key: "k", data: Buffer.from("robust"), attachment: Buffer.from("evidence") }]);
  await store.close();
  const path = join(folder, "jobs/a", name);
  const bytes = readFileSync(path);
  bytes[bytes.indexOf(text)] ^= 1;
  writeFileSync(path, bytes);
  const read = FolderStore.open(folder).then((again) =>
    again.getAttachment("a", "k").finally(() => again.close()),
  );
  await expect(read).rejects.toMatchObject({ reason: "STORE_DAMAGED" });
});

it("refuses a folder that is in use, of a newer format, or someone else's", async () => {
  const [used, newer, foreign] = [newFolder(), newFolder(), newFolder()];
  const store = await FolderStore.open(used);
  onTestFinished(() => store.close());
  await expect(FolderStore.open(used)).rejects.toThrow("another server is using");
  writeFileSync(join(newer, "store.json"), '{"formatVersion":2}');
  await expect(FolderStore.open(newer)).rejects.toThrow("upgrade batchproof");
  mkdirSync(join(foreign, "scratch"));
  writeFileSync(join(foreign, "scratch/thesis.tex"), "precious");
  await expect(FolderStore.open(foreign)).rejects.toThrow("not a server's state");
  expect(readdirSync(join(foreign, "scratch"))).toEqual(["thesis.tex"]);
});
