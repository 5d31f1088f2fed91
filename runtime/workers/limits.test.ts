import { expect, it } from "vitest";
import { workerLimits } from "./limits.js";

it.each([
  [64, 8, 4],
  [64, 64, 1.25],
  [1, 1, 1.25],
])("gives a worker of a machine with %d GiB and %d cores %d GiB", (memory, cores, own) => {
  expect(workerLimits(memory * 2 ** 30, cores).bytes).toBe(own * 2 ** 30);
});
