import { describe, expect, it } from "vitest";
import { gamma, normal } from "../../core/bandit/sampling.js";
import { seededRandom } from "../../core/random.js";
import { effectiveSpec } from "../../job/job-spec.js";
import type { ChooseSizeResponse } from "../../proto/gen/batchproof/v1/bandit.js";
import { Strategy } from "../../proto/gen/batchproof/v1/job.js";
import { BatchRecord } from "../../proto/gen/batchproof/v1/verdict.js";
import { MemoryEventBus } from "../../runtime/event-bus.js";
import { createBandit } from "./bandit.js";
import { SizeChooser } from "./size-chooser.js";

/** The share of the last 100 of 200 choices that `isBest` accepts, over ten seeds. */
function simulate(
  strategy: Strategy,
  maxBatch: number,
  velocityOf: (choice: ChooseSizeResponse) => number,
  isBest: (choice: ChooseSizeResponse) => boolean,
  largest = maxBatch,
): number {
  let hits = 0;
  for (let seed = 0; seed < 10; seed++) {
    const random = seededRandom(seed);
    const chooser = new SizeChooser({ strategy, maxBatch }, random);
    for (let round = 0; round < 200; round++) {
      const choice = chooser.choose();
      const batch = { ...choice, size: Math.min(choice.size, largest) };
      const velocity = velocityOf(batch) * (1 + 0.15 * normal(random));
      chooser.learn({ size: batch.size, splitLayer: batch.joint ? 1 : undefined, velocity });
      if (round >= 100 && isBest(choice)) hits++;
    }
  }
  return hits / 1000;
}

describe("the bandit", () => {
  it.each([0.001, 1, 1000])("finds the best bucket when velocities are near %d", (unit) => {
    const velocity = ({ size }: ChooseSizeResponse) => unit * (size === 6 ? 1.5 : 1);
    expect(simulate(Strategy.BATCH, 8, velocity, ({ size }) => size === 6)).toBeGreaterThan(0.9);
  });

  it("is not stuck on a size that the tree never gives", () => {
    const velocity = ({ size }: ChooseSizeResponse) => (size === 2 ? 2 : 1);
    expect(simulate(Strategy.BATCH, 8, velocity, ({ size }) => size === 2, 4)).toBeGreaterThan(0.9);
  });

  it.each([Strategy.AUTO, Strategy.BATCH])("skips the joint step where it does not pay (%d)", (strategy) => {
    const velocity = ({ joint }: ChooseSizeResponse) => (joint ? 200 : 500);
    expect(simulate(strategy, 32, velocity, ({ joint }) => !joint)).toBeGreaterThan(0.95);
  });

  it("never pays for a single MILP once a refinement has shown the joint step to be far quicker", () => {
    const chooser = new SizeChooser({ strategy: Strategy.BATCH, maxBatch: 8 }, seededRandom(1));
    for (let round = 0; round < 200; round++) {
      const { size, joint } = chooser.choose();
      expect(joint).toBe(true);
      chooser.learn({ size, splitLayer: 1, velocity: 10 });
      if (round === 20) chooser.learn({ size: 1, splitLayer: undefined, velocity: 1 });
    }
  });

  it("climbs to large batches where they pay", () => {
    const velocity = ({ joint, size }: ChooseSizeResponse) => (joint ? 250 * Math.sqrt(size) : 500);
    expect(simulate(Strategy.AUTO, 32, velocity, ({ size }) => size === 32)).toBeGreaterThan(0.9);
  });

  it("recovers from the low rewards of cold workers", () => {
    let batches = 0;
    const velocity = ({ joint }: ChooseSizeResponse) => (joint ? 300 : batches % 200 < 12 ? 50 : 500);
    const isBest = ({ joint }: ChooseSizeResponse) => !joint;
    const counting = (choice: ChooseSizeResponse) => {
      const reward = velocity(choice);
      batches++;
      return reward;
    };
    expect(simulate(Strategy.AUTO, 32, counting, isBest)).toBeGreaterThan(0.85);
  });

  it("draws Gamma variates with the right mean and variance", () => {
    const random = seededRandom(1);
    const draws = Array.from({ length: 20000 }, () => gamma(2.5, random));
    expect(draws.reduce((sum, x) => sum + x, 0) / draws.length).toBeCloseTo(2.5, 1);
    expect(draws.reduce((sum, x) => sum + (x - 2.5) ** 2, 0) / draws.length / 2.5).toBeCloseTo(1, 1);
  });

  it("learns again from past events after a restart, and counts a repeated one once", async () => {
    const events = new MemoryEventBus();
    const publish = (id: string, size: number, velocity: number) =>
      events.publish({
        jobId: "job",
        velocity: BatchRecord.fromPartial({ id, size, velocity, splitLayer: 1 }),
      });
    for (let i = 0; i < 40; i++) await publish(`${i}`, 2 + 2 * (i % 4), i % 4 === 1 ? 10 : 1);
    for (let i = 0; i < 100; i++) await publish("0", 2, 1000);
    for (const id of ["alone", "alone again"])
      await events.publish({ jobId: "job", velocity: BatchRecord.fromPartial({ id, size: 1, velocity: 1 }) });
    const hash = "0".repeat(64);
    const spec = effectiveSpec({ modelHash: hash, inputsHash: hash, strategy: Strategy.BATCH });
    const context = { signal: new AbortController().signal };
    const choice = await createBandit({ events }).chooseSize({ jobId: "job", spec, label: 0 }, context);
    expect(choice).toEqual({ size: 4, joint: true });
  });
});
