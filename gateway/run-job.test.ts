import { describe, expect, it, onTestFinished, vi } from "vitest";
import { BatchproofError } from "../core/errors.js";
import { TIMEOUT } from "../core/outcome.js";
import { Checkpoint } from "../proto/gen/batchproof/v1/batcher.js";
import { JobSpec, Perturbation, Strategy } from "../proto/gen/batchproof/v1/job.js";
import { type Verdict, VerdictKind } from "../proto/gen/batchproof/v1/verdict.js";
import { CallCutOff } from "../runtime/crashes.js";
import { storeFull } from "../runtime/store/full.js";
import { WorkerCrash } from "../runtime/workers/workers.js";
import type { JobRun, Pipeline } from "./pipeline.js";
import { runJob } from "./run-job.js";
import { type FakeDecision, fakePipeline, untilAborted } from "./testing/fake-pipeline.js";

const { ROBUST, NOT_ROBUST, UNKNOWN } = VerdictKind;
const hash = "0".repeat(64);
const range = (count: number) => Array.from({ length: count }, (_, i) => i);
const indicesOf = (verdicts: Verdict[]) => verdicts.map(({ index }) => index).sort((a, b) => a - b);
const timeout = (seconds: number): FakeDecision => ({ kind: UNKNOWN, reason: TIMEOUT, seconds });

async function run(pipeline: Pipeline, settings: Partial<JobSpec> = {}, more: Partial<JobRun> = {}) {
  const verdicts: Verdict[] = [];
  const spec = JobSpec.fromPartial({ modelHash: hash, inputsHash: hash, epsilon: [0.1], ...settings });
  const record: JobRun["record"] = (results) => void verdicts.push(...results.verdicts);
  return { verdicts, summary: await runJob(pipeline, { id: "job", spec, record, ...more }) };
}

describe("the loop", () => {
  it.each([Strategy.AUTO, Strategy.BATCH, Strategy.SINGLE])(
    "gives one verdict per input (%d)",
    async (strategy) => {
      const fake = fakePipeline({ inputs: 50 });
      const { verdicts, summary } = await run(fake, { strategy });
      expect(indicesOf(verdicts)).toEqual(range(50));
      expect(summary).toMatchObject({ inputs: 50, robust: 50, notRobust: 0, unknown: 0 });
      const joint = fake.requests.filter(({ splitLayer }) => splitLayer !== undefined);
      expect(joint.length > 0).toBe(strategy !== Strategy.SINGLE);
      for (const { members } of joint) expect(new Set(members.map(({ label }) => label)).size).toBe(1);
    },
  );

  it("finishes one owner's job before any of the four that another began first", async () => {
    const fake = fakePipeline({ inputs: 40 });
    const ended: string[] = [];
    const start = (id: string, owner: string) =>
      run(fake, { strategy: Strategy.SINGLE }, { id, owner }).then(() => ended.push(owner));
    await Promise.all([...range(4).map((n) => start(`job-${n}`, "many")), start("late", "one")]);
    expect(ended[0]).toBe("one");
  });

  it("learns the quickest split layer, counting the refinement that a layer causes", async () => {
    const fake = fakePipeline({
      inputs: 30,
      decide: (_, { splitLayer }) => (splitLayer === 1 ? timeout(0.1) : { seconds: splitLayer ?? 5 }),
    });
    const { summary } = await run(fake, { strategy: Strategy.BATCH });
    expect(summary.splitLayers).toEqual([0, 1].map((label) => ({ label, layer: 2 })));
    expect(summary.robust).toBe(30);
  });

  it("tries no layer before one that is slower than the next", async () => {
    const fake = fakePipeline({
      inputs: 60,
      decide: (_, { splitLayer }) => ({ seconds: splitLayer === 3 ? 1 : 2 }),
    });
    const { summary } = await run(fake, { strategy: Strategy.BATCH });
    expect(summary.splitLayers).toEqual([0, 1].map((label) => ({ label, layer: 3 })));
    expect(new Set(fake.requests.map(({ splitLayer }) => splitLayer))).toEqual(new Set([3, 2]));
  });

  it.each([Strategy.BATCH, Strategy.SINGLE])("starts on the narrowest margins (%d)", async (strategy) => {
    const fake = fakePipeline({ inputs: 30, margin: (position) => 30 - position });
    await run(fake, { strategy });
    const first = fake.requests.slice(0, 3).map(({ members }) => members.map(({ position }) => position));
    expect(first).toEqual([[29], [28], [27]]);
  });

  it("hands each member's refuted clauses from the joint step to its refinement", async () => {
    const fake = fakePipeline({
      inputs: 12,
      decide: ({ position }, { splitLayer }) =>
        splitLayer === undefined ? {} : { ...timeout(0.1), cleared: { positions: [position] } },
    });
    await run(fake, { strategy: Strategy.BATCH, splitLayer: 1 });
    const refined = fake.requests
      .filter(({ splitLayer }) => splitLayer === undefined)
      .flatMap(({ members }) => members);
    expect(refined).toHaveLength(12);
    for (const { position, cleared } of refined) expect(cleared).toEqual({ positions: [position] });
  });

  it("skips what is recorded, and counts it", async () => {
    const recorded = { verdicts: range(7).map((index) => ({ index, kind: NOT_ROBUST })) };
    const { verdicts, summary } = await run(fakePipeline({ inputs: 10 }), {}, { recorded });
    expect(indicesOf(verdicts)).toEqual([7, 8, 9]);
    expect(summary).toMatchObject({ inputs: 10, robust: 3, notRobust: 7 });
  });

  it("stops at a counterexample if asked to, without waiting for the others", async () => {
    const fake = fakePipeline({
      inputs: 20,
      decide: ({ index }, _, signal) => (index === 1 ? { kind: NOT_ROBUST } : untilAborted(signal)),
    });
    const { verdicts, summary } = await run(fake, { strategy: Strategy.SINGLE, stopAtCounterexample: true });
    expect(indicesOf(verdicts)).toEqual([1]);
    expect(summary).toMatchObject({ inputs: 20, robust: 0, notRobust: 1, unknown: 0 });
  });

  it("records nothing for calls that a cancellation cut short, and frees the trees", async () => {
    const controller = new AbortController();
    const fake = fakePipeline({
      inputs: 20,
      decide(_member, _request, signal) {
        controller.abort();
        return untilAborted(signal);
      },
    });
    const record = () => expect.unreachable();
    await expect(run(fake, { splitLayer: 1 }, { signal: controller.signal, record })).rejects.toMatchObject({
      code: "cancelled",
    });
    expect(fake.trees.size).toBe(0);
  });

  it("never overlaps two writes, and fails if one does", async () => {
    let [writing, writes] = [false, 0];
    async function record() {
      expect(writing).toBe(false);
      writing = true;
      await new Promise(setImmediate);
      writing = false;
      if (++writes === 4) throw new Error("disk full");
    }
    await expect(run(fakePipeline({ inputs: 200 }), {}, { record })).rejects.toThrow("disk full");
    expect(writes).toBe(4);
  });
});

