// From the library's options and arrays to the pipeline's messages.
import { BatchproofError } from "../core/errors.js";
import type { Box, Point } from "../core/network/box.js";
import { bytesOf } from "../proto/arrays.js";
import {
  type Ablation,
  InputSet,
  type InputsDescription,
  Similarity,
} from "../proto/gen/batchproof/v1/job.js";
import type { SelectedInput } from "../results/types.js";
import type { Variants } from "./options.js";

const SIMILARITIES = { patterns: Similarity.ACTIVATION_PATTERNS, ssim: Similarity.SSIM };

function choose<Value>(option: string, choices: Record<string, Value>, name: string): Value {
  if (Object.hasOwn(choices, name)) return choices[name];
  const expected = Object.keys(choices).join(", ");
  throw new BatchproofError("invalid_input", `${option}: expected one of ${expected}, but got ${name}`);
}

export function ablationOf({ similarity = "patterns", ...switches }: Variants): Ablation {
  const { randomBatchSizes = false, inputBoundingBox = false, skipAttack = false } = switches;
  return {
    randomBatchSizes,
    inputBoundingBox,
    skipAttack,
    similarity:
      typeof similarity === "string" ? choose("similarity", SIMILARITIES, similarity) : Similarity.SUPPLIED,
  };
}

/** The bytes of arrays that all have one type. */
function joined(arrays: readonly Point[]): Uint8Array {
  const length = arrays.reduce((total, array) => total + array.length, 0);
  const values = new (arrays[0] instanceof Float32Array ? Float32Array : Float64Array)(length);
  let at = 0;
  for (const array of arrays) {
    values.set(array, at);
    at += array.length;
  }
  return bytesOf(values);
}

export function endsOf(boxes: readonly Box[]) {
  return { lower: joined(boxes.map(({ lower }) => lower)), upper: joined(boxes.map(({ upper }) => upper)) };
}

export function encodeInputSet(fields: Parameters<typeof InputSet.fromPartial>[0]): Uint8Array {
  return InputSet.encode(InputSet.fromPartial(fields)).finish();
}

export function encodeInputs(
  inputs: readonly SelectedInput[],
  shape: readonly number[],
  { similarity }: Variants = {},
  description?: InputsDescription,
): Uint8Array {
  const boxes = inputs.flatMap(({ box }) => box ?? []);
  const centres = inputs.map(({ centre }) => centre);
  const field = centres[0] instanceof Float64Array ? "centresFloat64" : "centres";
  return encodeInputSet({
    shape: [...shape],
    description,
    indices: inputs.map(({ index }) => index),
    labels: inputs.map(({ label }) => label),
    [field]: joined(centres),
    ...(boxes.length > 0 && { boxes: endsOf(boxes) }),
    targets: joined(inputs.flatMap(({ target }) => target ?? [])),
    ...(typeof similarity === "object" && { distances: bytesOf(Float32Array.from(similarity)) }),
  });
}
