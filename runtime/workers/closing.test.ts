import { spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { expect, it, onTestFinished, vi } from "vitest";
import { scratchFolder } from "../../formats/testing/files.js";
import { floats, node, writeModel } from "../../importer/testing/write-model.js";
import { Workers } from "./workers.js";

const { write } = scratchFolder();
const built = (path: string) => new URL(`../../dist/${path}`, import.meta.url);

const SIDE = 512;
const PRODUCTS = 12;
/** One run takes a good part of a second, so a thread that repeats it is nearly always in native code. */
const model = write(
  "slow.onnx",
  writeModel({
    input: [SIDE, SIDE],
    nodes: Array.from({ length: PRODUCTS }, (_, i) =>
      node("MatMul", [i === 0 ? "x" : `h${i}`, "w"], [i === PRODUCTS - 1 ? "y" : `h${i + 1}`]),
    ),
    constants: { w: floats([SIDE, SIDE], new Float32Array(SIDE * SIDE)) },
  }),
);

const tasks = pathToFileURL(
  write(
    "tasks.mjs",
    `import { createRequire } from "node:module";
    import { guardNative } from "${built("runtime/workers/gate.js")}";
    const require = createRequire(import.meta.url);
    export async function infer(started) {
      const ort = guardNative(() => require(${JSON.stringify(createRequire(import.meta.url).resolve("onnxruntime-node"))}));
      const session = await guardNative(() => ort.InferenceSession.create(${JSON.stringify(model)}, { intraOpNumThreads: 1 }));
      const x = new ort.Tensor("float32", new Float32Array(${SIDE * SIDE}), [${SIDE}, ${SIDE}]);
      for (;;) {
        await guardNative(() => session.run({ x }));
        Atomics.store(started, 0, 1);
      }
    }
    export const spin = (started) => { Atomics.store(started, 0, 1); for (;;); };
    export const hold = (marks, budget) => guardNative(() => {
      Atomics.store(marks, 0, 1);
      while (budget.secondsLeft() > 0);
      Atomics.wait(marks, 1, 0, 100);
      Atomics.store(marks, 1, 1);
    });`,
  ),
);

function start(...args: string[]) {
  const child = spawn(process.execPath, args, { stdio: ["ignore", "ignore", "inherit"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  return once(child, "exit");
}

it("survives pools that are closed while they start", async () => {
  expect(await start(fileURLToPath(built("bench/closing-rounds.js")), "20", "2")).toEqual([0, null]);
});

it.each([
  ["close()", "await workers.close();", 0],
  ["process.exit()", "process.exit(7);", 7],
  [
    "a second SIGTERM",
    `interruptSignal().onabort = () => process.kill(process.pid); process.kill(process.pid);`,
    130,
  ],
])("ends cleanly by %s while its threads are inside ONNX Runtime", async (_, ending, status) => {
  const script = `import { setTimeout as sleep } from "node:timers/promises";
    import { interruptSignal } from "${built("cli/interrupt.js")}";
    import { Workers } from "${built("runtime/workers/workers.js")}";
    const workers = new Workers(2);
    const flags = [0, 1].map(() => new Int32Array(new SharedArrayBuffer(4)));
    for (const flag of flags) {
      workers.tasksOf(new URL("${tasks}"))("infer", flag).catch((error) => {
        if (error.code !== "cancelled") throw error;
      });
    }
    while (!flags.every((flag) => Atomics.load(flag, 0))) await sleep(10);
    ${ending}`;
  expect(await start("--input-type=module", "--eval", script)).toEqual([status, null]);
});

it.each([
  ["ends a task that never looks at its budget", "spin", 0],
  ["sets the stop flag of guarded work, and lets it finish", "hold", 1],
] as const)("close() %s", async (_, name, finished) => {
  const workers = new Workers(1);
  const run = workers.tasksOf<Record<typeof name, (marks: Int32Array) => void>>(tasks);
  const marks = new Int32Array(new SharedArrayBuffer(8));
  const outcomes = Promise.allSettled([run(name, marks), run(name, marks)]);
  await vi.waitUntil(() => Atomics.load(marks, 0), { timeout: 60_000 });
  await workers.close();
  expect(Atomics.load(marks, 1)).toBe(finished);
  expect(await outcomes).toMatchObject([
    { reason: { code: "cancelled" } },
    { reason: { code: "cancelled" } },
  ]);
});
