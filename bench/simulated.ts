// How many threads one gateway keeps busy. Only the solving is simulated: the rest is `up`, as real processes.
import { setTimeout as sleep } from "node:timers/promises";
import { seededRandom } from "../core/random.js";
import { bytesOf } from "../proto/arrays.js";
import { VerifyBatchResponse } from "../proto/gen/batchproof/v1/batcher.js";
import { GatewayServiceDefinition } from "../proto/gen/batchproof/v1/gateway.js";
import { InputSet } from "../proto/gen/batchproof/v1/job.js";
import { VerdictKind } from "../proto/gen/batchproof/v1/verdict.js";
import type { Batcher } from "../proto/services.js";
import { connect } from "../runtime/grpc/client.js";
import { Nats } from "../runtime/nats/connection.js";
import { BATCHERS, openJetStream, STREAM } from "../runtime/nats/layout.js";
import { NatsEventBus } from "../runtime/nats/nats-event-bus.js";
import { QueueWorker } from "../runtime/nats/queue-worker.js";
import { silentLogger } from "../runtime/telemetry/logger.js";
import type { Context } from "./context.js";
import { withUp } from "./distributed.js";
import { matMulModel } from "./models.js";
import { awaitJob, submitJob } from "./raw-jobs.js";
import { natsOf, processesOf } from "./servers.js";
import { fail, sum, table } from "./table.js";

const BATCH_SECONDS = 0.15;
const THREADS_PER_BATCHER = 8;
const INPUTS_PER_THREAD = 2000;
const FEATURES = 16;
/** Many, so that no class's tree takes long to build. */
const CLASSES = 100;

export async function threads(context: Context): Promise<void> {
  const columns = [
    "Threads",
    "Inputs",
    "Batches",
    "Seconds",
    "Batches a second",
    "Inputs a second",
    "Busy threads",
  ];
  const print = table(`One job on simulated threads, at ${BATCH_SECONDS} s a batch`, columns);
  for (const count of context.sizes ?? [100]) {
    const inputs = context.first ?? Math.min(INPUTS_PER_THREAD * count, 1_000_000);
    const calls = await simulate(count, inputs);
    const total = sum(calls.map(({ size }) => size));
    if (total !== inputs) fail(`${total} inputs were handed out, of ${inputs}`);
    // The middle of the job, without the building of trees before it and the last stragglers.
    const middle = calls.slice(Math.floor(0.1 * calls.length), Math.floor(0.9 * calls.length));
    const seconds = (middle[middle.length - 1].at - middle[0].at) / 1000;
    const rate = middle.length / seconds;
    const whole = (calls[calls.length - 1].at - calls[0].at) / 1000;
    print(
      count,
      inputs,
      calls.length,
      whole,
      rate,
      sum(middle.map(({ size }) => size)) / seconds,
      rate * BATCH_SECONDS,
    );
  }
}

/** When each batch was begun. The bandit hears of no joint step that pays, so the bounder is all but idle. */
function simulate(threads: number, inputs: number): Promise<{ at: number; size: number }[]> {
  return withUp(1, async (server, state) => {
    const real = processesOf(state)["batcher-1"];
    const nats = await Nats.connect(natsOf(state), silentLogger);
    const jetStream = await openJetStream(nats);
    const events = new NatsEventBus(jetStream);
    const calls: { at: number; size: number }[] = [];
    const batcher: Batcher = {
      async verifyBatch({ jobId, batchId, members, splitLayer, publishVelocity }) {
        const size = members.length;
        calls.push({ at: performance.now(), size });
        await sleep(1000 * BATCH_SECONDS);
        const velocity = splitLayer === undefined ? size / BATCH_SECONDS : 0;
        const response = VerifyBatchResponse.fromPartial({
          decisions: members.map(({ index, label, predicted }) => ({
            verdict: { index, label, predicted, kind: VerdictKind.UNKNOWN, reason: "not tried" },
          })),
          record: { id: batchId, size, splitLayer, velocity, refinementSeconds: BATCH_SECONDS },
        });
        if (publishVelocity) await events.publish({ jobId, velocity: response.record });
        return response;
      },
    };
    // Frozen, `up`'s own batcher takes nothing once its last request for work has expired.
    process.kill(real, "SIGSTOP");
    while ((await nats.manager.consumers.info(STREAM.batches, BATCHERS)).num_waiting > 0) await sleep(50);
    const workers: QueueWorker[] = [];
    for (let left = threads; left > 0; left -= THREADS_PER_BATCHER)
      workers.push(
        await QueueWorker.start(jetStream, batcher, { workers: Math.min(left, THREADS_PER_BATCHER) }),
      );
    const { client, close } = connect(GatewayServiceDefinition, server);
    try {
      const random = seededRandom(0);
      const centres = bytesOf(new Float32Array(inputs * FEATURES).map(() => random() - 0.5));
      const set = InputSet.fromPartial({ shape: [FEATURES], centres });
      // Without a split layer, so small a network would spare the gateway its calls to the clusterer and the bandit.
      const settings = { epsilon: [0.01], splitLayer: 0 };
      const id = await submitJob(client, matMulModel(1, FEATURES, CLASSES), set, settings);
      const { failure } = await awaitJob(client, id);
      if (failure) throw new Error(failure.message);
      return calls;
    } finally {
      close();
      process.kill(real, "SIGCONT");
      await Promise.all(workers.map((worker) => worker.drain(0)));
      await nats.close();
    }
  });
}
