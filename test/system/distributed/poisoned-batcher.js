// A real batcher, but for one input, at which its process dies as if it had run out of memory.
import { JobData } from "../../../dist/job/job-data.js";
import { Nats } from "../../../dist/runtime/nats/connection.js";
import { JetStreamStore } from "../../../dist/runtime/nats/jetstream-store.js";
import { openJetStream } from "../../../dist/runtime/nats/layout.js";
import { NatsEventBus } from "../../../dist/runtime/nats/nats-event-bus.js";
import { QueueWorker } from "../../../dist/runtime/nats/queue-worker.js";
import { blobsOf } from "../../../dist/runtime/store/blobs.js";
import { silentLogger } from "../../../dist/runtime/telemetry/logger.js";
import { Workers } from "../../../dist/runtime/workers/workers.js";
import { createBatcher } from "../../../dist/services/batcher/batcher.js";

const [url, poison] = process.argv.slice(2);
const jetStream = await openJetStream(await Nats.connect({ url }, silentLogger));
const data = new JobData(blobsOf(new JetStreamStore(jetStream)));
const batcher = createBatcher({ data, workers: new Workers(2), events: new NatsEventBus(jetStream) });

function verifyBatch(request, context) {
  if (request.members.some(({ index }) => index === Number(poison))) process.kill(process.pid, "SIGKILL");
  return batcher.verifyBatch(request, context);
}

console.log("ready");
await QueueWorker.start(jetStream, { verifyBatch }, { workers: 2 });