describe("when services fail", () => {
  it("waits for a batcher that is away, and rebuilds lost trees", async () => {
    let calls = 0;
    const fake = fakePipeline({
      inputs: 60,
      decide() {
        if (++calls % 20 > 0) return {};
        fake.trees.clear();
        throw new BatchproofError("unavailable", "restarting");
      },
    });
    const { verdicts, summary } = await run(fake);
    expect(indicesOf(verdicts)).toEqual(range(60));
    expect(summary.robust).toBe(60);
  });

  it("gives up only the input that breaks its batch", async () => {
    const fake = fakePipeline({
      inputs: 30,
      decide: ({ index }) => (index === 13 ? Promise.reject(new Error("a worker thread died")) : {}),
    });
    const { verdicts, summary } = await run(fake, { splitLayer: 1 });
    expect(summary).toMatchObject({ robust: 29, unknown: 1 });
    expect(verdicts.find(({ index }) => index === 13)).toMatchObject({
      kind: UNKNOWN,
      reason: "a worker thread died",
    });
  });

  it("goes on without the bandit and the bounder", async () => {
    const fake = fakePipeline({ inputs: 30 });
    const broken = () => Promise.reject(new Error("broken"));
    Object.assign(fake.services, {
      bandit: { chooseSize: broken, dropArms: broken },
      bounder: { bound: broken },
    });
    expect((await run(fake, { strategy: Strategy.BATCH })).summary.robust).toBe(30);
  });

  it("reads an empty answer as unknown", async () => {
    const fake = fakePipeline({ inputs: 5 });
    Object.assign(fake.services, { batcher: { verifyBatch: async () => ({ decisions: [], brackets: [] }) } });
    expect((await run(fake)).summary).toMatchObject({ robust: 0, unknown: 5 });
  });
});

