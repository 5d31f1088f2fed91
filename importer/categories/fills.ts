// A missing value that reaches only imputers is, to the rest of the model, the number that they put in its place.
import { operatorOf } from "../decode-model.js";
import { type GraphProto, TensorProto_DataType as Type } from "../gen/onnx.js";
import type { ModelInput } from "../model-input.js";
import { neededNodes } from "../needed-nodes.js";
import type { Scope } from "../operators/call.js";
import { sizeOf } from "../shape.js";
import { namesReadBy } from "../subgraphs.js";
import { MOVING } from "./key-operators.js";
import type { Traced } from "./traced.js";
import { Tracer } from "./tracer.js";

const IMPUTER = "ai.onnx.ml.Imputer";

const keepsNaN = ({ type }: { type: number }) => type === Type.FLOAT || type === Type.DOUBLE;

/** For each feature, the number that stands for a missing value, or NaN if it may not be missing. Undefined without an imputer. */
export function fillsOf(
  graph: GraphProto,
  { parts, shape }: ModelInput,
  wanted: readonly string[],
  scope: Omit<Scope, "builder">,
): Float64Array | undefined {
  const nodes = [...neededNodes(graph, wanted)].reverse();
  if (!nodes.some((node) => operatorOf(node) === IMPUTER)) return undefined;
  const tracer = new Tracer(graph, parts, scope);
  /** The tensors that hold features as they came. */
  const raw = new Set(parts.map(({ name }) => name));
  const found = new Map<number | undefined, number>();
  /** `imputed` is the result of the imputer that reads them, if one does. */
  const read = (names: readonly string[], imputed?: Traced) => {
    for (const { elements } of names.flatMap((name) => (raw.has(name) && tracer.trace(name)) || [])) {
      for (const [place, { feature, at }] of elements.entries()) {
        if (!Number.isNaN(at(Number.NaN))) continue;
        const fill = Number(imputed?.elements[place].at(Number.NaN));
        found.set(feature, (found.get(feature) ?? fill) === fill ? fill : Number.NaN);
      }
    }
  };
  for (const node of nodes) {
    const [operator, names] = [operatorOf(node), namesReadBy(node)];
    if (operator === "Shape" || !names.some((name) => raw.has(name))) continue;
    const keeps = (result?: Traced) => result && (operator !== "Cast" || keepsNaN(result));
    const isPlain =
      (MOVING.has(operator) || operator === "Cast") && node.output.every((name) => keeps(tracer.trace(name)));
    if (isPlain) for (const name of node.output) raw.add(name);
    else read(names, operator === IMPUTER ? tracer.trace(node.output[0]) : undefined);
  }
  read(wanted);
  const fills = Float64Array.from(
    { length: sizeOf(shape) },
    (_, feature) => found.get(feature) ?? Number.NaN,
  );
  for (const part of parts) if (!keepsNaN(part)) fills.fill(Number.NaN, part.start, part.start + part.size);
  return fills;
}
