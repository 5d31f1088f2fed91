import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, it } from "vitest";
import { JobSpec } from "../../proto/gen/batchproof/v1/job.js";
import { Verdict } from "../../proto/gen/batchproof/v1/verdict.js";
import { MemoryEventBus } from "../../runtime/event-bus.js";
import type { Results } from "../pipeline.js";
import { Ledger } from "./ledger.js";
import { Scope } from "./scope.js";

it("lets a caller go once its own results are written, though others keep coming", async () => {
  const writes: { indices: number[]; end(): void }[] = [];
  const record = ({ verdicts }: Results) =>
    new Promise<void>((end) => writes.push({ indices: verdicts.map(({ index }) => index), end }));
  const ledger = new Ledger({ id: "job", spec: JobSpec.create(), record }, new MemoryEventBus(), new Scope());
  ledger.expect({ indices: [0, 1, 2, 3, 4], margins: [] });
  const released: number[] = [];
  const add = (...indices: number[]) => {
    for (const index of indices)
      void ledger.add({ verdicts: [Verdict.fromPartial({ index })] }).then(() => released.push(index));
    return nextTurn();
  };
  await add(0);
  await add(1, 2, 3);
  writes[0].end();
  await nextTurn();
  expect(released).toEqual([0]);
  await add(4);
  writes[1].end();
  await nextTurn();
  expect(released).toEqual([0, 1, 2, 3]);
  expect(writes.map(({ indices }) => indices)).toEqual([[0], [1, 2, 3], [4]]);
});
