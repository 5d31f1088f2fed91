import { expect, it } from "vitest";
import { BatchRecord } from "../../proto/gen/batchproof/v1/verdict.js";
import { SoloSizes } from "./solo-sizes.js";

/** The sizes of the batches, one after the other, if each takes this long. */
function sizesOf(workers: number, secondsOf: (size: number, batch: number) => number): number[] {
  const sizes = new SoloSizes();
  return Array.from({ length: 200 }, (_, batch) => {
    const size = sizes.choose(workers);
    sizes.learn(BatchRecord.fromPartial({ size, refinementSeconds: secondsOf(size, batch) }));
    return size;
  });
}

it.each([
  [0.005, 2, 32],
  [0.0003, 2, 166],
  [0.00001, 2, 512],
  [0.007, 1000, 142],
])("at %d s an input and %d workers, sends %d together", (seconds, workers, size) => {
  const sizes = sizesOf(workers, (size) => size * seconds);
  expect([sizes[0], sizes.at(-1)]).toEqual([32, size]);
});

it("goes back to small batches where larger ones take no longer", () => {
  expect(sizesOf(1000, () => 0.15).slice(0, 4)).toEqual([32, 64, 32, 32]);
});

it("is not kept to small batches by the slow start of cold workers", () => {
  expect(sizesOf(2, (size, batch) => size * (batch < 10 ? 0.002 : 0.00001)).at(-1)).toBe(512);
});
