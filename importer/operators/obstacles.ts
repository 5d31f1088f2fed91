/** Why a node cannot be lowered. */
export interface Obstacle {
  /** Empty where the operator alone is the reason. */
  readonly circumstance: string;
  /** Ends a sentence whose subject is the operator. */
  readonly cause: string;
}

const NONLINEAR = "is not piecewise linear";
const JUMPS = "is discontinuous";

const named = (names: string, domain = ""): string[] => names.split(/\s+/).map((name) => domain + name);
const ml = (names: string): string[] => named(names, "ai.onnx.ml.");

/** What keeps an operator from applying to a computed value. Many of them are folded on constants. */
const OF_COMPUTED_VALUES: [string, string[]][] = [
  [
    NONLINEAR,
    [
      ...named(`Acos Acosh Asin Asinh Atan Atanh Celu Cos Cosh CumProd Det Erf Exp Gelu
        GroupNormalization HardSwish InstanceNormalization LayerNormalization LinearAttention Log LogCumSumExp
        LogSoftmax LpNormalization Mish RMSNormalization ReduceL2 ReduceLogSum ReduceLogSumExp
        ReduceSumSquare Sigmoid Sin Sinh Softmax SoftmaxCrossEntropyLoss Softplus Softsign Swish Tan Tanh`),
      ...ml("Normalizer"),
      "ai.onnx.preview.FlexAttention",
    ],
  ],
  [
    JUMPS,
    [
      ...named(`BitCast BitShift BitwiseAnd BitwiseNot BitwiseOr BitwiseXor DequantizePacked NonMaxSuppression NonZero Pack
        TfIdfVectorizer Unique Unpack`),
      ...ml("CategoryMapper LabelEncoder LinearClassifier OneHotEncoder SVMClassifier"),
    ],
  ],
  [
    "has a scale that depends on the input, which is bounded only where it is used as quantize_dynamic does: quantise with quantize_static",
    ["DynamicQuantizeLinear"],
  ],
  [
    "is discontinuous, as decision trees are",
    ml("TreeEnsemble TreeEnsembleClassifier TreeEnsembleRegressor"),
  ],
];

/** What keeps an operator out of any model. */
const ALWAYS: [string, string[]][] = [
  [
    "is newer than ONNX Runtime, which checks every import: export with opset 28 or earlier",
    named("CausalConvWithState GroupedMatMul"),
  ],
  ["depends on how a runtime rounds: store its result in the model", ["MelWeightMatrix"]],
  ["is random", named("Bernoulli Multinomial RandomNormal RandomNormalLike RandomUniform RandomUniformLike")],
  [
    "works on text, maps or encoded files, not on numbers",
    [
      ...named("ImageDecoder RegexFullMatch StringConcat StringNormalizer StringSplit"),
      ...ml("CastMap DictVectorizer ZipMap"),
    ],
  ],
  [
    "is for training: export the model in evaluation mode",
    named("Adagrad Adam Gradient Momentum", "ai.onnx.preview.training."),
  ],
];

const byOperator = (causes: [string, string[]][]) =>
  new Map(causes.flatMap(([cause, operators]) => operators.map((operator) => [operator, cause] as const)));
const [COMPUTED_CAUSES, CONSTANT_CAUSES] = [byOperator(OF_COMPUTED_VALUES), byOperator(ALWAYS)];

export const REFUSED_OPERATORS: ReadonlySet<string> = new Set([
  ...COMPUTED_CAUSES.keys(),
  ...CONSTANT_CAUSES.keys(),
]);

const INDEXED = named("Compress GatherND MaxUnpool Scatter ScatterElements ScatterND");

function ofInputs(operator: string, [first, second]: readonly boolean[]): Obstacle | undefined {
  if (["Mul", "MatMul", "Gemm", "Conv", "ConvTranspose", "PRelu"].includes(operator) && first && second) {
    return { circumstance: "of two computed values", cause: NONLINEAR };
  }
  if (["Div", "Pow", "GridSample"].includes(operator) && second)
    return { circumstance: "by a computed value", cause: NONLINEAR };
  if (INDEXED.includes(operator) && second) return { circumstance: "by a computed value", cause: JUMPS };
  if (["Sqrt", "Reciprocal", "ReduceProd"].includes(operator) && first)
    return { circumstance: "of a computed value", cause: NONLINEAR };
  return undefined;
}

/** What can be told from an operator, and from which of its inputs depend on the model's. Its lowering finds the rest. */
export function obstacleTo(
  operator: string,
  varies: readonly boolean[],
  hasLowering: boolean,
): Obstacle | undefined {
  const cause =
    CONSTANT_CAUSES.get(operator) ?? (varies.includes(true) ? COMPUTED_CAUSES.get(operator) : undefined);
  if (cause !== undefined) return { circumstance: "", cause };
  if (hasLowering) return ofInputs(operator, varies);
  if (varies.includes(true) || !COMPUTED_CAUSES.has(operator))
    return { circumstance: "", cause: "is not an operator that batchproof knows" };
  return { circumstance: "of constants", cause: "is not folded: store its result in the model" };
}
