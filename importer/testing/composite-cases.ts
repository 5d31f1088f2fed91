import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { chain, coded, list, number, positive, single, w } from "./case-builders.js";
import { subgraph } from "./structure-cases.js";
import { type Attribute, floats, type ModelSpec, node } from "./write-model.js";

type Attributes = Record<string, Attribute>;

const [SEQUENCE, HEADS, IMAGE] = [
  [1, 3, 4],
  [1, 2, 3, 2],
  [1, 4, 3, 3],
];
const HIDDEN = Number.NEGATIVE_INFINITY;

/** With every optional input, on two sequences of which one is short. Its outputs are joined. */
function recurrent(operator: string, gates: number, attributes: Attributes): ModelSpec {
  const directions = attributes.direction === "bidirectional" ? 2 : 1;
  const [rows, state] = [2 * gates, () => w(directions, 2, 2)];
  const weights = [w(directions, rows, 2), w(directions, rows, 2), w(directions, 2 * rows)];
  const rest = [coded(Type.INT32, [2], [3, 2]), state(), ...(gates === 4 ? [state(), w(directions, 6)] : [])];
  const spec = single(operator, [3, 2, 2], ["x", ...weights, ...rest], { hidden_size: 2, ...attributes }, 14);
  const output = ["all", "last", "cell"].slice(0, gates === 4 ? 3 : 2);
  const flat = output.map((name) => node("Flatten", [name], [`${name}s`], { axis: 0 }));
  const joined = node(
    "Concat",
    flat.flatMap((one) => one.output),
    ["y"],
    { axis: 1 },
  );
  return { ...spec, nodes: [{ ...spec.nodes[0], output }, ...flat, joined] };
}

/** The node's result is not the model's end, where some operators are dropped. */
function inner(spec: ModelSpec, output = ["h"]): ModelSpec {
  const nodes = spec.nodes.with(-1, { ...spec.nodes[spec.nodes.length - 1], output });
  return { ...spec, nodes: [...nodes, node("Sum", ["h", "h"], ["y"])] };
}

const fused = (
  operator: string,
  input: number[],
  operands: Parameters<typeof single>[2],
  attributes: Attributes = {},
) => single(`com.microsoft.${operator}`, input, operands, attributes, 17);
const masked = (...lines: string[]) =>
  inner(
    chain([1, 2, 3], [...lines, "y = Softmax m"], {
      mask: floats([2, 3], [0, HIDDEN, 1, HIDDEN, HIDDEN, 0]),
      isHidden: coded(Type.BOOL, [3], [0, 1, 0]),
      hidden: number(HIDDEN),
      two: number(2),
    }),
  );
const classifier = (transform: string) =>
  inner(
    single("ai.onnx.ml.LinearClassifier", [1, 2], ["x"], {
      classlabels_ints: [0, 1, 2],
      coefficients: { floats: [0.5, -0.25, 0.1, 0.2, -0.3, 0.4] },
      intercepts: { floats: [0.1, 0, -0.2] },
      post_transform: transform,
    }),
    ["label", "h"],
  );

