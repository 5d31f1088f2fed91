import { reciprocal } from "../../core/network/inexact.js";
import { invalid } from "../refusal.js";
import { describeShape, OUTSIDE, sameShape } from "../shape.js";
import { type Constant, mapConstant, reshaped, type Tensor, weightedSum } from "../tensor.js";
import type { Call } from "./call.js";
import { tabulated } from "./folding.js";
import { indexOf, mapLinearly, rearranged, tap } from "./linear-maps.js";
import { resolveIndex } from "./rearranging.js";

/** Minus the input at each constant target, times the weight of its class. */
export function negativeLogLikelihood(call: Call): Tensor {
  const [{ builder }, x, { shape }] = [call, call.input(0), call.input(1)];
  if (x.shape.length < 2 || !sameShape(shape, x.shape.toSpliced(1, 1)))
    throw invalid(`its targets do not fit ${describeShape(x.shape)}`);
  const [classes, ignored] = [x.shape[1], call.int("ignore_index")];
  const targets = call
    .indices(1)
    .map((target) => (target === ignored ? OUTSIDE : resolveIndex(target, classes)));
  const perClass = call.has(2)
    ? reshaped(call.constant(2), [classes])
    : tabulated(builder, [classes], x.type, () => 1);
  const weights = rearranged(builder, perClass, shape, (_, i) => targets[i]) as Constant;
  const picked = rearranged(builder, x, shape, (position, i) =>
    targets[i] < 0 ? OUTSIDE : indexOf(position.toSpliced(1, 0, targets[i]), x.shape),
  );
  const losses = weightedSum(builder, [weightedSum(builder, [picked, -1]), weights]);
  const total = (of: Tensor) => mapLinearly(builder, of, [], () => targets.map((_, i) => tap(i)));
  const reduction = call.text("reduction") ?? "mean";
  if (reduction === "none") return losses;
  return weightedSum(builder, [
    total(losses),
    reduction === "sum" ? 1 : mapConstant(total(weights) as Constant, reciprocal),
  ]);
}
