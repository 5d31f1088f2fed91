import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { expect } from "vitest";
import { jobIdOf } from "../../gateway/jobs/job-id.js";
import { GatewayClient } from "../../library/gateway-client.js";
import { summaryOf } from "../../library/remote.js";
import type { Job } from "../../proto/gen/batchproof/v1/gateway.js";

/** The stored samples of a server's state hold one job of 40 inputs, which was killed after its first verdicts. */
export async function expectSampleJobToFinish(server: ChildProcess): Promise<Job | undefined> {
  server.stderr?.resume();
  const [line] = await once(server.stdout as NodeJS.ReadableStream, "data");
  const client = new GatewayClient({ server: /127\.0\.0\.1:\d+/.exec(String(line))?.[0] ?? "" });
  const indices: number[] = [];
  let last: Job | undefined;
  try {
    for await (const { job, verdicts } of client.watch(
      { jobId: jobIdOf("sample") },
      AbortSignal.timeout(100_000),
    )) {
      last = job ?? last;
      indices.push(...verdicts.map(({ index }) => index));
    }
  } finally {
    client.close();
    server.kill();
    await once(server, "close");
  }
  expect(indices.sort((a, b) => a - b)).toEqual(Array.from({ length: 40 }, (_, index) => index));
  expect(summaryOf(last)).toMatchObject({ inputs: 40, robust: 22, unknown: 0 });
  return last;
}
