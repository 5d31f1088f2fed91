// From the library's options and arrays to the pipeline's messages.
import { WireType } from "@bufbuild/protobuf/wire";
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

/** In `InputSet`. */
const CENTRES_FIELD = { float32: 2, float64: 8 };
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

/** The bytes of one array of each item, behind room for `before` more. All have one type and length, or all are absent. */
function joined<Item>(
  items: readonly Item[],
  arrayOf: (item: Item) => Point | undefined,
  before = 0,
): Uint8Array {
  const first = items.length > 0 ? arrayOf(items[0]) : undefined;
  const start = Float64Array.BYTES_PER_ELEMENT * Math.ceil(before / Float64Array.BYTES_PER_ELEMENT);
  const memory = new SharedArrayBuffer(start + items.length * (first?.byteLength ?? 0));
  const values =
    first instanceof Float32Array ? new Float32Array(memory, start) : new Float64Array(memory, start);
  for (let row = 0; first && row < items.length; row++)
    values.set(arrayOf(items[row]) ?? [], row * first.length);
  return new Uint8Array(memory, start - before);
}

export function endsOf(boxes: readonly Box[]) {
  return { lower: joined(boxes, ({ lower }) => lower), upper: joined(boxes, ({ upper }) => upper) };
}

export function encodeInputSet(fields: Parameters<typeof InputSet.fromPartial>[0]): Uint8Array {
  return InputSet.encode(InputSet.fromPartial(fields)).finish();
}

/** The centres come last, aligned and in shared memory, so that the workers of this process read them where they are. */
export function encodeInputs(
  inputs: readonly SelectedInput[],
  shape: readonly number[],
  { similarity }: Variants = {},
  description?: InputsDescription,
): Uint8Array {
  const boxes = inputs.map(({ box }) => box).filter((box) => box !== undefined);
  const others = InputSet.fromPartial({
    shape: [...shape],
    description,
    indices: inputs.map(({ index }) => index),
    labels: inputs.map(({ label }) => label),
    ...(boxes.length > 0 && { boxes: endsOf(boxes) }),
    targets: joined(inputs, ({ target }) => target),
    ...(typeof similarity === "object" && { distances: bytesOf(Float32Array.from(similarity)) }),
  });
  const centre = inputs.at(0)?.centre;
  const head = InputSet.encode(others)
    .tag(
      centre instanceof Float64Array ? CENTRES_FIELD.float64 : CENTRES_FIELD.float32,
      WireType.LengthDelimited,
    )
    .uint32(inputs.length * (centre?.byteLength ?? 0))
    .finish();
  const bytes = joined(inputs, ({ centre }) => centre, head.length);
  bytes.set(head);
  return bytes;
}
