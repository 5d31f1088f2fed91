import { createRequire } from "node:module";
import type { Backend, Operation } from "../core/backend/backend.js";
import { PORTABLE_BACKEND } from "../core/backend/portable-backend.js";
import type { LinearOperator } from "../core/network/linear-operator.js";
import { NATIVE_FOLDERS } from "./onnx-runtime.js";
import { operatorModel, takenShape } from "./operator-model.js";

interface Tensor {
  readonly type: "float32";
  readonly location: "cpu";
  readonly data: Float32Array;
  readonly dims: readonly number[];
}

/** What lies under onnxruntime-node's promises. The search cannot wait for one in the middle of a pass. */
interface Session {
  loadModel(
    buffer: ArrayBufferLike,
    offset: number,
    length: number,
    options: object,
  ): Promise<void> | undefined;
  run(feeds: { x: Tensor }, fetches: { y: null }, options: object): { y: Tensor };
  dispose(): void;
}

interface Binding {
  readonly binding: { readonly InferenceSession: new () => Session };
  initOrt(): void;
}

/** Runs native code. A worker thread passes one that keeps it from being ended meanwhile. */
export type Guard = <T>(call: () => T) => T;

/**
 * Checked bounds need plain sums of float32 products. On Arm, ONNX Runtime can multiply in bfloat16, and hands products
 * of some shapes to KleidiAI, whose kernels `isExact` would not meet. Both are turned off.
 */
export const FULL_PRECISION = { disable_kleidiai: "1", enable_gemm_fastmath_arm64_bfloat16: "0" };

const OPTIONS = {
  extra: { mlas: FULL_PRECISION },
  // On one operator, optimising only changes the layout of the channels.
  graphOptimizationLevel: "all",
  intraOpNumThreads: 1,
  interOpNumThreads: 1,
  // Each session would keep an arena as large as its largest call.
  enableCpuMemArena: false,
  enableMemPattern: false,
  logSeverityLevel: 4,
};

function backendOn({ binding }: Binding, guard: Guard): Backend {
  function load(operator: LinearOperator, operation: Operation): Session {
    const { buffer, byteOffset, length } = operatorModel(operator, operation);
    return guard(() => {
      const session = new binding.InferenceSession();
      // It loads before it returns. If it fails, so does the first run.
      session.loadModel(buffer, byteOffset, length, OPTIONS)?.catch(() => {});
      return session;
    });
  }

  return {
    name: "ONNX Runtime's native kernels",
    open(operators) {
      const sessions = new Map<string, Session>();
      return {
        multiply(index, operation, data, count) {
          const operator = operators[index];
          const key = `${operation} ${index}`;
          const session = sessions.get(key) ?? load(operator, operation);
          sessions.set(key, session);
          const dims = [count * operator.instances, ...takenShape(operator, operation)];
          return guard(() =>
            session.run({ x: { type: "float32", location: "cpu", data, dims } }, { y: null }, {}),
          ).y.data;
        },
        close() {
          for (const session of sessions.values()) guard(() => session.dispose());
          sessions.clear();
        },
      };
    },
  };
}

/** Whether a product comes out with all 24 bits of its factors, which a lower precision would lose. */
function isExact(backend: Backend): boolean {
  const size = 32;
  const weights = new Float32Array(size * size).map((_, i) => (i % (size + 1) === 0 ? 1 + 2 ** -23 : 0));
  const sources = new Int32Array(size);
  const products = backend.open([
    { instances: 1, groups: 1, depth: size, filters: size, axes: [], weights, sources, error: 0 },
  ]);
  try {
    return products.multiply(0, "forward", new Float32Array(size * size).fill(2), size)[1] === 2 + 2 ** -22;
  } finally {
    products.close();
  }
}

/**
 * ONNX Runtime's native kernels where they are installed and work, and otherwise the portable ones. On the
 * main thread, ONNX Runtime's telemetry must have been turned off before a worker calls this.
 */
export function fastestBackend(guard: Guard = (call) => call()): Backend {
  if (process.env.BATCHPROOF_BACKEND === "portable") return PORTABLE_BACKEND;
  process.env.ORT_DISABLE_TELEMETRY = "1";
  for (const folder of NATIVE_FOLDERS) {
    try {
      const loaded = guard((): Binding => createRequire(import.meta.url)(`${folder}/binding.js`));
      guard(loaded.initOrt);
      const backend = backendOn(loaded, guard);
      if (isExact(backend)) return backend;
    } catch {
      // It is not installed, or not for this platform.
    }
  }
  return PORTABLE_BACKEND;
}
