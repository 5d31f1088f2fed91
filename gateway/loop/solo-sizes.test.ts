import { expect, it } from "vitest";
import { BatchRecord } from "../../proto/gen/batchproof/v1/verdict.js";
import { SoloSizes } from "./solo-sizes.js";

it.each([
  [0.005, 2, 32],
  [0.0003, 2, 66],
  [0.00001, 2, 318],
  [0.007, 1000, 142],
])("at %d s an input and %d workers, sends %d together", (seconds, workers, size) => {
  const sizes = new SoloSizes();
  expect(sizes.choose(workers)).toBe(32);
  for (let batch = 0; batch < 50; batch++)
    sizes.learn(BatchRecord.fromPartial({ size: 32, refinementSeconds: 32 * seconds }));
  expect(sizes.choose(workers)).toBe(size);
});
