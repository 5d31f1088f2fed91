import { type Budget, isSpent } from "../../core/budget.js";
import type { Point } from "../../core/network/box.js";
import { type ModelSource, ReferenceModels } from "../../inference/reference-models.js";
import { cancelled, guardNative } from "../../runtime/workers/gate.js";

/** Points between two chances for the thread to end. */
const STEP = 8;

/** ONNX Runtime's outputs, from sessions of the worker's own. */
export async function runAll(
  { sources, points }: { sources: readonly ModelSource[]; points: readonly Point[] },
  cancellation: Budget,
): Promise<Float64Array[]> {
  const reference = await guardNative(() => ReferenceModels.open(sources, { compares: false }));
  try {
    const outputs: Float64Array[] = [];
    for (let first = 0; first < points.length; first += STEP) {
      if (isSpent(cancellation)) throw cancelled();
      outputs.push(...(await guardNative(() => reference.runAll(points.slice(first, first + STEP)))));
    }
    return outputs;
  } finally {
    await guardNative(() => reference.close());
  }
}
