import { once } from "node:events";
import { afterEach, beforeEach, expect, it, onTestFinished } from "vitest";
import { BatchproofError } from "../../core/errors.js";
import { VerifyBatchRequest, VerifyBatchResponse } from "../../proto/gen/batchproof/v1/batcher.js";
import type { Batcher } from "../../proto/services.js";
import { BatchQueue } from "./batch-queue.js";
import { type JetStream, STREAM } from "./layout.js";
import { Presence } from "./presence.js";
import { QueueWorker } from "./queue-worker.js";
import { storedMessages, TestNats } from "./testing/test-nats.js";

const PATIENT = { timeout: 60_000 };
const forever = () => ({ signal: new AbortController().signal });
const crash = new Error("the thread died");

let server: TestNats;
let jetStream: JetStream;
let queue: BatchQueue;
let workers: QueueWorker[];
/** The index of each batch's first member, as batchers begin on it. */
let begun: number[];

beforeEach(async () => {
  server = await TestNats.start();
  onTestFinished(() => server.stop());
  jetStream = await server.open();
  queue = new BatchQueue(jetStream);
  workers = [];
  begun = [];
});

afterEach(async () => {
  await Promise.all([queue.close(), ...workers.map((worker) => worker.drain(0))]);
});

const batch = (index: number, bulk = new Uint8Array()) =>
  VerifyBatchRequest.fromPartial({
    jobId: "job",
    batchId: `b${index}`,
    members: [{ index, prefix: { lower: bulk } }],
  });

/** Answers with the member's index and bulk, once `work` is done. */
async function startWorker(
  work: (...call: Parameters<Batcher["verifyBatch"]>) => unknown = () => {},
  count = 1,
) {
  const batcher: Batcher = {
    async verifyBatch(request, context) {
      const [{ index, prefix }] = request.members;
      begun.push(index);
      await work(request, context);
      return VerifyBatchResponse.fromPartial({
        decisions: [{ verdict: { index, certificate: prefix?.lower } }],
      });
    },
  };
  const options = { workers: count, isCrash: (error: unknown) => error === crash };
  workers.push(await QueueWorker.start(await server.open(), batcher, options));
  return workers[workers.length - 1];
}

const ask = async (index: number, context = forever()) =>
  (await queue.verifyBatch(batch(index), context)).decisions[0].verdict?.index;

function gate() {
  const controller = new AbortController();
  return { opened: once(controller.signal, "abort"), open: () => controller.abort() };
}

it("gives each batch to one batcher and its answer to the caller, also when asked twice", async () => {
  await Promise.all([startWorker(), startWorker(undefined, 3)]);
  const indices = [...Array(40).keys(), 0];
  expect(await Promise.all(indices.map((index) => ask(index)))).toEqual(indices);
  expect(begun.toSorted()).toEqual(indices.toSorted());
});

it("carries requests and results past the message limit, and frees them", async () => {
  await startWorker();
  const bulk = Buffer.alloc(5_000_000, "bounds");
  const { decisions } = await queue.verifyBatch(batch(1, bulk), forever());
  expect(bulk.equals(decisions[0].verdict?.certificate as Uint8Array)).toBe(true);
  await Promise.all([workers[0].drain(60), queue.close()]);
  await queue.forget("job");
  expect(await storedMessages(jetStream.nats)).toEqual({});
});

it("passes a batcher's error on", async () => {
  await startWorker(() => Promise.reject(new BatchproofError("unsupported", "no such layer")));
  await expect(ask(1)).rejects.toMatchObject({ code: "unsupported", message: "no such layer" });
});

it("gives up on a batch that kills its worker three times, and goes on", async () => {
  await startWorker(({ batchId }) => batchId === "b1" && Promise.reject(crash), 2);
  await expect(ask(1)).rejects.toThrow("killed its worker 3 times");
  expect(await ask(2)).toBe(2);
  expect(begun).toEqual([1, 1, 1, 2]);
});

it("stops a cancelled batch, whether it runs or waits", async () => {
  const stopped = gate();
  await startWorker(
    ({ batchId }, { signal }) => batchId === "b1" && once(signal, "abort").then(stopped.open),
  );
  const controller = new AbortController();
  const calls = Promise.allSettled([ask(1, controller), ask(2, controller)]);
  await expect.poll(() => queue.depth(), PATIENT).toEqual({ waiting: 1, running: 1 });
  controller.abort();
  expect((await calls).map(({ status }) => status)).toEqual(["rejected", "rejected"]);
  await stopped.opened;
  expect(await ask(3)).toBe(3);
  expect(begun).toEqual([1, 3]);
});

it("finishes its batch when it drains, or hands it on when the grace runs out", async () => {
  const finish = gate();
  const patient = await startWorker(() => finish.opened);
  const first = ask(1);
  await expect.poll(() => begun, PATIENT).toEqual([1]);
  const drained = patient.drain(60);
  const hasty = await startWorker((_, { signal }) => once(signal, "abort"));
  const second = ask(2);
  await expect.poll(() => begun, PATIENT).toEqual([1, 2]);
  finish.open();
  await Promise.all([drained, hasty.drain(0), startWorker()]);
  expect([await first, await second]).toEqual([1, 2]);
  expect(begun).toEqual([1, 2, 2]);
});

it("delivers a result that was reached while NATS was down", async () => {
  const finish = gate();
  await startWorker(() => finish.opened);
  const answer = ask(1);
  await expect.poll(() => begun, PATIENT).toEqual([1]);
  await server.kill();
  finish.open();
  await server.revive();
  expect(await answer).toBe(1);
});

it("gives a restarted gateway the result that the dead one asked for", async () => {
  const finish = gate();
  await startWorker(() => finish.opened);
  const connection = await server.open();
  const dead = new BatchQueue(connection);
  dead.verifyBatch({ ...batch(1), batchId: "earlier" }, forever()).catch(() => {});
  await expect.poll(() => begun, PATIENT).toEqual([1]);
  await Promise.all([dead.close(), connection.nats.close()]);
  finish.open();
  await expect.poll(() => storedMessages(jetStream.nats), PATIENT).toEqual({ [STREAM.results]: 1 });
  expect(await ask(1)).toBe(1);
  expect(begun).toEqual([1]);
});

it("counts the workers of batchers as they come and go", async () => {
  const presence = new Presence(jetStream.nats, () => {});
  const [first] = [await startWorker(undefined, 2), await startWorker(undefined, 3)];
  await expect.poll(() => presence.workers, PATIENT).toBe(5);
  await first.drain(0);
  await expect.poll(() => presence.workers, PATIENT).toBe(3);
});
