import { expect, it } from "vitest";
import { countCores } from "./cores.js";
import { shareMemoryAmong, workerLimits, workersWithin } from "./limits.js";

it.each([
  [64, 8, 4],
  [64, 64, 1.25],
  [1, 1, 1.25],
])("gives a worker of a machine with %d GiB and %d cores %d GiB", (memory, cores, own) => {
  expect(workerLimits(cores, memory * 2 ** 30).bytes).toBe(own * 2 ** 30);
});

it("gives the workers of a run that has the machine to itself the memory of the idle cores", () => {
  const { bytes: all = 0 } = workerLimits(1);
  shareMemoryAmong(1);
  expect([workerLimits().bytes, workersWithin(all / 3.5), workersWithin(2 * all)]).toEqual([all, 3, 0]);
  shareMemoryAmong();
  expect(workerLimits()).toEqual(workerLimits(countCores()));
});
