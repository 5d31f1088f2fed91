import { LRUCache } from "lru-cache";
import { loadSolver } from "../../baselines/milp/highs.js";
import type { MilpOptions } from "../../baselines/milp/options.js";
import type { Backend } from "../../core/backend/backend.js";
import { searchBytes, usesBackend } from "../../core/backend/evaluator.js";
import { Engine } from "../../core/engine.js";
import type { Network } from "../../core/network/network.js";
import type { LeafSolver } from "../../core/search/task.js";
import { useFastestKernels } from "../../inference/native-kernels.js";
import { BoundsMethod, type JobSpec } from "../../proto/gen/batchproof/v1/job.js";
import { guardNative } from "./gate.js";
import { workerLimits } from "./limits.js";

// What one worker thread keeps between tasks.

/** What a solver is made for. */
interface Subject {
  readonly spec: JobSpec;
  /** Equal keys mean equal networks. */
  readonly networkKey: string;
  readonly network: Network;
}

/** A job uses one for its network, and with `batch` one more for each split layer. */
const ENGINES_KEPT = 6;
/** What they may take together. */
const ENGINE_BYTES = 2 ** 30;

const engines = new LRUCache<string, Engine, Network>({
  max: ENGINES_KEPT,
  maxSize: ENGINE_BYTES,
  // The cache would refuse a larger one, but the engine in use must stay whatever it takes.
  sizeCalculation: ({ network }) => Math.min(searchBytes(network), ENGINE_BYTES),
  memoMethod: (_key, _stale, { context }) => new Engine(context, lazyLeafSolver, backend, workerLimits()),
  dispose: (engine) => engine.close(),
});
let leafSolver: LeafSolver | undefined;
let backend: Backend | undefined;

guardNative(useFastestKernels);

class NeedsLeafSolver extends Error {}

const lazyLeafSolver: LeafSolver = (...leaf) => {
  if (!leafSolver) throw new NeedsLeafSolver();
  return leafSolver(...leaf);
};

/** Loads the back end, if the problem has a use for it. Call it before the problem's first `engineOf`. */
export async function prepareFor({ network }: Subject): Promise<void> {
  if (backend !== undefined || !usesBackend(network)) return;
  const { fastestBackend } = await guardNative(() => import("../../inference/native-backend.js"));
  backend = fastestBackend(guardNative);
}

/** The engine of the problem's network, or of a suffix of it. */
export function engineOf(problem: Subject, network: Network = problem.network): Engine {
  return engines.memo(`${problem.networkKey}/${network.inputSize}`, { context: network });
}

export function forgetSolvers(): void {
  try {
    engines.clear();
  } catch {
    // A thread that is closing may not call the back end, and needs to free nothing.
  }
}

export async function loadLeafSolver(): Promise<void> {
  leafSolver ??= await guardNative(async () =>
    (await import("../../baselines/milp/leaf-solver.js")).leafSolverOf(await loadSolver()),
  );
}

/** Most jobs never need an LP, and HiGHS is slow to load. So a search that does need one starts again. */
export async function withLeafSolver<T>(search: () => T): Promise<T> {
  try {
    return search();
  } catch (error) {
    if (!(error instanceof NeedsLeafSolver)) throw error;
    await loadLeafSolver();
    return search();
  }
}

/** The MILP code and its settings for the strategies `batch` and `single`. */
export async function milpOf(problem: Subject, minViolation = 0) {
  const { bounds, seed, ablation } = problem.spec;
  const milp = await guardNative(() => import("../../baselines/milp/index.js"));
  const options: Omit<MilpOptions, "budget"> = {
    solver: await guardNative(loadSolver),
    bounds: bounds === BoundsMethod.MILP ? "milp" : "lp",
    ...milp.shortcutsOf((network) => engineOf(problem, network), { seed, minViolation }),
    ...(ablation?.skipAttack && { attack: undefined }),
  };
  return { milp, options };
}