/** Operators that are written in others, and what else is computed from several nonlinearities. ONNX Runtime runs them whole. */
export const COMPOSITE_CASES: Record<string, ModelSpec> = {
  "RNN with Tanh": recurrent("RNN", 1, { direction: "bidirectional" }),
  GRU: recurrent("GRU", 3, { direction: "reverse", clip: { float: 1.5 } }),
  "GRU that resets after its product": recurrent("GRU", 3, {
    direction: "bidirectional",
    linear_before_reset: 1,
  }),
  LSTM: recurrent("LSTM", 4, { direction: "bidirectional" }),
  "LSTM with coupled gates, clipped": recurrent("LSTM", 4, { input_forget: 1, clip: { float: 0.5 } }),
  "LSTM with other activations": recurrent("LSTM", 4, {
    activations: { texts: ["HardSigmoid", "ScaledTanh", "Softsign"] },
    activation_alpha: { floats: [0.25, 1.5] },
    activation_beta: { floats: [0.5, 0.75] },
  }),
  "Tanh in a Scan": {
    ...single("Scan", [3, 2], [w(2), "x"], {
      num_scan_inputs: 1,
      body: subgraph(["h", "item"], chain([], ["m = Mul h item", "t = Tanh m"]).nodes, ["t"]),
    }),
  },
  "causal Attention": single("Attention", HEADS, ["x", w(...HEADS), "x"], { is_causal: 1 }, 23),
  "Attention with a boolean mask": single(
    "Attention",
    SEQUENCE,
    ["x", w(1, 2, 2), w(1, 2, 2), coded(Type.BOOL, [3, 2], [1, 0, 1, 1, 0, 1])],
    { q_num_heads: 2, kv_num_heads: 1, softcap: { float: 2 } },
    23,
  ),
  "a mask of −∞ that is added and scaled": masked("s = Add x mask", "m = Div s two"),
  "a mask of −∞ that is chosen": masked("s = Where isHidden hidden x", "m = Sub s two"),
  "Einsum of two computed values": single("Einsum", SEQUENCE, ["x", "x"], { equation: "bik,bjk->bij" }),
  ReduceProd: single("ReduceProd", SEQUENCE, ["x"], { axes: [1] }),
  ReduceLogSum: inner(chain(SEQUENCE, ["a = Abs x", "y = ReduceLogSum a"])),
  LpNormalization: inner(single("LpNormalization", SEQUENCE)),
  LpPool: single("LpPool", IMAGE, ["x"], { kernel_shape: [2, 2] }),
  GlobalLpPool: single("GlobalLpPool", IMAGE),
  LRN: single("LRN", IMAGE, ["x"], { size: 3, alpha: { float: 0.5 } }),
  MeanVarianceNormalization: single("MeanVarianceNormalization", IMAGE),
  Erfc: inner(single("Erfc", SEQUENCE)),
  ...Object.fromEntries(
    ["L1", "L2", "MAX"].map((norm) => [
      `Normalizer by ${norm}`,
      inner(single("ai.onnx.ml.Normalizer", [1, 6], ["x"], { norm })),
    ]),
  ),
  ...Object.fromEntries(
    ["NONE", "LOGISTIC", "SOFTMAX"].map((name) => [`a LinearClassifier's scores, ${name}`, classifier(name)]),
  ),

  ...Object.fromEntries(
    ["RBF", "POLY", "SIGMOID"].map((kernel) => [
      `SVMRegressor with the kernel ${kernel}`,
      single("ai.onnx.ml.SVMRegressor", [1, 2], ["x"], {
        kernel_type: kernel,
        kernel_params: { floats: [0.3, 0.5, 3] },
        n_supports: 2,
        support_vectors: { floats: [0.5, -1, 2, 0.25] },
        coefficients: { floats: [1.5, -0.5] },
        rho: { floats: [0.1] },
      }),
    ]),
  ),

  FusedConv: fused("FusedConv", IMAGE, ["x", w(4, 4, 1, 1), w(4), "x"], {
    activation: "Clip",
    activation_params: { floats: [0, 6] },
  }),
  FusedGemm: fused("FusedGemm", [1, 4], ["x", w(3, 4), w(3)], {
    transB: 1,
    activation: "LeakyRelu",
    activation_alpha: { float: 0.3 },
  }),
  FusedMatMul: fused("FusedMatMul", HEADS, ["x", w(2, 1, 2, 3)], {
    transA: 1,
    transB: 1,
    transBatchB: 1,
    alpha: { float: 0.5 },
  }),
  "ONNX Runtime's Gelu": fused("Gelu", SEQUENCE, ["x"]),
  BiasGelu: fused("BiasGelu", SEQUENCE, ["x", w(4)]),
  FastGelu: fused("FastGelu", SEQUENCE, ["x", w(4)]),
  QuickGelu: fused("QuickGelu", SEQUENCE, ["x"]),
  SkipLayerNormalization: fused("SkipLayerNormalization", SEQUENCE, [
    "x",
    w(...SEQUENCE),
    positive(4),
    w(4),
    w(4),
  ]),
  SkipSimplifiedLayerNormalization: fused("SkipSimplifiedLayerNormalization", SEQUENCE, [
    "x",
    w(...SEQUENCE),
    positive(4),
    w(4),
  ]),
  SimplifiedLayerNormalization: single("SimplifiedLayerNormalization", SEQUENCE, ["x", list(1, 2, 0.5, 1)]),
  "ONNX Runtime's Attention": fused(
    "Attention",
    SEQUENCE,
    [
      "x",
      floats(
        [4, 12],
        Array.from({ length: 48 }, (_, i) => Math.sin(i * i) / 8),
      ),
      w(12),
      coded(Type.INT32, [1, 3], [1, 0, 1]),
    ],
    { num_heads: 2, unidirectional: 1 },
  ),
  MultiHeadAttention: fused(
    "MultiHeadAttention",
    SEQUENCE,
    ["x", w(1, 2, 4), w(1, 2, 4), w(12), "", w(1, 2, 3, 2)],
    {
      num_heads: 2,
    },
  ),
};
