import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { chain, coded, IMAGE, list, number, single, w, whole } from "./case-builders.js";
import { type Attribute, floats, integers, type ModelSpec, node } from "./write-model.js";

type Attributes = Record<string, Attribute>;

const deconv = (attributes: Attributes) =>
  single("ConvTranspose", [1, 2, 3, 4], ["x", w(2, 3, 3, 2), w(3)], attributes);
const scaled = (attributes: Attributes, ...scales: number[]) =>
  single("Resize", [1, 2, 6, 7], ["x", "", list(1, 1, ...scales)], attributes, 19);
const sized = (attributes: Attributes, ...sizes: number[]) =>
  single("Resize", [1, 2, 6, 7], ["x", "", "", integers(sizes)], attributes, 19);
const einsum = (equation: string, input: number[], ...operands: Parameters<typeof single>[2] & {}) =>
  single("Einsum", input, operands, { equation });
const scatter = (reduction: string, indices: number[]) =>
  single("ScatterElements", [1, 4], ["x", integers(indices, [1, 3]), w(1, 3)], { axis: 1, reduction }, 18);
const rnn = (attributes: Attributes, directions: number) =>
  single(
    "RNN",
    [3, 1, 2],
    ["x", w(directions, 4, 2), w(directions, 4, 4), w(directions, 8), "", w(directions, 1, 4)],
    { hidden_size: 4, ...attributes },
    14,
  );
const numbers = (...values: number[]) => ({ floats: values });
const WIDE_GRID = floats(
  [1, 3, 3, 2],
  [-1.9, 0.3, -1, -1, 0, 0, 0.37, -0.81, 1, 1, 1.2, -1.3, 2.7, 0.5, 0.9, 0.95, -0.2, 3.4],
);

function variants(
  name: string,
  lists: Record<string, (string | number)[]>,
  make: (attributes: Attributes) => ModelSpec,
): Record<string, ModelSpec> {
  const combinations = Object.entries(lists).reduce<Attributes[]>(
    (partial, [key, values]) =>
      partial.flatMap((attributes) => values.map((value) => ({ ...attributes, [key]: value }))),
    [{}],
  );
  return Object.fromEntries(
    combinations.map((attributes) => [`${name}: ${Object.values(attributes).join(", ")}`, make(attributes)]),
  );
}

const MODES = ["nearest", "linear", "cubic"];
const TRANSFORMATIONS = [
  "half_pixel",
  "half_pixel_symmetric",
  "pytorch_half_pixel",
  "align_corners",
  "asymmetric",
];