describe("hard inputs", () => {
  const cutAt = (value: number) => ({ value, at: 0, above: false });

  it("come after the easy ones, with the rest of their time", async () => {
    const fake = fakePipeline({
      inputs: 40,
      decide: ({ index }, { secondsEach }) => (index < 3 ? timeout(secondsEach) : {}),
    });
    const { verdicts } = await run(fake, { timeoutSeconds: 10 });
    expect(indicesOf(verdicts.slice(-3))).toEqual([0, 1, 2]);
    for (const verdict of verdicts.slice(-3)) expect(verdict).toMatchObject(timeout(10));
  });

  it("take short turns before long ones, each from where its last one stopped", async () => {
    const needs = [30, 30, 30, 30, 30, 30, 1.5, 6];
    const fake = fakePipeline({
      inputs: needs.length,
      workers: 1,
      decide({ index, checkpoint }, { secondsEach, turnSeconds = Infinity }) {
        const [done, allowed] = [checkpoint?.work ?? 0, Math.min(secondsEach, turnSeconds)];
        if (done + allowed >= needs[index]) return { seconds: needs[index] - done };
        const reached = Checkpoint.fromPartial({ work: done + allowed });
        return { ...timeout(allowed), checkpoint: reached, paused: turnSeconds < secondsEach };
      },
    });
    const { verdicts, summary } = await run(fake, { timeoutSeconds: 31 });
    expect(summary.robust).toBe(needs.length);
    expect(verdicts.slice(0, 2).map(({ index }) => index)).toEqual([6, 7]);
    for (const { index, seconds } of verdicts) expect(seconds).toBeCloseTo(needs[index], 1);
  });

  it("give no case the checkpoint of another", async () => {
    const nameOf = (cuts) => cuts.reduce((name, { above }) => 2 * name + Number(above), 1);
    const fake = fakePipeline({
      inputs: 1,
      workers: 4,
      decide: ({ cuts, checkpoint }) =>
        cuts.length > 0 && checkpoint
          ? {}
          : {
              ...timeout(0.1),
              cut: cuts.length < 2 ? cutAt(cuts.length) : undefined,
              checkpoint: Checkpoint.fromPartial({ work: nameOf(cuts) }),
            },
    });
    expect((await run(fake)).summary.robust).toBe(1);
    const resumed = fake.requests.flatMap(({ members }) => members).filter(({ checkpoint }) => checkpoint);
    expect(resumed.length).toBeGreaterThan(1);
    for (const { cuts, checkpoint } of resumed) expect(checkpoint.work).toBe(nameOf(cuts));
  });

  /** One input, whose cases are named by their sides, such as `01`. A case without an entry divides. */
  async function share(cases: Record<string, (signal: AbortSignal) => FakeDecision | Promise<FakeDecision>>) {
    const fake = fakePipeline({
      inputs: 1,
      workers: 4,
      decide: ({ cuts }, _, signal) =>
        cases[cuts.map(({ above }) => Number(above)).join("")]?.(signal) ?? {
          ...timeout(0.1),
          cut: cutAt(cuts.length),
        },
    });
    const { verdicts } = await run(fake);
    expect(verdicts).toHaveLength(1);
    return verdicts[0];
  }

  it("are robust once idle workers have proved every case", async () => {
    const proved = () => ({});
    expect(await share({ 0: proved, 10: proved, 11: proved })).toMatchObject({
      kind: ROBUST,
      stage: "branch",
    });
  });

  it("are unknown if one case is", async () => {
    const cases = { 0: () => ({}), 10: () => ({ kind: UNKNOWN, reason: "too close" }), 11: () => ({}) };
    expect(await share(cases)).toMatchObject({ kind: UNKNOWN, reason: "too close" });
  });

  it("stop at a counterexample in any case", async () => {
    const cases = { 0: untilAborted, 10: untilAborted, 11: () => ({ kind: NOT_ROBUST }) };
    expect(await share(cases)).toMatchObject({ kind: NOT_ROBUST });
  });

  it("are divided when another worker falls idle", async () => {
    const fake = fakePipeline({
      inputs: 2,
      async decide({ index, cuts }, { secondsEach }, signal) {
        if (cuts.length > 0) return {};
        if (secondsEach < 1) return { ...timeout(0.1), cut: cutAt(0) };
        return index === 0
          ? new Promise<FakeDecision>((resolve) => setImmediate(resolve, {}))
          : untilAborted(signal);
      },
    });
    expect((await run(fake, { timeoutSeconds: 3600 })).summary.robust).toBe(2);
  });
});

