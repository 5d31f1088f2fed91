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

/** The bytes of one array of each item. All have one type and length, or all are absent. */
function joined<Item>(items: readonly Item[], arrayOf: (item: Item) => Point | undefined): Uint8Array {
  const first = items.length > 0 ? arrayOf(items[0]) : undefined;
  if (!first) return new Uint8Array();
  const values = new (first instanceof Float32Array ? Float32Array : Float64Array)(
    items.length * first.length,
  );
  for (const [row, item] of items.entries()) values.set(arrayOf(item) ?? [], row * first.length);
  return bytesOf(values);
}

export function endsOf(boxes: readonly Box[]) {
  return { lower: joined(boxes, ({ lower }) => lower), upper: joined(boxes, ({ upper }) => upper) };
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
  const boxes = inputs.map(({ box }) => box).filter((box) => box !== undefined);
  const field = inputs[0]?.centre instanceof Float64Array ? "centresFloat64" : "centres";
  return encodeInputSet({
    shape: [...shape],
    description,
    indices: inputs.map(({ index }) => index),
    labels: inputs.map(({ label }) => label),
    [field]: joined(inputs, ({ centre }) => centre),
    ...(boxes.length > 0 && { boxes: endsOf(boxes) }),
    targets: joined(inputs, ({ target }) => target),
    ...(typeof similarity === "object" && { distances: bytesOf(Float32Array.from(similarity)) }),
  });
}
