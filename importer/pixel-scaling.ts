import { operatorOf } from "./decode-model.js";
import { decodeTensor, type SideFiles } from "./decode-tensor.js";
import { type GraphProto, type NodeProto, TensorProto, TensorProto_DataType as Type } from "./gen/onnx.js";
import type { ModelInput } from "./model-input.js";
import { sizeOf } from "./shape.js";

/** What models divide bytes by, to reach [0, 1] or [−1, 1]. */
const DIVISORS = [255, 256, 127.5, 128];
/** No mean of pixels in [0, 1] comes near this, and those of bytes are above it. */
const LEAST_MEAN_OF_BYTES = 16;
/** With fewer values, an input that is centred on such a mean is more likely a table's row. */
const LEAST_PIXELS = 48;

const MOVES = new Set(
  "Identity Cast CastLike Reshape Flatten Squeeze Unsqueeze Transpose Dropout Pad Resize Slice Gather Split Concat".split(
    " ",
  ),
);

/** `factor · x + shift`, for a typical pixel `x`. */
interface Scaling {
  readonly factor: number;
  readonly shift: number;
}

/** Whether the model takes pixels from 0 to 255: it reads bytes, or begins by scaling or centring such values. */
export function scalesPixels(graph: GraphProto, { parts, shape }: ModelInput, sideFiles: SideFiles): boolean {
  if (parts.length > 1) return false;
  if (parts[0].type === Type.UINT8) return true;
  const constants = new Map<string | undefined, TensorProto | undefined>(
    graph.initializer.map((tensor) => [tensor.name, tensor]),
  );
  const typical = (name: string): number => {
    const tensor = constants.get(name);
    return tensor ? median(decodeTensor(tensor, sideFiles).values) : Number.NaN;
  };
  const scalings = new Map<string, Scaling>([[parts[0].name, { factor: 1, shift: 0 }]]);
  for (const node of graph.node) {
    if (operatorOf(node) === "Constant") constants.set(node.output[0], literalOf(node));
    else if (MOVES.has(operatorOf(node))) constants.set(node.output[0], constants.get(node.input[0]));
    const position = node.input.findIndex((name) => scalings.has(name));
    const before = scalings.get(node.input[position]);
    const scaling = before && after(node, before, position, typical);
    if (scaling === undefined) continue;
    if (DIVISORS.some((divisor) => Math.abs(divisor * scaling.factor - 1) < 2e-3)) return true;
    const mean = -scaling.shift / scaling.factor;
    if (mean >= LEAST_MEAN_OF_BYTES && mean <= 255 && sizeOf(shape) >= LEAST_PIXELS) return true;
    for (const name of node.output) scalings.set(name, scaling);
  }
  return false;
}

function literalOf({ attribute: [value] }: NodeProto): TensorProto | undefined {
  if (value?.name !== "value_float") return value?.t;
  return TensorProto.fromPartial({ dataType: Type.FLOAT, floatData: [value.f ?? 0] });
}

/** The scaling after a node whose input at `position` has `before`. Undefined once pixels are mixed. */
function after(
  node: NodeProto,
  before: Scaling,
  position: number,
  typical: (name: string) => number,
): Scaling | undefined {
  const operator = operatorOf(node);
  const mapped = (offset: number, factor: number, shift = 0): Scaling => ({
    factor: before.factor * factor,
    shift: (before.shift - offset) * factor + shift,
  });
  const operand = () => typical(node.input[1 - position]);
  const listed = (name: string, neutral: number) =>
    median(node.attribute.find((attribute) => attribute.name === name)?.floats ?? [neutral]);
  switch (operator) {
    case "Mul":
      return mapped(0, operand());
    case "Div":
      return mapped(0, 1 / operand());
    case "Add":
      return mapped(-operand(), 1);
    case "Sub":
      return mapped(operand(), position === 0 ? 1 : -1);
    case "BatchNormalization":
      return mapped(typical(node.input[3]), 1);
    case "ai.onnx.ml.Scaler":
      return mapped(listed("offset", 0), listed("scale", 1));
    default:
      return MOVES.has(operator) && (position === 0 || operator === "Concat") ? before : undefined;
  }
}

function median(values: ArrayLike<number>): number {
  return Float64Array.from(values).sort()[values.length >> 1];
}
