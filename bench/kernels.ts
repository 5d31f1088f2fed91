import { UNLIMITED } from "../core/budget.js";
import { Intervals } from "../core/certify/intervals.js";
import { tightenLinearly } from "../core/certify/linear-bounds.js";
import { type BoundKernels, simdBoundKernels } from "../core/kernels/bound-kernels.js";
import { LANES, type LaneKernels, laneKernelsFor } from "../core/kernels/lane-kernels.js";
import { PlainBoundKernels } from "../core/kernels/testing/plain-bound-kernels.js";
import { PlainLaneKernels } from "../core/kernels/testing/plain-lane-kernels.js";
import { regionOfBall } from "../core/network/box.js";
import { Lanes } from "../core/search/lanes.js";
import { importModel } from "../importer/import-model.js";
import { readModelFiles } from "../importer/model-files.js";
import { loadOnnxRuntime } from "../inference/onnx-runtime.js";
import { type Context, type Row, rowsOf } from "./context.js";
import { selectionOf } from "./measure.js";
import { matMulModel } from "./models.js";
import { callsPerSecond } from "./rate.js";
import { table, times } from "./table.js";

/** Lane passes between looks at the clock. */
const PASSES = 10;

export async function kernels(context: Context): Promise<void> {
  const print = table("Kernels, on one thread", ["Row", "Kernel", "Unit", "SIMD", "Plain twin", "Ratio"]);
  for (const row of rowsOf(context, "6x100-mixed|wk17a-500")) {
    const { network, passWith, lanesWith } = await workloadOf(row);
    const simdPasses = await callsPerSecond(passWith(simdBoundKernels(network)));
    const plainPasses = await callsPerSecond(passWith(new PlainBoundKernels(simdBoundKernels(network))));
    print(
      row.name,
      "float64 bounds",
      "bound passes/s",
      simdPasses,
      plainPasses,
      times(simdPasses / plainPasses),
    );
    const simd = await laneGflops(lanesWith(laneKernelsFor(network)));
    const plain = await laneGflops(lanesWith(new PlainLaneKernels(laneKernelsFor(network).tables)));
    print(row.name, "float32 lanes", "GFLOP/s", simd, plain, times(simd / plain));
  }
  const printNative = table("ONNX Runtime's native float32 MatMul, on one thread", ["Shape", "GFLOP/s"]);
  for (const [rows, inner, columns] of [
    [LANES, 784, 100],
    [512, 512, 512],
  ]) {
    printNative(`${rows} × ${inner} × ${columns}`, await nativeGflops(rows, inner, columns));
  }
}

/** The engine's own work on the row's first input. */
async function workloadOf({ job }: Row) {
  const { network } = importModel(await readModelFiles(job.model));
  const [{ centre }] = (await selectionOf({ ...job, first: 1 })).inputs;
  const { outer } = regionOfBall({ centre, epsilon: job.epsilon });
  const boundLayers = (intervals: Intervals) => {
    intervals.load(outer);
    intervals.boundLayers((layer) => tightenLinearly(intervals, layer, UNLIMITED));
    return intervals;
  };
  const passWith = (bounds: BoundKernels) => boundLayers.bind(null, new Intervals(network, bounds));
  const lanesWith = (laneKernels: LaneKernels) => {
    const lanes = new Lanes(boundLayers(new Intervals(network)), laneKernels);
    const values = [network.outputs.start, network.outputs.start + 1];
    lanes.load(values, new Set());
    for (let lane = 0; lane < LANES; lane++)
      lanes.setObjective(lane, [{ values, factors: [1, -1], offset: 0 }], [1]);
    for (const rates of [lanes.tables.step, lanes.tables.meanRate, lanes.tables.unit]) rates.fill(0.1);
    return lanes;
  };
  return { network, passWith, lanesWith };
}

/** Counts a multiplication and an addition per weight and lane, in each direction. */
async function laneGflops(lanes: Lanes): Promise<number> {
  const rate = await callsPerSecond(() => {
    for (let pass = 0; pass < PASSES; pass++) {
      lanes.pass("relaxedBackward");
      lanes.pass("relaxedForward");
    }
  });
  return (rate * PASSES * 4 * LANES * lanes.tables.rowStart[lanes.nodeCount]) / 1e9;
}

async function nativeGflops(rows: number, inner: number, columns: number): Promise<number> {
  const { InferenceSession, Tensor } = await loadOnnxRuntime(["onnxruntime-node"]);
  const session = await InferenceSession.create(matMulModel(rows, inner, columns), { intraOpNumThreads: 1 });
  const x = new Tensor(new Float32Array(rows * inner).fill(0.5), [rows, inner]);
  const rate = await callsPerSecond(() => session.run({ x })).finally(() => session.release());
  return (rate * 2 * rows * inner * columns) / 1e9;
}