/** Operators that are linear or piecewise linear, given their constants. */
export const LINEAR_CASES: Record<string, ModelSpec> = {
  ConvTranspose: deconv({}),
  "ConvTranspose with strides and padding": deconv({
    strides: [2, 3],
    pads: [1, 0, 2, 1],
    output_padding: [1, 2],
  }),
  "ConvTranspose with dilation": deconv({ dilations: [2, 3], strides: [2, 1] }),
  "ConvTranspose to a shape": deconv({ strides: [2, 2], output_shape: [6, 9] }),
  "ConvTranspose with groups, in 1-D": single("ConvTranspose", [1, 4, 5], ["x", w(4, 3, 2)], {
    group: 2,
    strides: [2],
  }),
  ...variants("ConvTranspose", { auto_pad: ["SAME_UPPER", "SAME_LOWER", "VALID"] }, (a) =>
    deconv({ ...a, strides: [2, 3] }),
  ),

  ...variants("Resize by scales", { mode: MODES, coordinate_transformation_mode: TRANSFORMATIONS }, (a) =>
    scaled(a, 1.7, 0.6),
  ),
  ...variants(
    "Resize to sizes",
    { nearest_mode: ["round_prefer_floor", "round_prefer_ceil", "floor", "ceil"] },
    (a) => sized(a, 1, 2, 3, 10),
  ),
  ...variants("Resize with antialias", { mode: ["linear", "cubic"], exclude_outside: [0, 1] }, (a) =>
    scaled({ ...a, antialias: 1 }, 0.4, 1.5),
  ),
  ...variants(
    "Resize with the aspect ratio",
    { keep_aspect_ratio_policy: ["not_larger", "not_smaller"] },
    (a) => sized({ ...a, mode: "linear", axes: [3, 2] }, 9, 4),
  ),
  ...variants("Resize with a crop", { mode: MODES }, (a) =>
    single("Resize", IMAGE, ["x", list(0, 0, 0.2, -0.3, 1, 1, 1.3, 0.8), "", integers([1, 4, 4, 5])], {
      ...a,
      coordinate_transformation_mode: "tf_crop_and_resize",
      extrapolation_value: { float: 3 },
    }),
  ),
  ...variants("Resize in opset 10", { mode: ["nearest", "linear"] }, (a) =>
    single("Resize", IMAGE, ["x", list(1, 1, 0.6, 2.5)], a, 10),
  ),
  ...variants("Upsample", { mode: ["nearest", "linear"] }, (a) =>
    single("Upsample", IMAGE, ["x", list(1, 1, 2, 1.5)], a, 9),
  ),
  "Upsample by attribute": single("Upsample", IMAGE, ["x"], { scales: numbers(1, 1, 2, 3) }, 7),
  "Resize without the outside": scaled(
    { mode: "cubic", exclude_outside: 1, cubic_coeff_a: { float: -0.5 } },
    2,
    2,
  ),
  "Resize to one row": sized(
    { mode: "linear", coordinate_transformation_mode: "pytorch_half_pixel" },
    1,
    2,
    1,
    7,
  ),
  ...variants(
    "GridSample",
    { mode: MODES, padding_mode: ["zeros", "border", "reflection"], align_corners: [0, 1] },
    (a) => single("GridSample", [1, 2, 4, 5], ["x", WIDE_GRID], a, 20),
  ),
  "GridSample in 3-D": single("GridSample", [1, 1, 3, 4, 2], ["x", w(1, 2, 2, 2, 3)], {}, 20),
  "GridSample on an AffineGrid": {
    ...chain(IMAGE, ["g = AffineGrid t s", "y = GridSample x g"], {
      t: w(1, 2, 3),
      s: integers([1, 4, 3, 5]),
    }),
    opset: 20,
  },
  AffineGrid: single("AffineGrid", [1, 3, 4], ["x", integers([1, 1, 2, 3, 4])], { align_corners: 1 }, 20),
  ...variants(
    "RoiAlign",
    { coordinate_transformation_mode: ["half_pixel", "output_half_pixel"], sampling_ratio: [0, 2] },
    (a) =>
      single(
        "RoiAlign",
        IMAGE,
        ["x", floats([2, 4], [0.6, 1, 9, 7, -5, 4, 18, 5]), integers([0, 0])],
        { ...a, output_height: 2, output_width: 3, spatial_scale: { float: 0.5 } },
        16,
      ),
  ),

  MaxRoiPool: single("MaxRoiPool", IMAGE, ["x", floats([2, 5], [0, 1, 0.6, 9, 7, 0, 9, 4, 30, 5])], {
    pooled_shape: [2, 3],
    spatial_scale: { float: 0.5 },
  }),
  DeformConv: single(
    "DeformConv",
    [1, 4, 4, 3],
    ["x", w(2, 2, 2, 2), w(1, 16, 2, 2), w(2), w(1, 8, 2, 2)],
    { group: 2, offset_group: 2, strides: [2, 1], pads: [1, 0, 0, 0] },
    19,
  ),
  ...variants("DFT", { inverse: [0, 1] }, (a) => single("DFT", [1, 2, 5, 2], ["x", whole(8)], a, 20)),
  "DFT of a real signal": single("DFT", [1, 6, 2, 1], ["x"], { onesided: 1 }, 17),
  "DFT back to a real signal": single("DFT", [1, 4, 2], ["x"], { onesided: 1, inverse: 1 }, 20),
  STFT: single("STFT", [1, 11, 1], ["x", whole(3), w(4)], {}, 17),
  RotaryEmbedding: single("RotaryEmbedding", [1, 2, 3, 4], ["x", w(1, 3, 2), w(1, 3, 2)], {}, 23),
  "RotaryEmbedding by position": single(
    "RotaryEmbedding",
    [1, 2, 12],
    ["x", w(5, 2), w(5, 2), integers([4, 1], [1, 2])],
    { num_heads: 2, rotary_embedding_dim: 4, interleaved: 1 },
    23,
  ),
  ...variants("NegativeLogLikelihoodLoss", { reduction: ["none", "sum", "mean"] }, (a) =>
    single("NegativeLogLikelihoodLoss", [1, 3, 4], ["x", integers([2, 0, 1, 2], [1, 4]), list(0.5, 2, 3)], {
      ...a,
      ignore_index: 1,
    }),
  ),

  "Einsum as a product": einsum("bij,kj->bki", [1, 2, 3], "x", w(4, 3)),
  "Einsum with an ellipsis": einsum("...ij, ...jA -> ...Ai", [1, 2, 2, 3], "x", w(1, 1, 3, 4)),
  "Einsum without an output": einsum("bij,ja", [1, 2, 3], "x", w(3, 4)),
  "Einsum of a diagonal": einsum("bii->bi", [1, 3, 3], "x"),
  "Einsum of a sum": einsum("bij->j", [1, 2, 3], "x"),
  "Einsum of three operands": einsum("ij,bjk,kl->bli", [1, 3, 2], w(4, 3), "x", w(2, 5)),
  Mean: single("Mean", [1, 3], ["x", w(2, 1), "x"]),
  "Pow by 0 and 1": single("Pow", [1, 3], ["x", list(1, 0, 1)]),
  ...variants("CumSum", { exclusive: [0, 1], reverse: [0, 1] }, (a) =>
    single("CumSum", IMAGE, ["x", whole(-2)], a),
  ),
  ReduceMin: single("ReduceMin", IMAGE, ["x"], { axes: [1, 3], keepdims: 0 }),
  ReduceL1: single("ReduceL1", IMAGE, ["x"], { axes: [2] }),
  LpPool: single("LpPool", IMAGE, ["x"], { p: 1, kernel_shape: [2, 3], pads: [1, 0, 0, 1] }),
  GlobalLpPool: single("GlobalLpPool", IMAGE, ["x"], { p: 1 }),
  HardSigmoid: single("HardSigmoid", IMAGE, ["x"], { alpha: { float: 0.4 } }),
  "Shrink as a soft threshold": single("Shrink", IMAGE, ["x"], { bias: { float: 0.5 } }),
  "ThresholdedRelu at 0": single("ThresholdedRelu", IMAGE, ["x"], { alpha: { float: 0 } }),
  "Selu without its nonlinearity": single("Selu", IMAGE, ["x"], { alpha: { float: 0 } }),
  "Max with -Infinity": single("Max", [1, 3], ["x", floats([2, 1], [-1 / 0, -1 / 0])]),
  ...variants("TopK", { largest: [0, 1], axis: [1, 2, 3] }, (a) => ({
    input: IMAGE,
    constants: { k: integers([3]) },
    nodes: [node("TopK", ["x", "k"], ["y", "i"], a)],
  })),
  "MaxPool with unused indices": {
    input: IMAGE,
    nodes: [node("MaxPool", ["x"], ["y", "i"], { kernel_shape: [2, 2] })],
  },
  "MaxPool after padding with -Infinity": {
    input: IMAGE,
    constants: { pads: integers([0, 0, 1, 0, 0, 0, 1, 1]), low: number(-1 / 0) },
    nodes: [
      node("Pad", ["x", "pads", "low"], ["p"]),
      node("MaxPool", ["p"], ["y"], { kernel_shape: [2, 2] }),
    ],
  },
  RNN: rnn({ activations: { texts: ["Relu"] }, direction: "reverse" }, 1),
  "RNN in both directions": rnn(
    {
      activations: { texts: ["LeakyRelu", "HardSigmoid"] },
      activation_alpha: numbers(0.2, 0.3),
      activation_beta: numbers(0.4, 0.4),
      direction: "bidirectional",
      clip: { float: 2 },
    },
    2,
  ),

  "Pad that crops and reflects": single("Pad", IMAGE, ["x", integers([0, 0, -2, 2, 0, 0, 2, -1])], {
    mode: "reflect",
  }),
  Tile: single("Tile", [1, 2, 3], ["x", integers([1, 3, 2])]),
  ...variants("DepthToSpace", { mode: ["DCR", "CRD"] }, (a) =>
    single("DepthToSpace", [1, 8, 2, 3], ["x"], { ...a, blocksize: 2 }),
  ),
  SpaceToDepth: single("SpaceToDepth", [1, 2, 4, 6], ["x"], { blocksize: 2 }),
  ...variants("Trilu", { upper: [0, 1] }, (a) => single("Trilu", IMAGE, ["x", whole(-1)], a, 14)),
  GatherElements: single("GatherElements", [1, 3, 3], ["x", integers([2, -1, 0, 1], [1, 2, 2])], { axis: 1 }),
  GatherND: single("GatherND", IMAGE, ["x", integers([3, 1, 0, -2], [1, 2, 2])], { batch_dims: 1 }),
  Compress: single("Compress", IMAGE, ["x", coded(Type.BOOL, [4], [0, 1, 1, 0])], { axis: 2 }),
  "Compress without an axis": single("Compress", IMAGE, ["x", coded(Type.BOOL, [4], [1, 0, 1, 1])]),
  ReverseSequence: single("ReverseSequence", [4, 2, 3], ["x", integers([3, 4])]),
  CenterCropPad: single("CenterCropPad", IMAGE, ["x", integers([3, 10])], { axes: [2, -1] }, 18),
  Scatter: single("Scatter", [1, 3], [w(2, 3), integers([1, 0, 1], [1, 3]), "x"], {}, 9),
  "ScatterElements that replaces": scatter("none", [3, 0, -2]),
  ...variants("ScatterElements", { reduction: ["add", "mul", "max", "min"] }, (a) =>
    scatter(a.reduction as string, [1, 3, 1]),
  ),
  ScatterND: single("ScatterND", [1, 2, 3], [w(2, 4, 3), integers([1, 2, 0, -1], [1, 2, 2]), "x"]),
  TensorScatter: single(
    "TensorScatter",
    [1, 2, 3],
    [w(1, 4, 3), "x", integers([3])],
    { mode: "circular" },
    24,
  ),
  MaxUnpool: single("MaxUnpool", [1, 1, 2, 2], ["x", integers([5, 2, 12, 15], [1, 1, 2, 2])], {
    kernel_shape: [2, 2],
    strides: [2, 2],
  }),
  Col2Im: single(
    "Col2Im",
    [1, 8, 6],
    ["x", integers([3, 4]), integers([2, 2])],
    { strides: [1, 2], pads: [0, 1, 0, 1] },
    18,
  ),

  ArrayFeatureExtractor: single("ai.onnx.ml.ArrayFeatureExtractor", [1, 4], ["x", integers([3, 0, 3])]),
  FeatureVectorizer: single("ai.onnx.ml.FeatureVectorizer", [1, 3], ["x", w(1, 2), "x"], {
    inputdimensions: [2, 2, 4],
  }),
  Imputer: single("ai.onnx.ml.Imputer", [1, 2], ["x"], {
    imputed_value_floats: numbers(5, 6),
    replaced_value_float: { float: Number.NaN },
  }),
  LinearRegressor: single("ai.onnx.ml.LinearRegressor", [1, 2], ["x"], {
    coefficients: numbers(1, -2, 0.3, 4),
    intercepts: numbers(5, 6),
    targets: 2,
  }),
  SVMRegressor: single("ai.onnx.ml.SVMRegressor", [1, 2], ["x"], {
    coefficients: numbers(0.5, -2, 3),
    support_vectors: numbers(1, 2, -3, 0.4, 5, -6),
    n_supports: 3,
    kernel_params: numbers(0.5, 1, 3),
    rho: numbers(0.7),
  }),
  "Cast to float64 and back": {
    input: [1, 3],
    nodes: [node("Cast", ["x"], ["d"], { to: Type.DOUBLE }), node("Cast", ["d"], ["y"], { to: Type.FLOAT })],
  },
};
