import { expect, onTestFinished, test } from "vitest";
import { startGateway } from "../gateway/server.js";
import { startSingleProcess } from "../gateway/single-process.js";
import { temporaryStore } from "../gateway/testing/scripted-gateway.js";
import { verify } from "../index.js";
import { silentLogger } from "../runtime/telemetry/logger.js";
import { LARGER } from "./command/models.js";

test("explicit boxes reach a real gateway as they are given, and its counterexample lies in its box", async () => {
  const store = await temporaryStore();
  const pipeline = startSingleProcess(store, 1);
  const gateway = await startGateway({ store, pipeline, log: silentLogger, listen: { port: 0 } });
  onTestFinished(async () => {
    await gateway.drain();
    await pipeline.close();
  });
  const boxes = [
    { lower: [0.5, -3], upper: [9, 0.4] },
    { lower: [0.5, 0], upper: [1, 0.6], label: 0 },
  ];
  const { verdicts } = await verify({ model: LARGER, boxes, server: gateway.address });
  expect(verdicts.map(({ verdict }) => verdict)).toEqual(["robust", "not_robust"]);
  const [first, second] = verdicts[1].counterexample ?? [];
  expect(first).toBeGreaterThanOrEqual(0.5);
  expect(second).toBeGreaterThanOrEqual(first);
  expect(second).toBeLessThanOrEqual(0.6);
});