describe("a job that does harm", () => {
  const crashingAt = (isPoison: (index: number) => boolean) =>
    fakePipeline({
      inputs: 60,
      decide: ({ index }) => (isPoison(index) ? Promise.reject(new WorkerCrash("no memory")) : {}),
    });

  it("loses only its few inputs that kill a worker", async () => {
    const { summary } = await run(
      crashingAt((index) => index >= 57),
      { strategy: Strategy.SINGLE },
    );
    expect(summary).toMatchObject({ robust: 57, unknown: 3 });
  });

  it.each([0, 30])("fails if all its inputs from %d on do", async (first) => {
    const running = run(
      crashingAt((index) => index >= first),
      { strategy: Strategy.SINGLE },
    );
    await expect(running).rejects.toMatchObject({ reason: "JOB_KILLS_WORKERS" });
  });

  it("fails if it keeps killing the clusterer", async () => {
    const fake = fakePipeline({ inputs: 4 });
    fake.services.clusterer.classify = () => Promise.reject(new CallCutOff("dropped"));
    await expect(run(fake)).rejects.toThrow("the clusterer died 6 times");
  });
});

it("waits for room in the queue, and gives up no input for want of it", async () => {
  let refusals = 12;
  const fake = fakePipeline({
    inputs: 20,
    decide: () => (refusals-- > 0 ? Promise.reject(storeFull("a test")) : {}),
  });
  expect((await run(fake, { strategy: Strategy.SINGLE })).summary).toMatchObject({ robust: 20, unknown: 0 });
});

it("asks the clusterer and the bandit less often than once a batch when there are many workers", async () => {
  const fake = fakePipeline({ inputs: 2000, workers: 80 });
  const spies = [
    vi.spyOn(fake.services.clusterer, "takeBatch"),
    vi.spyOn(fake.services.bandit, "chooseSize"),
  ];
  expect(indicesOf((await run(fake)).verdicts)).toEqual(range(2000));
  for (const spy of spies) expect(spy.mock.calls.length).toBeLessThan(fake.requests.length / 5);
});

describe("a budget", () => {
  /** A call takes the time that its members need, as far as they are given it, on a clock that only the test moves. */
  async function runFor(budgetSeconds: number, needs: number[], settings: Partial<JobSpec> = {}) {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    let worker: Promise<unknown> = Promise.resolve();
    const fake = fakePipeline({
      inputs: needs.length,
      workers: 1,
      async decide({ position }, { secondsEach }, signal) {
        const seconds = Math.min(needs[position], secondsEach);
        worker = worker.then(() => new Promise((resolve) => setTimeout(resolve, 1000 * seconds)));
        await Promise.race([worker, untilAborted(signal)]);
        return seconds < needs[position] ? { ...timeout(seconds), marginBound: -1 } : { seconds };
      },
    });
    const start = performance.now();
    const running = run(fake, { budgetSeconds, maxBatch: 1, ...settings }).then((result) => ({
      ...result,
      seconds: (performance.now() - start) / 1000,
    }));
    await vi.advanceTimersByTimeAsync(2000 * budgetSeconds);
    return running;
  }
  const times = (count: number, seconds: number) => new Array<number>(count).fill(seconds);

  it.each([{}, { perturbation: Perturbation.L2 }])(
    "lets no hard input keep an easy one from its verdict, and spends the rest on the hard (%j)",
    async (settings) => {
      const needs = [1, ...times(30, Number.POSITIVE_INFINITY), ...times(69, 0.01)];
      const { verdicts, summary, seconds } = await runFor(12, needs, settings);
      expect(summary.robust).toBeGreaterThanOrEqual(69);
      expect(indicesOf(verdicts)).toEqual(range(100));
      expect(verdicts.find(({ index }) => index === 9)).toMatchObject({ reason: TIMEOUT, marginBound: -1 });
      expect(seconds).toBeCloseTo(12, 0);
    },
  );

  it("decides as many as fit where an even share would decide none", async () => {
    const { verdicts, summary } = await runFor(10, times(1000, 0.1));
    expect(summary.robust).toBeGreaterThan(85);
    expect(verdicts.at(-1)).toMatchObject({ kind: UNKNOWN, stage: "budget", reason: TIMEOUT, margin: 1 });
    expect(verdicts).toHaveLength(1000);
  });

  it("gives a slow input more than its first share, and ends with its work", async () => {
    const { summary, seconds } = await runFor(20, [5, ...times(99, 0.01)]);
    expect(summary.robust).toBe(100);
    expect(seconds).toBeLessThan(10);
  });
});
