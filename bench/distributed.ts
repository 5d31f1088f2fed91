// What the wire costs, and how far one gateway scales. Every server is a real process on loopback.
import { execFile } from "node:child_process";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { type VerifyOptions, verify } from "../index.js";
import { VerifyBatchResponse } from "../proto/gen/batchproof/v1/batcher.js";
import { VerdictKind } from "../proto/gen/batchproof/v1/verdict.js";
import type { Batcher } from "../proto/services.js";
import { Nats } from "../runtime/nats/connection.js";
import { BATCHERS, openJetStream, STREAM } from "../runtime/nats/layout.js";
import { QueueWorker } from "../runtime/nats/queue-worker.js";
import { silentLogger } from "../runtime/telemetry/logger.js";
import { inFreshFolder } from "./context.js";
import { COMMAND, natsOf, processesOf, startServer } from "./servers.js";

const run = promisify(execFile);

export interface Comparison {
  readonly baselineSeconds: number;
  readonly seconds: number;
  /** Inputs that both runs decided, and differently. */
  readonly contradictions: number;
  /** Inputs left unknown by the baseline, and by the other run. */
  readonly unknown: readonly [number, number];
}

/** `job` is the arguments of `verify`. The baseline is embedded, with as many threads as `up` has batchers. */
export async function upAgainstEmbedded(job: readonly string[], workers = 2): Promise<Comparison> {
  const embedded = await timeVerify([...job, "--workers", `${workers}`]);
  return compare(embedded, await timeOnUp(job, workers));
}

/** Each batcher has one thread. The baseline is the single one. */
export async function twoBatchersAgainstOne(job: readonly string[]): Promise<Comparison> {
  return compare(await timeOnUp(job, 1), await timeOnUp(job, 2));
}

export interface Crowd {
  readonly jobs: number;
  /** Jobs that failed, or did not give every input one verdict. */
  readonly lost: number;
  readonly secondsPerRound: readonly number[];
  /** The gateway's resident memory: idle, and after each round. */
  readonly gatewayMib: readonly number[];
}

/** Submits `count` copies of the job at once, round after round, to see whether memory levels off. */
export function manyJobsAtOnce(job: VerifyOptions, count = 50, rounds = 4): Promise<Crowd> {
  return withUp(2, async (server, state) => {
    const { gateway } = processesOf(state);
    const gatewayMib = [await residentMib(gateway)];
    const secondsPerRound: number[] = [];
    let lost = 0;
    for (let round = 0; round < rounds; round++) {
      const start = performance.now();
      const jobs = Array.from({ length: count }, async () => {
        let inputs = 0;
        const heard: number[] = [];
        await verify({
          ...job,
          server,
          onStart: (start) => {
            inputs = start.inputs;
          },
          onVerdict: ({ index }) => heard.push(index),
        });
        return heard.length === inputs && new Set(heard).size === inputs;
      });
      lost += (await Promise.allSettled(jobs)).filter(
        (end) => end.status === "rejected" || !end.value,
      ).length;
      secondsPerRound.push((performance.now() - start) / 1000);
      gatewayMib.push(await residentMib(gateway));
    }
    return { jobs: count * rounds, lost, secondsPerRound, gatewayMib };
  });
}

export interface Ceiling {
  readonly batches: number;
  readonly batchesPerSecond: number;
}

/**
 * The rate at which one gateway hands out batches and records their verdicts when solving takes no time.
 * The clusterer, the bandit and NATS are real. In `auto`, a bandit that hears no velocity keeps to batches
 * without a joint step, so the bounder is all but idle. Give it a job of thousands of inputs.
 */
export function gatewayCeiling(job: VerifyOptions, instantWorkers = 16): Promise<Ceiling> {
  return withUp(1, async (server, state) => {
    const real = processesOf(state)["batcher-1"];
    const nats = await Nats.connect(natsOf(state), silentLogger);
    const times: number[] = [];
    const instant: Batcher = {
      async verifyBatch({ batchId, members }) {
        times.push(performance.now());
        return VerifyBatchResponse.fromPartial({
          decisions: members.map(({ index, label, predicted }) => ({
            verdict: { index, label, predicted, kind: VerdictKind.UNKNOWN, reason: "not tried" },
          })),
          record: { id: batchId, size: members.length },
        });
      },
    };
    // Frozen, `up`'s own batcher takes nothing once its last request for work has expired.
    process.kill(real, "SIGSTOP");
    const worker = await QueueWorker.start(await openJetStream(nats), instant, { workers: instantWorkers });
    try {
      while ((await nats.manager.consumers.info(STREAM.batches, BATCHERS)).num_waiting > 1) await sleep(50);
      await verify({ ...job, server });
      return {
        batches: times.length,
        batchesPerSecond: (1000 * times.length) / (performance.now() - times[0]),
      };
    } finally {
      process.kill(real, "SIGCONT");
      await worker.drain(0);
      await nats.close();
    }
  });
}

interface Timed {
  readonly seconds: number;
  readonly verdicts: Map<number, string>;
}

function compare(baseline: Timed, other: Timed): Comparison {
  const differing = [...baseline.verdicts].filter(([index, verdict]) => {
    const second = other.verdicts.get(index);
    return verdict !== second && verdict !== "unknown" && second !== "unknown";
  });
  const unknownOf = ({ verdicts }: Timed) =>
    [...verdicts.values()].filter((verdict) => verdict === "unknown").length;
  return {
    baselineSeconds: baseline.seconds,
    seconds: other.seconds,
    contradictions: differing.length,
    unknown: [unknownOf(baseline), unknownOf(other)],
  };
}

/** From the start of the command to its end. */
function timeVerify(args: readonly string[]): Promise<Timed> {
  return inFreshFolder(async (out) => {
    const start = performance.now();
    await run(process.execPath, [COMMAND, "verify", ...args, "--out", out]);
    const seconds = (performance.now() - start) / 1000;
    const lines = (await readFile(join(out, "results.jsonl"), "utf8")).trim().split("\n");
    return {
      seconds,
      verdicts: new Map(lines.map((line) => JSON.parse(line)).map((line) => [line.index, line.verdict])),
    };
  });
}

function timeOnUp(job: readonly string[], batchers: number): Promise<Timed> {
  return withUp(batchers, (server) => timeVerify([...job, "--server", server]));
}

export function withUp<T>(
  batchers: number,
  work: (address: string, state: string) => Promise<T>,
): Promise<T> {
  return inFreshFolder(async (state) => {
    const up = await startServer(["up", "--port", "0", "--state", state, "--batchers", `${batchers}`]);
    return work(up.address, state).finally(() => up.stop());
  });
}

async function residentMib(pid: number): Promise<number> {
  return Number((await run("ps", ["-o", "rss=", "-p", `${pid}`])).stdout) / 1024;
}
