import { operatorOf } from "./decode-model.js";
import { typeName } from "./decode-tensor.js";
import { type GraphProto, TensorProto_DataType as Type, type ValueInfoProto } from "./gen/onnx.js";
import { invalid, quoted, unsupported } from "./refusal.js";
import { type Shape, sizeOf } from "./shape.js";

/** Channels first or channels last. */
export type Layout = "chw" | "hwc";

export interface ModelInput {
  readonly name: string;
  readonly type: number;
  /** As the model takes it, with 1 for a symbolic batch axis. */
  readonly fullShape: Shape;
  /** Above 1 for a model that was exported with a fixed batch of several inputs. */
  readonly batch: number;
  /** Without the batch axis. */
  readonly shape: Shape;
  /** Absent where the shape has no channel axis. */
  readonly layout: Layout | undefined;
  readonly channels: number;
}

/** Undefined for an axis whose length is left open. */
function declaredShape(value?: ValueInfoProto): (number | undefined)[] | undefined {
  return value?.type?.tensorType?.shape?.dim.map(({ dimValue = 0n }) =>
    dimValue > 0n ? Number(dimValue) : undefined,
  );
}

/** The one graph input that is not a weight. */
export function inputOf(graph: GraphProto): ModelInput {
  const weights = new Set(graph.initializer.map(({ name }) => name));
  const inputs = graph.input.filter(({ name }) => !weights.has(name));
  if (inputs.length === 0) throw invalid("it has no input");
  if (inputs.length > 1) {
    const names = inputs.slice(0, 4).map(({ name }) => quoted(name));
    throw unsupported(
      `it has ${inputs.length} inputs (${names.join(", ")}); export it with one input, and with its weights included`,
    );
  }
  const [{ name = "", type: declaredType }] = inputs;
  const type = declaredType?.tensorType?.elemType ?? Type.UNDEFINED;
  if (type !== Type.FLOAT && type !== Type.DOUBLE) {
    throw unsupported(
      `its input ${quoted(name)} is ${typeName(type)}; export it with a float32 or float64 input`,
    );
  }
  const declared = declaredShape(inputs[0]);
  if (declared === undefined || declared.slice(1).includes(undefined)) {
    throw unsupported(
      `its input ${quoted(name)} has no fixed shape; export it with only the batch axis left open`,
    );
  }
  const fullShape = declared.map((length) => length ?? 1);
  sizeOf(fullShape);
  const [first, ...rest] = fullShape;
  const [firstOfOutput, ...restOfOutput] = declaredShape(graph.output[0]) ?? [];
  const batch = sizeOf(rest) > 1 && firstOfOutput === first && restOfOutput.length > 0 ? first : 1;
  const shape = first === batch && rest.length > 0 ? rest : fullShape;
  const layout = guessLayout(operatorsAfter(graph, name), shape);
  const channels = layout === undefined ? 1 : (shape.at(layout === "chw" ? 0 : -1) as number);
  return { name, type, fullShape, batch, shape, layout, channels };
}

/** The operators that the input's values pass through, in the graph's order. */
function operatorsAfter(graph: GraphProto, inputName: string): string[] {
  const reached = new Set([inputName]);
  return graph.node.flatMap((node) => {
    if (operatorOf(node) === "Shape" || !node.input.some((name) => reached.has(name))) return [];
    for (const name of node.output.filter(Boolean)) reached.add(name);
    return operatorOf(node);
  });
}

/** Images have at most four channels. Where that does not tell, a Transpose before the first Conv does. */
function guessLayout(operators: readonly string[], shape: Shape): Layout | undefined {
  const firstConv = operators.indexOf("Conv");
  if (shape.length === 3 && shape[0] <= 4 !== shape[2] <= 4) return shape[0] <= 4 ? "chw" : "hwc";
  if (shape.length < 2 || (firstConv < 0 && shape.length !== 3)) return undefined;
  const before = operators.slice(0, Math.max(firstConv, 0));
  if (before.includes("Transpose")) return "hwc";
  const regrouped = before.includes("Reshape") || before.includes("Unsqueeze");
  return shape.length === 2 && regrouped ? undefined : "chw";
}
