import { OPERATOR_NONLINEARITIES } from "../../core/network/nonlinearities/table.js";
import { ELEMENTWISE } from "../nonlinear/elementwise.js";

/** Why a node cannot be lowered. */
export interface Obstacle {
  /** Absent where the operator alone is the reason. */
  readonly circumstance?: string;
  /** Ends a sentence whose subject is the operator. */
  readonly cause: string;
  /** What to do. Absent where the default strategy takes the node. */
  readonly advice?: string;
}

const named = (names: string, domain = ""): string[] => names.split(/\s+/).map((name) => domain + name);
const ml = (names: string): string[] => named(names, "ai.onnx.ml.");

const SEE_LIST = "write it in the operators that docs/reference.md lists, or leave it out of the export";
const NONLINEAR: Obstacle = { cause: "is not piecewise linear" };
const UNBOUNDED: Obstacle = { cause: "has no bounds here", advice: SEE_LIST };
const UNKNOWN: Obstacle = { cause: "is not an operator that batchproof knows", advice: SEE_LIST };

/** What keeps an operator from applying to a computed value. Many of them are folded on constants. */
const OF_COMPUTED_VALUES: [Obstacle, string[]][] = [
  [
    NONLINEAR,
    [
      ...OPERATOR_NONLINEARITIES.keys(),
      ...named(`Celu CumProd Gelu GroupNormalization HardSwish InstanceNormalization LayerNormalization LogSoftmax
        LpNormalization Mish RMSNormalization Reciprocal ReduceL2 ReduceLogSum ReduceLogSumExp ReduceProd ReduceSumSquare
        Softmax Softsign Sqrt Swish`),
      ...ml("LinearClassifier Normalizer"),
    ],
  ],
  [
    {
      ...UNBOUNDED,
      advice: `write it in functions that have: ${Object.keys(ELEMENTWISE).sort().join(", ")}`,
    },
    named("Acos Acosh Asin Asinh Atan Atanh Sinh Tan").filter(
      (operator) => !OPERATOR_NONLINEARITIES.has(operator),
    ),
  ],
  [
    UNBOUNDED,
    [
      ...named(`BitCast BitShift BitwiseAnd BitwiseNot BitwiseOr BitwiseXor DequantizePacked Det LinearAttention LogCumSumExp Pack
        SoftmaxCrossEntropyLoss Unpack`),
      "ai.onnx.preview.FlexAttention",
    ],
  ],
  [
    {
      cause: "gives a result whose shape depends on the input",
      advice: "export the model up to the scores before it",
    },
    named("NonMaxSuppression NonZero Unique"),
  ],
  [
    { cause: "is read only where it encodes a column of the input", advice: "encode before any other step" },
    ml("CategoryMapper LabelEncoder OneHotEncoder"),
  ],
  [
    {
      cause: "is read only as a model's last classifier",
      advice: "in an ensemble or under a calibration, use LinearSVC",
    },
    ml("SVMClassifier"),
  ],
  [
    {
      cause: "takes its scale from each input, whose bounds are too loose to prove much",
      advice: "quantise with quantize_static",
    },
    ["DynamicQuantizeLinear"],
  ],
  [
    {
      cause: "is a tree ensemble, which batchproof does not verify",
      advice: "use a verifier for trees, or fit a linear model, an SVC or a neural network",
    },
    ml("TreeEnsemble TreeEnsembleClassifier TreeEnsembleRegressor"),
  ],
];

