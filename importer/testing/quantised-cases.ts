import { seededRandom } from "../../core/random.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { sizeOf } from "../shape.js";
import { randomFloats } from "./agreement.js";
import { coded, list, number } from "./case-builders.js";
import { type Attribute, type ModelSpec, node } from "./write-model.js";

const random = seededRandom(3);
const codes = (type: number, shape: number[], least: number, most: number) =>
  coded(
    type,
    shape,
    Array.from({ length: sizeOf(shape) }, () => least + Math.floor(random() * (most - least + 1))),
  );

export const QUANTISED_CONSTANTS = {
  s: number(0.0371),
  z: coded(Type.UINT8, [], [121]),
  t: number(0.0533),
  u: coded(Type.UINT8, [], [97]),
  fine: number(1 / 255),
  least: coded(Type.UINT8, [], [0]),
  filters: codes(Type.INT8, [3, 2, 2, 2], -64, 64),
  matrix: codes(Type.INT8, [3, 3], -64, 64),
  scale: number(0.0113),
  scales: list(0.0113, 0.0071, 0.0149),
  zero: coded(Type.INT8, [], [0]),
  zeros: coded(Type.INT8, [3], [0, 0, 0]),
  bias: codes(Type.INT32, [3], -900, 900),
};

/** "output = Operator input input", with attributes. */
export function line(text: string, attributes: Record<string, Attribute> = {}) {
  const [outputs, , operator, ...inputs] = text.split(" ");
  return node(operator.replace(/^ms\./, "com.microsoft."), inputs, outputs.split(","), attributes);
}

export function quantisedModel(
  input: number[],
  ...nodes: (string | ModelSpec["nodes"][number])[]
): ModelSpec {
  const written = nodes.map((one) => (typeof one === "string" ? line(one) : one));
  return { input, opset: 13, nodes: written, constants: QUANTISED_CONSTANTS };
}

const [IMAGE, ROWS] = [
  [1, 2, 3, 3],
  [1, 3],
];

/** A node from the codes "q" to the codes "r". */
const onCodes = (input: number[], text: string, attributes?: Record<string, Attribute>, output = "t u") =>
  quantisedModel(
    input,
    "q = QuantizeLinear x s z",
    line(text, attributes),
    `y = DequantizeLinear r ${output}`,
  );
const toSums = (input: number[], text: string) =>
  quantisedModel(
    input,
    "q = QuantizeLinear x s z",
    text,
    line("f = Cast r", { to: Type.FLOAT }),
    "y = Mul f s",
  );

const blocks = (bits: number, operands: string): ModelSpec => ({
  input: [1, 24],
  nodes: [
    line(`y = ms.MatMulNBits x packed scales ${operands}`.trim(), { K: 24, N: 3, bits, block_size: 16 }),
  ],
  constants: {
    packed: codes(Type.UINT8, [3, 2, 2 * bits], 0, 255),
    scales: randomFloats(random, [6], 0.001, 0.01),
    zeros: codes(Type.UINT8, [3 * Math.ceil(bits / 4)], 0, 255),
    shifts: randomFloats(random, [6], 5, 9),
    bias: randomFloats(random, [3]),
  },
});

/** Weights in blocks, which leave a model piecewise linear. */
export const BLOCK_CASES: Record<string, ModelSpec> = {
  "MatMulNBits of 4 bits": blocks(4, ""),
  "MatMulNBits with packed zero points and a bias": blocks(4, "zeros  bias"),
  "MatMulNBits with float zero points": blocks(4, "shifts"),
  "MatMulNBits of 8 bits": blocks(8, "zeros"),
};

/** Every operator on quantised activations, as the smallest model that shows it. */
export const QUANTISED_CASES: Record<string, ModelSpec> = {
  "a pair around a Conv, and the same pair after a MaxPool": quantisedModel(
    IMAGE,
    "q = QuantizeLinear x s z",
    "d = DequantizeLinear q s z",
    line("w = DequantizeLinear filters scales zeros", { axis: 0 }),
    "unit = Mul s scales",
    line("b = DequantizeLinear bias unit", { axis: 0 }),
    "c = Conv d w b",
    "r = QuantizeLinear c t u",
    "e = DequantizeLinear r t u",
    line("p = MaxPool e", { kernel_shape: [2, 2] }),
    "v = QuantizeLinear p t u",
    "y = DequantizeLinear v t u",
  ),
  "a pair for each channel": quantisedModel(
    ROWS,
    "q = QuantizeLinear x scales zeros",
    "y = DequantizeLinear q scales zeros",
  ),
  "ONNX Runtime's own pair": quantisedModel(
    ROWS,
    "q = ms.QuantizeLinear x s z",
    "y = ms.DequantizeLinear q s z",
  ),
  QLinearConv: onCodes(IMAGE, "r = QLinearConv q s z filters scales zeros t u bias", { pads: [1, 0, 0, 1] }),
  QLinearMatMul: onCodes(ROWS, "r = QLinearMatMul q s z matrix scales zeros t u"),
  QGemm: onCodes(ROWS, "r = ms.QGemm q s z matrix scales zeros bias t u", {
    transB: 1,
    alpha: { float: 0.7 },
  }),
  QLinearAdd: onCodes(ROWS, "r = ms.QLinearAdd q s z q t u t u"),
  QLinearMul: onCodes(ROWS, "r = ms.QLinearMul q s z q t u t u"),
  QLinearSigmoid: onCodes(ROWS, "r = ms.QLinearSigmoid q s z fine least", {}, "fine least"),
  QLinearLeakyRelu: onCodes(ROWS, "r = ms.QLinearLeakyRelu q s z t u", { alpha: { float: 0.2 } }),
  QLinearSoftmax: onCodes(ROWS, "r = ms.QLinearSoftmax q s z fine least", { opset: 13 }, "fine least"),
  QLinearAveragePool: onCodes(IMAGE, "r = ms.QLinearAveragePool q s z t u", { kernel_shape: [2, 2] }),
  QLinearGlobalAveragePool: onCodes(IMAGE, "r = ms.QLinearGlobalAveragePool q s z t u", { channels_last: 1 }),
  QLinearConcat: onCodes(ROWS, "r = ms.QLinearConcat t u q s z q t u", { axis: 1 }),
  QLinearWhere: quantisedModel(
    ROWS,
    "q = QuantizeLinear x s z",
    "mask = Less scales scale",
    "r = ms.QLinearWhere mask q s z q t u t u",
    "y = DequantizeLinear r t u",
  ),
  MatMulInteger: toSums(ROWS, "r = MatMulInteger q matrix z zero"),
  ConvInteger: toSums(IMAGE, "r = ConvInteger q filters z zero"),
};
