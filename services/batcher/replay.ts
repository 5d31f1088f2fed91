import { contains, type Point } from "../../core/network/box.js";
import { marginOf } from "../../core/network/property.js";
import { bytesOf } from "../../proto/arrays.js";
import { ProofKind, type Verdict } from "../../proto/gen/batchproof/v1/verdict.js";
import type { LoadedJob } from "../../runtime/job-data.js";
import { regionOf } from "../../runtime/problem.js";
import type { Subject } from "./tasks.js";

/** Where ONNX Runtime does not confirm a counterexample, the search is asked for these violations in turn. */
export const DEEPER_VIOLATIONS = [1e-5, 1e-3, 1e-1];

export const UNCONFIRMED =
  "the least margin is within rounding of zero: ONNX Runtime confirmed no counterexample";

export const PROOF_KINDS = { checked: ProofKind.CHECKED, solver: ProofKind.SOLVER } as const;

export type Confirmed = Pick<Verdict, "counterexample" | "counterexampleClass">;

/** A point is a counterexample only if it lies in the region and the original model says so. */
export async function replay(
  job: LoadedJob,
  { position, label, property }: Subject,
  point: Point,
  radius?: number,
): Promise<Confirmed | undefined> {
  if (!contains(regionOf(job.problem, position, radius).inner, point)) return undefined;
  const reference = await job.reference();
  const outputs = await reference.run(point);
  const violates = property ? marginOf(property, outputs) <= 0 : await reference.refutes(point, label);
  if (!violates) return undefined;
  const candidates = [...outputs.keys()].filter((output) => property || output !== label);
  const isBinary = outputs.length === 1 && !property;
  return {
    counterexample: bytesOf(point),
    counterexampleClass: isBinary
      ? 1 - label
      : candidates.reduce((best, output) => (outputs[output] > outputs[best] ? output : best)),
  };
}
