// A Where that chooses by an input of flags, as a policy's mask of allowed actions does.
import { operatorOf } from "../decode-model.js";
import { NodeProto, TensorProto_DataType as Type } from "../gen/onnx.js";
import type { InputPart } from "../model-input.js";
import { namesReadBy } from "../subgraphs.js";
import type { Traced } from "./traced.js";
import type { Tracer } from "./tracer.js";

/**
 * The condition of a Where, if it tells 0 from 1 in inputs that are booleans, or that serve for nothing but
 * such conditions.
 */
export function maskOf(
  where: NodeProto,
  nodes: readonly NodeProto[],
  parts: readonly InputPart[],
  tracer: Tracer,
): Traced | undefined {
  const condition = tracer.trace(where.input[0]);
  const servesOnlyConditions = (name: string): boolean =>
    nodes.every((node) => {
      if (!namesReadBy(node).includes(name) || operatorOf(node) === "Shape") return true;
      if (operatorOf(node) === "Where") return node.input.lastIndexOf(name) === 0;
      return node.output.every((output) => tracer.trace(output) && servesOnlyConditions(output));
    });
  const elements = condition?.elements.filter(({ feature }) => feature !== undefined) ?? [];
  const isRead = ({ start, size }: InputPart) =>
    elements.some(({ feature = 0 }) => start <= feature && feature < start + size);
  const areFlags =
    elements.every(({ at }) => Number(at(0)) + Number(at(1)) === 1) &&
    parts.filter(isRead).every(({ name, type }) => type === Type.BOOL || servesOnlyConditions(name));
  return areFlags ? condition : undefined;
}

/**
 * The Where as `chosen · whereTrue + other · whereFalse`, and those two factors. With `1 − whereTrue` for the second,
 * the rounding of a large fill value would be charged to the scores that are not masked.
 */
export function asProducts(where: NodeProto, condition: Traced) {
  const [name] = where.output;
  const factors = [1, 0].map((truth): [string, Traced] => {
    const elements = condition.elements.map(({ feature, at }) => ({
      feature,
      at: (value: Parameters<typeof at>[0]) =>
        typeof at(value) === "number" ? Number(at(value) === truth) : undefined,
    }));
    return [`${name}/where-${truth}`, { ...condition, type: Type.FLOAT, elements }];
  });
  const node = (opType: string, input: string[], output: string) =>
    NodeProto.fromPartial({ name: where.name, opType, input, output: [output] });
  const terms = factors.map(([factor], k) => node("Mul", [where.input[k + 1], factor], `${factor}/term`));
  const sum = node("Add", [terms[0].output[0], terms[1].output[0]], name);
  return { factors, nodes: [...terms, sum] };
}
