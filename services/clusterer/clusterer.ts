import { leastWork } from "../../core/backend/evaluator.js";
import { BatchproofError } from "../../core/errors.js";
import {
  connectionCount,
  isLinear,
  type Network,
  neuronCount,
  splitDepths,
} from "../../core/network/network.js";
import { checkQuestion } from "../../job/check-question.js";
import { demand } from "../../job/demand.js";
import { checkPositions } from "../../job/input-set.js";
import type { LoadedJob } from "../../job/loaded-job.js";
import { firstTryWork } from "../../job/reach.js";
import { Strategy } from "../../proto/gen/batchproof/v1/job.js";
import type { Clusterer } from "../../proto/services.js";
import { LeaseCache } from "../../runtime/lease-cache.js";
import type { ServiceDependencies } from "../dependencies.js";
import { BatchTree } from "./batch-tree.js";
import { checkSolvable, notesOn, type Predictions, predictByReference } from "./predictions.js";
import type * as Tasks from "./tasks.js";

/** Inputs that one worker classifies at a time. */
const CHUNK = 256;
const CLASSIFICATIONS_KEPT = 16;

/** A gateway that dies cannot drop its trees. A job that loses them builds them again. */
const JOBS_KEPT = 256;

/**
 * Under `auto`, a joint step can spare only the linear bounds. On a network of so few connections, those cost less than
 * clustering an input and sending its prefix bounds between threads, and on so many inputs that tells.
 */
const NOT_WORTH_JOINING = { connections: 5000, inputs: 5000 };

interface Classification {
  readonly patterns: Tasks.Patterns;
  readonly predictions: Predictions;
}

interface OpenTree {
  readonly tree: BatchTree;
  taken: number;
  lastBatch: number[];
}

function lastConvolution({ layers }: Network): number {
  const kinds = layers.filter((layer) => !isLinear(layer)).map(({ kind }) => kind);
  return kinds.includes("conv") ? kinds.findLastIndex((kind) => kind !== "dense") + 1 : 0;
}

/** Unless it is asked for, a joint step is tried only where one that fails loses little. */
function isJoined({ problem: { spec, network }, inputs, question }: LoadedJob): boolean {
  const isLight =
    spec.strategy === Strategy.AUTO &&
    connectionCount(network) <= NOT_WORTH_JOINING.connections &&
    inputs.count >= NOT_WORTH_JOINING.inputs;
  return (
    question.isByLabel === true && (spec.splitLayer !== undefined || (leastWork(network) === 0 && !isLight))
  );
}

export function createClusterer({ data, workers }: Omit<ServiceDependencies, "events">): Clusterer {
  const run = workers.tasksOf<typeof Tasks>(new URL("./tasks.js", import.meta.url));
  const classifications = new LeaseCache<Classification>({
    entries: CLASSIFICATIONS_KEPT,
    bytesOf: ({ patterns }) => patterns.bits.byteLength,
  });
  const jobs = new Map<string, Map<string, OpenTree>>();

  async function classifyAll(job: LoadedJob): Promise<Classification> {
    const { problem, inputs } = job;
    const { count } = inputs;
    // Without a joint step, nothing is clustered.
    const words = isJoined(job) ? Math.ceil(neuronCount(problem.network) / 32) : 0;
    const patterns = { words, bits: new Uint32Array(new SharedArrayBuffer(4 * words * count)) };
    const chunks = Array.from({ length: words > 0 ? Math.ceil(count / CHUNK) : 0 }, (_, chunk) => {
      const first = chunk * CHUNK;
      return run("trace", { problem, patterns, first, count: Math.min(CHUNK, count - first) });
    });
    // The workers trace while this thread loads ONNX Runtime, compares the model with it and runs it.
    const [predictions] = await Promise.all([predictByReference(job, workers), job.reference(), ...chunks]);
    return { patterns, predictions };
  }

  /** Jobs on the same model and inputs share it, so no one caller may cancel it. */
  function classificationOf(job: LoadedJob): Promise<Classification> {
    const key = `${job.problem.networkKey}/${job.problem.spec.inputsHash}/${isJoined(job)}`;
    return classifications.use(
      key,
      () => classifyAll(job),
      (classification) => classification,
    );
  }

  return {
    classify: ({ spec }) =>
      data.use(spec, async (job) => {
        const { predictions } = await classificationOf(job);
        const { ranksLast, ...columns } = predictions;
        checkQuestion(job, ranksLast);
        if (job.inputs.count > 0) await checkSolvable(job, columns.labels[0]);
        return {
          indices: job.inputs.indices,
          ...columns,
          layerCount: splitDepths(job.problem.network).length - 1,
          lastConvolution: lastConvolution(job.problem.network),
          notes: notesOn(job),
          areApart: !isJoined(job),
          tensorWork: firstTryWork(job.problem.network),
        };
      }),

    buildTree: ({ jobId, tree: name, spec, positions }, { signal }) =>
      data.use(spec, async (job) => {
        const { problem, inputs, model } = job;
        checkPositions(inputs, positions);
        const { patterns } = await classificationOf(job);
        const image = { shape: model.inputShape, channelsLast: model.layout === "hwc" };
        const task = { problem, patterns, positions, image, supplied: inputs.distances };
        const tree = new BatchTree(positions, await run("cluster", task, signal));
        const trees = jobs.get(jobId) ?? new Map<string, OpenTree>();
        jobs.set(jobId, trees.set(name, { tree, taken: 0, lastBatch: [] }));
        const [oldest] = jobs.keys();
        if (jobs.size > JOBS_KEPT) jobs.delete(oldest);
        return {};
      }),

    async takeBatch({ jobId, tree: name, size, sequence, fill }) {
      demand(size > 0, "a batch needs a size of 1 or more");
      const open = jobs.get(jobId)?.get(name);
      if (open?.taken === sequence + 1) return { positions: open.lastBatch };
      if (open?.taken !== sequence)
        throw new BatchproofError("not_found", "there is no such tree; build it again");
      const positions = open.tree.take(size);
      for (
        let more = positions;
        fill && more.length > 0 && positions.length < size;
        positions.push(...more)
      ) {
        more = open.tree.take(size - positions.length);
      }
      open.taken++;
      open.lastBatch = positions;
      return { positions };
    },

    async dropTrees({ jobId }) {
      jobs.delete(jobId);
      return {};
    },
  };
}
