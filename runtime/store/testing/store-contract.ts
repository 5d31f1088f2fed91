import { afterEach, beforeEach, describe, expect, it } from "vitest";
import { hashOf } from "../../blobs.js";
import { blobsOf, referenceTo } from "../blobs.js";
import type { JobRecord, Store, StoredJob } from "../store.js";

const bytes = (text: string) => Buffer.from(text);
const text = (data: Uint8Array | undefined) => data && Buffer.from(data).toString();
const job = (id: string, blobs: string[] = []): JobRecord => ({ id, blobs, open: true, data: bytes(id) });
const entry = (key: string, data = key) => ({ key, data: bytes(data) });

/** What every `Store` must do. `freshStorage` gives a function that opens, and reopens, one empty storage. */
export function storeContract(name: string, freshStorage: () => Promise<() => Promise<Store>>): void {
  describe(`${name} as a Store`, () => {
    let open: () => Promise<Store>;
    let store: Store;
    beforeEach(async () => {
      open = await freshStorage();
      store = await open();
    });
    afterEach(() => store.close());

    const put = async (content: string) => {
      await store.putBlob(hashOf(content), [bytes(content)]);
      return hashOf(content);
    };
    const create = async (record: JobRecord) => (await store.createJob(record)) as StoredJob;
    const keys = async (id: string) => (await store.readLog(id, 0, 1000)).map(({ key }) => key);

    it("keeps a blob that arrives in chunks, however often it is put", async () => {
      const large = Buffer.alloc(3_000_000, "abcdefg");
      const hash = hashOf(large);
      expect(await store.blobSize(hash)).toBeUndefined();
      expect(await store.getBlob(hash)).toBeUndefined();
      await store.putBlob(hash, [large.subarray(0, 5), large.subarray(5)]);
      await store.putBlob(hash, [large]);
      expect(await store.blobSize(hash)).toBe(large.length);
      expect(large.equals((await store.getBlob(hash)) as Uint8Array)).toBe(true);
      expect(await store.blobSize(await put(""))).toBe(0);
    });

    it("keeps a blob under another name apart from the same bytes, and counts both", async () => {
      const [content, name] = ["x".repeat(50_000), hashOf("a name")];
      await store.putBlob(hashOf(content), [bytes(content)], name);
      expect(await store.blobSize(hashOf(content))).toBeUndefined();
      await create(job("a", [await put(content)]));
      await store.append("a", [{ ...entry("k"), attachment: bytes(content) }]);
      expect(Math.floor((await store.usedBytes()) / content.length)).toBe(3);
      await store.deleteJob("a");
      expect(Math.floor((await store.usedBytes()) / content.length)).toBe(1);
      expect(text(await store.getBlob(name))).toBe(content);
    });

    it.each([
      ["its hash", hashOf("good")],
      ["another name", hashOf("a name")],
    ])("never hands out a damaged blob under %s, and is mended by an upload", async (_, name) => {
      const read = () => blobsOf(store).get(referenceTo(name, hashOf("good")));
      const damage = () => store.putBlob(hashOf("gold"), [bytes("gold")], name);
      const upload = () => store.putBlob(hashOf("good"), [bytes("good")], name);
      await damage();
      await upload();
      expect(text(await read())).toBe("good");
      await damage();
      await expect(read()).rejects.toMatchObject({ reason: "STORE_DAMAGED" });
      expect(await store.blobSize(name)).toBeUndefined();
      await upload();
      expect(text(await read())).toBe("good");
    });

    it("keeps nothing of a wrong or broken upload, and spares the blob of that name", async () => {
      function* broken() {
        yield bytes("go");
        throw new Error("connection lost");
      }
      const hash = hashOf("good");
      await expect(store.putBlob(hash, [bytes("evil")])).rejects.toMatchObject({ reason: "HASH_MISMATCH" });
      await expect(store.putBlob(hash, broken())).rejects.toThrow("connection lost");
      expect(await store.blobSize(hash)).toBeUndefined();
      await put("good");
      await expect(store.putBlob(hash, [bytes("evil")])).rejects.toMatchObject({ reason: "HASH_MISMATCH" });
      expect(text(await store.getBlob(hash))).toBe("good");
    });

    it.each(["../x", "a.b", "*", ">", "", "A", "x".repeat(65)])("refuses the name %j", async (bad) => {
      await create(job("a"));
      for (const attempt of [
        () => store.putBlob(bad, []),
        () => store.getBlob(bad),
        () => store.blobSize(bad),
        () => store.deleteBlob(bad),
        () => store.createJob(job(bad)),
        () => store.createJob(job("b", [bad])),
        () => store.getJob(bad),
        () => store.deleteJob(bad),
        () => store.append(bad, [entry("k")]),
        () => store.append("a", [entry(bad)]),
        () => store.readLog(bad, 0, 1),
        () => store.getAttachment("a", bad),
        () => store.acquireLease(bad),
      ]) {
        await expect(attempt()).rejects.toMatchObject({ code: "invalid_input" });
      }
    });

    it("lets one of several racing creations and updates win", async () => {
      const created = await Promise.all([1, 2, 3].map(() => store.createJob(job("a"))));
      expect(created.filter(Boolean)).toHaveLength(1);
      const seen = created.find(Boolean) as StoredJob;
      const updates = await Promise.all(
        ["x", "y", "z"].map((data) => store.updateJob(seen, { open: false, data: bytes(data) })),
      );
      expect(updates.filter(Boolean)).toHaveLength(1);
      const winner = updates.find(Boolean) as StoredJob;
      expect(winner.revision).toBeGreaterThan(seen.revision);
      expect(await store.getJob("a")).toMatchObject({ open: false, revision: winner.revision });
      expect(text((await store.getJob("a"))?.data)).toBe(text(winner.data));
    });

    it("lists all jobs, or the open ones", async () => {
      expect(await store.listJobs()).toEqual([]);
      await create(job("a"));
      await store.updateJob(await create(job("b")), { open: false, data: bytes("") });
      expect((await store.listJobs()).map(({ id }) => id).sort()).toEqual(["a", "b"]);
      expect((await store.listJobs({ openOnly: true })).map(({ id }) => id)).toEqual(["a"]);
    });

    it("records the first entry of each key, in order, and reads on from any cursor", async () => {
      await create(job("a"));
      await create(job("b"));
      await store.append("a", [entry("k1"), entry("k2"), entry("k1", "again")]);
      await store.append("b", [entry("k1", "other job")]);
      await Promise.all([1, 2].map(() => store.append("a", [entry("k2", "again"), entry("k3")])));
      const log = await store.readLog("a", 0, 10);
      expect(log.map(({ data }) => text(data))).toEqual(["k1", "k2", "k3"]);
      expect(await store.readLog("a", 0, 2)).toEqual(log.slice(0, 2));
      expect(await store.readLog("a", log[0].cursor, 10)).toEqual(log.slice(1));
      expect(await store.readLog("a", log[2].cursor, 10)).toEqual([]);
      expect(await store.readLog("a", 1e12, 10)).toEqual([]);
      expect(await keys("b")).toEqual(["k1"]);
    });

    it("keeps the attachment of the entry that was recorded", async () => {
      await create(job("a"));
      const large = Buffer.alloc(2_500_000, "xyz");
      await store.append("a", [
        { ...entry("small"), attachment: bytes("first") },
        { ...entry("large"), attachment: large },
        entry("none"),
      ]);
      await store.append("a", [{ ...entry("small"), attachment: bytes("second") }]);
      expect(text(await store.getAttachment("a", "small"))).toBe("first");
      expect(large.equals((await store.getAttachment("a", "large")) as Uint8Array)).toBe(true);
      expect(await store.getAttachment("a", "none")).toBeUndefined();
      expect(await store.getAttachment("a", "absent")).toBeUndefined();
    });

    it("deletes a job with its log and the blobs that only it used", async () => {
      const [own, shared, unused] = [await put("own"), await put("shared"), await put("unused")];
      const seen = await create(job("a", [own, shared]));
      await create(job("b", [shared]));
      await store.append("a", [{ ...entry("k"), attachment: bytes("bulk") }]);
      expect(await store.deleteJob("a")).toBe(true);
      expect(await store.deleteJob("a")).toBe(false);
      expect(await store.getJob("a")).toBeUndefined();
      expect(await store.updateJob(seen, seen)).toBeUndefined();
      await expect(store.append("a", [entry("late")])).rejects.toMatchObject({ code: "not_found" });
      expect(await keys("a")).toEqual([]);
      expect(await store.getAttachment("a", "k")).toBeUndefined();
      expect(await Promise.all([own, shared, unused].map((hash) => store.blobSize(hash)))).toEqual([
        undefined,
        6,
        6,
      ]);
    });

    it("starts afresh when an ID is used again", async () => {
      await create(job("a"));
      await store.append("a", [entry("k", "old")]);
      await store.deleteJob("a");
      await create(job("a"));
      await store.append("a", [entry("k", "new")]);
      expect((await store.readLog("a", 0, 10)).map(({ data }) => text(data))).toEqual(["new"]);
    });

    it("sweeps only the blobs that are both old and unused", async () => {
      const [used, unused] = [await put("used"), await put("unused")];
      await create(job("a", [used]));
      await store.sweepBlobs(new Date(Date.now() - 3_600_000));
      expect(await store.blobSize(unused)).toBe(6);
      await store.sweepBlobs(new Date(Date.now() + 3_600_000));
      expect(await store.blobSize(unused)).toBeUndefined();
      expect(await store.blobSize(used)).toBe(4);
    });

    it("grants a lease to one holder at a time", async () => {
      await create(job("a"));
      const leases = (await Promise.all([1, 2, 3].map(() => store.acquireLease("a")))).filter(Boolean);
      expect(leases).toHaveLength(1);
      expect(leases[0]?.lost.aborted).toBe(false);
      await leases[0]?.release();
      const next = await store.acquireLease("a");
      expect(next).toBeDefined();
      await leases[0]?.release();
      expect(await store.acquireLease("a")).toBeUndefined();
      await next?.release();
    });

    it("has everything after it is reopened, and still knows the recorded keys", async () => {
      const hash = await put("model");
      const seen = await create(job("a", [hash]));
      await store.append("a", [{ ...entry("k1"), attachment: bytes("bulk") }]);
      const [first] = await store.readLog("a", 0, 1);
      await store.close();
      store = await open();
      await store.append("a", [entry("k1", "again"), entry("k2")]);
      expect(await keys("a")).toEqual(["k1", "k2"]);
      expect((await store.readLog("a", first.cursor, 10)).map(({ key }) => key)).toEqual(["k2"]);
      expect(text(await store.getAttachment("a", "k1"))).toBe("bulk");
      expect(text(await store.getBlob(hash))).toBe("model");
      expect(await store.getJob("a")).toMatchObject({ blobs: [hash], open: true, revision: seen.revision });
    });
  });
}
