import type { NetworkBuilder } from "../core/network/network-builder.js";
import type { InputPart, ModelInput } from "./model-input.js";
import { unsupported } from "./refusal.js";
import { OUTSIDE, sizeOf } from "./shape.js";
import { gather, type Held, reshaped, rowsOf, type Tensor } from "./tensor.js";

/**
 * The graph's inputs, with one input as the first of the model's batch. The others are zeros, which fold
 * away without a neuron.
 */
export function intoBatch(
  builder: NetworkBuilder,
  { batch, parts }: ModelInput,
  first: Tensor,
): Map<string, Tensor> {
  const shareOf = ({ fullShape, start, size }: InputPart): Tensor => {
    if (batch === 1 && parts.length === 1) return reshaped(first, fullShape);
    const indices = new Int32Array(batch * size).map((_, i) => (i < size ? start + i : OUTSIDE));
    return gather(builder, first, fullShape, indices);
  };
  const heldAs = ({ grid }: InputPart): Held | undefined =>
    grid.kind === "integer" ? "whole" : grid.kind === "float16" ? undefined : "input";
  return new Map(
    parts.map((part) => [part.name, { ...shareOf(part), type: part.loweredType, held: heldAs(part) }]),
  );
}

/** The first input's scores. */
export function outOfBatch(builder: NetworkBuilder, { batch }: ModelInput, scores: Tensor): Tensor {
  if (batch === 1) return scores;
  const shape = scores.shape.slice(1);
  const { rowStart, columns } = rowsOf(scores);
  if (scores.shape[0] !== batch || rowStart[sizeOf(shape)] < columns.length) {
    throw unsupported(
      `its first axis looks like a batch of ${batch}, but the inputs of that batch affect each other; ` +
        "export it with a batch axis of length 1 in front",
    );
  }
  const indices = new Int32Array(sizeOf(shape)).map((_, i) => i);
  return gather(builder, scores, shape, indices);
}
