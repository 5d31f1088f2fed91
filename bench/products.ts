import type { Backend } from "../core/backend/backend.js";
import { PORTABLE_BACKEND } from "../core/backend/portable-backend.js";
import { TensorPasses } from "../core/backend/tensor-passes.js";
import { proveByIbp } from "../core/certify/ibp.js";
import { Intervals } from "../core/certify/intervals.js";
import { BOUND_LANES } from "../core/kernels/bound-kernels.js";
import { LANES } from "../core/kernels/lane-kernels.js";
import { regionOfBall } from "../core/network/box.js";
import { fanIn, type LinearOperator, resultSize } from "../core/network/linear-operator.js";
import { connectionCount, type Network, operatorsOf } from "../core/network/network.js";
import { robustnessOf } from "../core/network/property.js";
import { Lanes } from "../core/search/lanes.js";
import { importModel } from "../importer/import-model.js";
import { readModelFiles } from "../importer/model-files.js";
import { fastestBackend } from "../inference/native-backend.js";
import { useFastestKernels } from "../inference/native-kernels.js";
import { loadOnnxRuntime } from "../inference/onnx-runtime.js";
import { type Context, type Row, rowsOf } from "./context.js";
import { measureRow, selectionOf } from "./measure.js";
import { callsPerSecond } from "./rate.js";
import { sum, table, times } from "./table.js";

const operationsOf = (operator: LinearOperator) => 2 * resultSize(operator) * fanIn(operator);

async function secondsFor(backend: Backend, operator: LinearOperator): Promise<number> {
  const opened = backend.open([operator]);
  const operands = new Float32Array(LANES * operator.sources.length).fill(0.5);
  const rate = await callsPerSecond(() => opened.multiply(0, "forward", operands, LANES));
  opened.close();
  return 1 / (rate * LANES);
}

/** The kernels of networks that keep their layers as tensors, on one thread. */
export async function products(context: Context): Promise<void> {
  useFastestKernels();
  for (const row of rowsOf(context, "cnn7-1000|resnet20")) {
    const { model, mean, std } = row.job;
    const imported = importModel(await readModelFiles(model), {
      mean: [mean ?? 0].flat(),
      std: [std ?? 1].flat(),
    });
    const nativeRate = await compareBackends(row, operatorsOf(imported.network));
    await timePasses(row, imported.network, nativeRate);
    await timeEasyInputs(context, row, imported.signature.inputShape);
  }
}

/** Returns the native kernels' GFLOP/s over all the products. */
async function compareBackends({ name }: Row, all: readonly LinearOperator[]): Promise<number> {
  const print = table(`${name}: dense products of ${LANES} inputs, in GFLOP/s`, [
    "LinearOperator",
    "ONNX Runtime",
    "WebAssembly",
  ]);
  const nativeSeconds = new Map<string, number>();
  const shapes = all.map(({ depth, filters, axes }) =>
    [
      `${depth} → ${filters}`,
      ...(axes.length > 0 ? [`at ${axes.map(({ count }) => count).join(" × ")}`] : []),
    ].join(" "),
  );
  for (const [k, operator] of all.entries()) {
    if (nativeSeconds.has(shapes[k])) continue;
    const seconds = [
      await secondsFor(fastestBackend(), operator),
      await secondsFor(PORTABLE_BACKEND, operator),
    ];
    nativeSeconds.set(shapes[k], seconds[0]);
    print(shapes[k], ...seconds.map((each) => operationsOf(operator) / each / 1e9));
  }
  return sum(all.map(operationsOf)) / sum(shapes.map((shape) => nativeSeconds.get(shape) ?? 0)) / 1e9;
}

async function timePasses({ name, job }: Row, network: Network, nativeRate: number): Promise<void> {
  const columns = [
    "Pass",
    "ms",
    "GFLOP/s of the whole shapes",
    "Of ONNX Runtime's",
    "Share of the weights used",
  ];
  const print = table(`${name}: bound passes, with all that lies between the products`, columns);
  const report = async (pass: string, count: number, run: () => void, used = () => 1) => {
    const rate = await callsPerSecond(run);
    const gflops = (rate * count * 2 * connectionCount(network)) / 1e9;
    print(pass, 1000 / rate, gflops, times(gflops / nativeRate), used());
  };
  const [{ centre }] = (await selectionOf({ ...job, first: 1 })).inputs;
  const box = regionOfBall({ centre, epsilon: job.epsilon, clip: { lower: 0, upper: 1 } }).outer;
  const passes = new TensorPasses(network, fastestBackend());
  const questions = Array.from({ length: passes.batch }, () => ({ box, property: robustnessOf(network, 0) }));
  await report(`Intervals on ${passes.batch} inputs, float32`, 2 * passes.batch, () =>
    proveByIbp(passes, questions),
  );
  passes.close();

  // The activations at the centre say which neurons a tight bound would show to be inactive.
  const intervals = new Intervals(network);
  intervals.load(regionOfBall({ centre, epsilon: 0 }).outer);
  intervals.boundLayers();
  const form = { values: [network.outputs.start, network.outputs.start + 1], factors: [1, -1], offset: 0 };
  const queries = Array.from({ length: BOUND_LANES }, () => ({ forms: [form], weights: [1] }));
  const used = () => {
    const before = intervals.work;
    intervals.lowerBounds(queries);
    return (intervals.work - before) / connectionCount(network);
  };
  await report(
    `${BOUND_LANES} checked backward bounds, float64`,
    BOUND_LANES,
    () => intervals.lowerBounds(queries),
    used,
  );
  const lanes = new Lanes(intervals);
  lanes.load(form.values, new Set());
  for (let lane = 0; lane < LANES; lane++) lanes.setObjective(lane, [form], [1]);
  const step = () => {
    lanes.pass("relaxedBackward");
    lanes.pass("relaxedForward");
  };
  await report(`A step on the slopes of ${LANES} bounds, float32`, 2 * LANES, step, used);
}

/** The whole cost of one more input that intervals settle, from two runs at an ε so small that they settle all. */
async function timeEasyInputs(context: Context, row: Row, shape: readonly number[]): Promise<void> {
  const { InferenceSession, Tensor } = await loadOnnxRuntime();
  const [{ bytes }] = await readModelFiles(row.job.model);
  const session = await InferenceSession.create(bytes, { intraOpNumThreads: 1 });
  const x = new Tensor(new Float32Array(shape.reduce((size, length) => size * length)).fill(0.5), shape);
  const inference = 1000 / (await callsPerSecond(() => session.run({ [session.inputNames[0]]: x })));
  await session.release();

  const runOn = (first: number) =>
    measureRow(context, row, { epsilon: row.job.epsilon / 100, first, timeout: 1 });
  const few = await runOn(Math.ceil(row.inputs / 10));
  if (!few.results.some(({ stage }) => stage === "interval")) return;
  const many = await runOn(row.inputs);
  const each =
    (1000 * context.workers * (many.seconds - few.seconds)) / (many.results.length - few.results.length);
  const settled = many.results.filter(({ stage }) => stage === "interval").length;
  const columns = [
    "Inputs",
    "Settled by intervals",
    "ms of a core for each",
    "Native inference, ms",
    "Ratio",
  ];
  table(`${row.name}: easy inputs`, columns)(
    many.results.length,
    settled,
    each,
    inference,
    times(each / inference),
  );
}
