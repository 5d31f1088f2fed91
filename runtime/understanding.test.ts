import { expect, it } from "vitest";
import { Arithmetic, JobSpec } from "../proto/gen/batchproof/v1/job.js";
import { silentLogger as log } from "./telemetry/logger.js";
import { checkingEcho, echoing } from "./understanding.js";

type Request = { spec: JobSpec };

const context = { signal: new AbortController().signal };
const spec = JobSpec.fromPartial({ epsilon: [0.1], splitLayer: 0, arithmetic: Arithmetic.FLOAT32 });
const answer = async (_: Request): Promise<{ understood?: string }> => ({});

/** A service across the wire, which does not know the fields in `unknown`. */
const serviceWithout = (unknown: Partial<JobSpec>) => (request: Request) =>
  echoing(answer)(
    { spec: { ...JobSpec.decode(JobSpec.encode(request.spec).finish()), ...unknown } },
    context,
  );

it("takes an answer to the spec that was sent", async () => {
  await expect(
    checkingEcho(serviceWithout({}), { service: "batcher", log })({ spec }, context),
  ).resolves.toBeDefined();
});

it.each([
  ["drops a field", serviceWithout({ arithmetic: Arithmetic.UNSPECIFIED })],
  ["says nothing", answer],
])("waits for another service if one %s, and then gives up", async (_, service) => {
  const ask = (patienceMs: number) =>
    checkingEcho(service, { service: "batcher", log, patienceMs })({ spec }, context);
  await expect(ask(60_000)).rejects.toMatchObject({ code: "unavailable", reason: "OLD_SERVICE" });
  await expect(ask(0)).rejects.toMatchObject({ code: "unsupported", reason: "OLD_SERVICE" });
});