/** What keeps an operator out of any model. */
const ALWAYS: [Obstacle, string[]][] = [
  [
    {
      cause: "is newer than ONNX Runtime, which checks every import",
      advice: "export with an earlier opset",
    },
    named("CausalConvWithState GroupedMatMul"),
  ],
  [
    { cause: "depends on how a runtime rounds", advice: "store its result in the model" },
    ["MelWeightMatrix"],
  ],
  [
    {
      cause: "is random",
      advice: "export the model in evaluation mode, without sampling or augmentation layers",
    },
    // tf2onnx passes those of the second line on from Keras's augmentation.
    named(`Bernoulli Multinomial RandomNormal RandomNormalLike RandomUniform RandomUniformLike
      ImageProjectiveTransformV3 StatelessRandomGetKeyCounter StatelessRandomNormalV2 StatelessRandomUniformV2`),
  ],
  [
    { cause: "works on text, maps or encoded files", advice: "export the model from the numbers on" },
    [
      ...named("ImageDecoder RegexFullMatch StringConcat StringNormalizer StringSplit TfIdfVectorizer"),
      ...ml("CastMap DictVectorizer ZipMap"),
    ],
  ],
  [
    { cause: "is for training", advice: "export the model in evaluation mode" },
    named("Adagrad Adam Gradient Momentum", "ai.onnx.preview.training."),
  ],
];

/** By how the names of unknown operators begin. */
const OF_DOMAINS: [Obstacle, RegExp][] = [
  [
    {
      cause: "is what ONNX Runtime's optimiser writes for one processor",
      advice: "verify the original file, or optimise it at the level ORT_ENABLE_EXTENDED",
    },
    /^com\.(microsoft\.(nchwc\.|Nhwc)|ms\.internal)/,
  ],
  [
    {
      cause: "is one of ONNX Runtime's own that batchproof does not read",
      advice: "verify the file from before it was optimised",
    },
    /^com\.microsoft\./,
  ],
];

const byOperator = (obstacles: [Obstacle, string[]][]) =>
  new Map(
    obstacles.flatMap(([obstacle, operators]) => operators.map((operator) => [operator, obstacle] as const)),
  );
const [IF_COMPUTED, IN_ANY_CASE] = [byOperator(OF_COMPUTED_VALUES), byOperator(ALWAYS)];

export const REFUSED_OPERATORS: ReadonlySet<string> = new Set([...IF_COMPUTED.keys(), ...IN_ANY_CASE.keys()]);

const NEED_CONSTANTS = named(
  "Compress Conv ConvTranspose GatherND GridSample MaxUnpool PRelu Scatter ScatterElements ScatterND",
);

function ofInputs(operator: string, [first, second]: readonly boolean[]): Obstacle | undefined {
  if (["Mul", "MatMul", "Gemm"].includes(operator) && first && second)
    return { ...NONLINEAR, circumstance: "of two computed values" };
  if (["Div", "Pow"].includes(operator) && second)
    return { ...NONLINEAR, circumstance: "by a computed value" };
  return NEED_CONSTANTS.includes(operator) && second
    ? { ...UNBOUNDED, circumstance: "by a computed value" }
    : undefined;
}

/** What can be told from an operator, and from which of its inputs depend on the model's. Its lowering finds the rest. */
export function obstacleTo(
  operator: string,
  varies: readonly boolean[],
  hasLowering: boolean,
): Obstacle | undefined {
  const obstacle =
    IN_ANY_CASE.get(operator) ?? (varies.includes(true) ? IF_COMPUTED.get(operator) : undefined);
  if (obstacle !== undefined) return obstacle;
  if (hasLowering) return ofInputs(operator, varies);
  if (!IF_COMPUTED.has(operator)) return OF_DOMAINS.find(([, start]) => start.test(operator))?.[0] ?? UNKNOWN;
  return { circumstance: "of constants", cause: "is not folded", advice: "store its result in the model" };
}

/** The operator, and where it matters how it is used. */
export function subjectOf(operator: string, { circumstance }: Obstacle): string {
  return circumstance ? `${operator} ${circumstance}` : operator;
}

export function describeObstacle(operator: string, obstacle: Obstacle): string {
  const sentence = `${subjectOf(operator, obstacle)} ${obstacle.cause}`;
  return obstacle.advice ? `${sentence}; ${obstacle.advice}` : sentence;
}
