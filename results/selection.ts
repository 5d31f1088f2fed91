import { createHash } from "node:crypto";
import { encodeNpy } from "../formats/arrays/npy.js";
import { sizeOf } from "../formats/arrays/tensor.js";
import { specificationOf } from "../specifications/table.js";
import { readFloatNpy } from "./float-npy.js";
import { InputRow } from "./input-row.js";
import type { FolderFile, Paths } from "./paths.js";
import type { Manifest, SelectedInput } from "./types.js";

/** `run.json`: the manifest, and which inputs the rows of `inputs.npy` are. */
export type StoredManifest = Manifest & { readonly indices: number[]; readonly labels: number[] };

const HASHED_AT_ONCE = 2 ** 16;

/** SHA-256 of each input's index and label (int32), centre (in its type) and box and target (float64), little-endian. */
export function hashSelection(inputs: readonly SelectedInput[]): string {
  const hash = createHash("sha256");
  // Each update has a cost of its own, which on short rows is most of the time.
  const pending = new Uint8Array(HASHED_AT_ONCE);
  let length = 0;
  const add = ({ buffer, byteOffset, byteLength }: ArrayBufferView) => {
    const bytes = new Uint8Array(buffer, byteOffset, byteLength);
    if (length + byteLength > pending.length) {
      hash.update(pending.subarray(0, length)).update(bytes);
      length = 0;
    } else {
      pending.set(bytes, length);
      length += byteLength;
    }
  };
  const head = new Int32Array(2);
  for (const { index, label, centre, box, target } of inputs) {
    [head[0], head[1]] = [index, label];
    for (const part of [head, centre, box?.lower, box?.upper, target]) if (part) add(part);
  }
  return hash.update(pending.subarray(0, length)).digest("hex");
}

const hasBoxes = (manifest: Manifest) => manifest.command === "verify" && manifest.settings.epsilon === null;

/** That of one input, unless a counterexample is two points, which then lie along the first axis. */
export function counterexampleShapeOf({ inputShape, settings }: Manifest): readonly number[] {
  if (!specificationOf(settings).isOfPairs) return inputShape;
  return [2, ...inputShape.slice(inputShape.length > 1 && inputShape[0] === 1 ? 1 : 0)];
}

export function storedManifestOf(manifest: Manifest, inputs: readonly SelectedInput[]): StoredManifest {
  return { ...manifest, indices: inputs.map(({ index }) => index), labels: inputs.map(({ label }) => label) };
}

export function selectionFiles(
  paths: Paths,
  manifest: Manifest,
  inputs: readonly SelectedInput[],
): FolderFile[] {
  const size = sizeOf(manifest.inputShape);
  const isDouble = inputs.some(({ centre }) => centre instanceof Float64Array);
  const centres = new (isDouble ? Float64Array : Float32Array)(inputs.length * size);
  const boxes = new Float64Array(hasBoxes(manifest) ? 2 * centres.length : 0);
  for (const [row, { centre, box }] of inputs.entries()) {
    centres.set(centre, row * size);
    if (!box) continue;
    boxes.set(box.lower, 2 * row * size);
    boxes.set(box.upper, (2 * row + 1) * size);
  }
  const { targetCount } = manifest;
  const targets = new Float64Array(inputs.length * (targetCount ?? 0));
  for (const [row, { target }] of inputs.entries()) if (target) targets.set(target, row * target.length);
  return [
    ...(targetCount
      ? [{ path: paths.targets, bytes: encodeNpy(targets, [inputs.length, targetCount]) }]
      : []),
    { path: paths.centres, bytes: encodeNpy(centres, [inputs.length, size]) },
    ...(hasBoxes(manifest) ? [{ path: paths.boxes, bytes: encodeNpy(boxes, [inputs.length, 2, size]) }] : []),
  ];
}

export function readSelection(paths: Paths, manifest: StoredManifest): SelectedInput[] {
  const size = sizeOf(manifest.inputShape);
  const centres = readFloatNpy(paths.centres, manifest.indices.length * size);
  const boxes = hasBoxes(manifest) && Float64Array.from(readFloatNpy(paths.boxes, 2 * centres.length));
  const { targetCount = 0 } = manifest;
  const targets = targetCount > 0 && readFloatNpy(paths.targets, manifest.indices.length * targetCount);
  const span = (row: number) => [row * size, (row + 1) * size] as const;
  const set = { centres, size };
  return manifest.indices.map((index, row) => {
    const input = new InputRow(index, manifest.labels[row], set, row);
    if (targets)
      input.target = Float64Array.from(targets.subarray(row * targetCount, (row + 1) * targetCount));
    if (boxes)
      input.box = { lower: boxes.subarray(...span(2 * row)), upper: boxes.subarray(...span(2 * row + 1)) };
    return input;
  });
}
