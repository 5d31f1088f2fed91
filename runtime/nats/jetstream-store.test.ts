import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, it, onTestFinished } from "vitest";
import { hashOf } from "../blobs.js";
import { blobsOf } from "../store/blobs.js";
import { storeContract } from "../store/testing/store-contract.js";
import { JetStreamStore } from "./jetstream-store.js";
import { STREAM } from "./layout.js";
import { storedMessages, TestNats } from "./testing/test-nats.js";

let server: TestNats;
beforeEach(async () => {
  server = await TestNats.start();
  onTestFinished(() => server.stop());
});

const open = async () => new JetStreamStore(await server.open());
const job = (id: string, blobs: string[] = []) => ({ id, blobs, open: true, data: Buffer.from(id) });
const entries = (count: number) =>
  Array.from({ length: count }, (_, n) => ({ key: `k${n}`, data: Buffer.alloc(300, n) }));

storeContract("JetStream", async () => open);

it("loses a blob with a flipped bit on the server's disk, and takes it again", async () => {
  const store = await open();
  const blob = Buffer.alloc(700_000, "weights and biases");
  await store.putBlob(hashOf(blob), [blob]);
  await server.kill();
  for (const name of readdirSync(server.folder, { recursive: true, encoding: "utf8" })) {
    if (!/OBJ_batchproof_blobs.*\.blk$/.test(name)) continue;
    const bytes = readFileSync(join(server.folder, name));
    bytes[bytes.indexOf("biases")] ^= 1;
    writeFileSync(join(server.folder, name), bytes);
  }
  await server.revive();
  await expect(blobsOf(store).get(hashOf(blob))).rejects.toMatchObject({ reason: "BLOB_NOT_FOUND" });
  await store.putBlob(hashOf(blob), [blob]);
  expect(blob.equals(await blobsOf(store).get(hashOf(blob)))).toBe(true);
});

it("records each key once when two gateways write more than a message holds", async () => {
  const [one, two] = await Promise.all([open(), open()]);
  await one.createJob(job("a"));
  await Promise.all([one.append("a", entries(2000)), two.append("a", entries(2500))]);
  const head = await one.readLog("a", 0, 1500);
  const log = [...head, ...(await two.readLog("a", head[1499].cursor, 5000))];
  expect(log.map(({ key }) => key)).toEqual(entries(2500).map(({ key }) => key));
});

it("leaves no message behind a deleted job, and another gateway sees that it is gone", async () => {
  const [one, two] = await Promise.all([open(), open()]);
  const blob = Buffer.alloc(9_000_000, "several parts");
  await Promise.all([one, two].map((store) => store.putBlob(hashOf(blob), [blob])));
  expect(blob.equals((await two.getBlob(hashOf(blob))) as Uint8Array)).toBe(true);
  await one.createJob(job("a", [hashOf(blob)]));
  await one.append("a", [{ ...entries(1)[0], attachment: Buffer.alloc(100_000) }]);
  expect(await two.listJobs()).toHaveLength(1);
  await one.deleteJob("a");
  expect(await two.listJobs()).toEqual([]);
  expect(await storedMessages(await server.connect())).toEqual({});
});

it("finishes a write that began while NATS was down, and has the earlier ones", async () => {
  const store = await open();
  await store.createJob(job("a"));
  await store.append("a", entries(1));
  await server.kill();
  await Promise.all([store.append("a", entries(2)), server.revive()]);
  expect((await store.readLog("a", 0, 9)).map(({ key }) => key)).toEqual(["k0", "k1"]);
});

it("tells a holder that is cut off before it gives the lease to another", async () => {
  const [cutOff, other] = await Promise.all([server.open(), open()]);
  const lease = await new JetStreamStore(cutOff).acquireLease("a");
  await cutOff.nats.close();
  await expect
    .poll(async () => (await other.acquireLease("a")) !== undefined, { timeout: 60_000, interval: 250 })
    .toBe(true);
  expect(lease?.lost.aborted).toBe(true);
});

it("refuses the data of a newer version", async () => {
  const { nats } = await server.open();
  await nats.manager.streams.update(STREAM.log, { description: "batchproof format 2" });
  await expect(server.open()).rejects.toThrow(/format 2.*upgrade batchproof/);
});
