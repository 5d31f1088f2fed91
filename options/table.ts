import {
  Arithmetic,
  BoundsMethod,
  Perturbation,
  PropertyKind,
  Strategy,
} from "../proto/gen/batchproof/v1/job.js";
import { type Declaration, enumField, field, type Wire } from "./declaration.js";
import { DISTANCES, LIMITS } from "./output-limits.js";
import {
  FINITE,
  type GivenEpsilon,
  NAMES,
  numbersAbove,
  oneOf,
  POSITIVE,
  RADII,
  RANGE,
  SHARE,
  SWITCH,
  TEXT,
  UINT32,
  unchecked,
  wholeNumber,
} from "./value-types.js";

const LAYOUT = oneOf("chw", "hwc");

type Spelled<Name> = Name extends `${infer First}_${infer Rest}` ? `${First}-${Spelled<Rest>}` : Name;
export type PropertyName = Spelled<
  Lowercase<Exclude<keyof typeof PropertyKind, "UNSPECIFIED" | "UNRECOGNIZED">>
>;

/** By the names of `PropertyKind`: `TOP_K` is `top-k`. */
export const PROPERTIES = Object.fromEntries(
  Object.entries(PropertyKind)
    .filter(([, kind]) => typeof kind === "number" && kind > 0)
    .map(([name, kind]) => [name.toLowerCase().replaceAll("_", "-"), kind]),
) as Record<PropertyName, PropertyKind>;
const PROPERTY = enumField("property", PROPERTIES);

/** By their names in the API's enum, which also maps numbers back to names. */
const PERTURBATIONS = Object.fromEntries(
  Object.entries(Perturbation)
    .filter(([, number]) => Number(number) >= 0)
    .map(([name, number]) => [number ? name.toLowerCase() : "linf", number]),
) as Record<"linf" | Lowercase<Exclude<keyof typeof Perturbation, "UNSPECIFIED" | "UNRECOGNIZED">>, number>;

const unlessEmpty = <Value>(values?: Value[]) => (values?.length ? values : undefined);

const OF_PROPERTY = { group: "property", changes: "question", omitsDefault: true } as const;

function columnsField(name: "increasing" | "decreasing") {
  const wire: Wire = {
    read: (spec) => unlessEmpty(spec[name]),
    write: (columns: readonly (string | number)[]) => ({ [name]: [columns].flat().map(String) }),
  };
  return { type: unchecked<readonly (string | number)[], readonly string[]>("names"), wire };
}

/**
 * Every option of `verify` and `radius`. The flags, the library's types, the check of a `JobSpec`, the stored
 * settings and the tables of `docs/reference.md` all follow from here.
 *
 * Settings are stored in this order, and a default result folder is named by their hash: do not reorder them.
 */
export const OPTIONS = {
  model: {
    group: "question",
    argument: "file",
    help: "the ONNX file",
    page: "models.md",
    type: unchecked<string | Uint8Array>(),
    isRequired: true,
    changes: "files",
  },
  output: {
    group: "question",
    argument: "name",
    help: "which of the model's outputs holds the scores, if it has several",
    type: TEXT,
    omitsDefault: true,
    isForImporter: true,
    changes: "question",
    wire: field("output"),
  },
  inputs: {
    group: "question",
    argument: "path",
    help: ".npy, .npz, IDX, CSV, CIFAR-10 batch or a folder of images",
    page: "inputs.md",
    type: TEXT,
    isRequired: true,
    hasStandIn: true,
    changes: "files",
  },
  labels: {
    group: "question",
    argument: "file",
    help: "labels or targets, if the inputs carry none (default: the model's predictions)",
    type: unchecked<string | ArrayLike<number | string> | readonly ArrayLike<number>[]>(),
    changes: "files",
  },
  epsilon: {
    group: "question",
    argument: "e",
    help: "the radius, in the units of the scaled input and before --mean and --std: a number, a fraction such as 2/255, or one per feature, as in age=3,hours=10%,gain=0..500,*=0",
    page: "questions.md#the-size-of-a-region",
    type: unchecked<GivenEpsilon>(),
    isRequired: true,
    hasStandIn: true,
    only: "verify",
    changes: "question",
  },
  lower: {
    group: "question",
    argument: "file",
    help: "with --upper, in place of --epsilon: the lower ends of a box for each input",
    type: TEXT,
    only: "verify",
    changes: "files",
  },
  upper: {
    group: "question",
    argument: "file",
    help: "the upper ends of those boxes",
    type: TEXT,
    only: "verify",
    changes: "files",
  },
  any: {
    group: "question",
    argument: "a,b",
    help: "these columns take any of their categories; sex_* names a one-hot group",
    type: NAMES,
    changes: "columns",
  },
  whole: {
    group: "question",
    argument: "a,b",
    help: "these columns take only whole numbers",
    type: NAMES,
    changes: "columns",
  },
  maxEpsilon: {
    group: "question",
    argument: "e",
    help: "the largest radius to try: a number, a fraction, or one per feature as for --epsilon",
    type: RADII,
    isRequired: true,
    only: "radius",
    changes: "question",
    wire: { read: ({ radius }) => radius?.maxEpsilon },
  },
  tolerance: {
    group: "question",
    argument: "t",
    help: "how narrow a radius must be bracketed (default: --max-epsilon / 100), or how near a bound must be to an output found (default: 0.4% of their range)",
    type: POSITIVE,
    omitsDefault: true,
    changes: "effort",
    wire: { read: ({ radius, tolerance }) => (radius ? radius.tolerance || undefined : tolerance) },
  },
  property: {
    group: "question",
    argument: "name",
    help: "what must hold on each region",
    page: "questions.md#properties",
    type: PROPERTY.type,
    default: "class",
    omitsDefault: true,
    changes: "question",
    // A job must show whether it was given, so the default is not written.
    wire: { read: PROPERTY.wire.read },
  },
  lowestWins: {
    group: "question",
    help: "the class is that of the lowest score, as with costs",
    type: SWITCH,
    default: false,
    omitsDefault: true,
    isForImporter: true,
    changes: "question",
    wire: field("lowestWins"),
  },
  threshold: {
    ...OF_PROPERTY,
    argument: "p",
    help: "for class with two classes, labels and a mask's segments: the output above which the class is 1",
    type: FINITE,
    wire: field("threshold"),
  },
  target: {
    ...OF_PROPERTY,
    argument: "class",
    help: "for class: ask only that this class never wins, by number or name",
    type: unchecked<number | string, number>(),
    wire: { read: field("target").read },
  },
  k: {
    ...OF_PROPERTY,
    argument: "n",
    help: "for top-k: the label must stay among this many highest scores",
    type: wholeNumber(1, 2 ** 32 - 1),
    wire: field("k"),
  },
  atLeast: {
    ...OF_PROPERTY,
    argument: "p",
    help: "for confidence, the label's least probability; for segments, the share of positions that must keep their class (default: 1)",
    type: SHARE,
    wire: field("atLeast"),
  },
  within: {
    ...OF_PROPERTY,
    argument: "d",
    help: "for near and agrees: how far an output may be off, as a number, a percentage, or one per output",
    ...DISTANCES,
  },
  between: {
    ...OF_PROPERTY,
    argument: "lo..hi",
    help: "for range: the limits of all outputs, or of each; either end may be left out",
    ...LIMITS,
  },
  increasing: {
    ...OF_PROPERTY,
    argument: "a,b",
    help: "for monotone: columns with which the score must never fall, by name or position",
    ...columnsField("increasing"),
  },
  decreasing: {
    ...OF_PROPERTY,
    argument: "a,b",
    help: "for monotone: columns with which it must never rise",
    ...columnsField("decreasing"),
  },
  classAxis: {
    ...OF_PROPERTY,
    argument: "n",
    help: "for segments: the output's axis of classes, from 0 with the batch axis (default: inferred)",
    type: UINT32,
    wire: field("classAxis"),
  },
  against: {
    ...OF_PROPERTY,
    argument: "file",
    help: "for agrees: the second ONNX file",
    type: unchecked<string | Uint8Array>(),
    changes: "files",
  },
  perturbation: {
    group: "question",
    argument: "kind",
    help: "what may happen to an input; --epsilon or --max-epsilon is its size",
    page: "questions.md#perturbations",
    ...enumField("perturbation", PERTURBATIONS),
    default: "linf",
    omitsDefault: true,
    changes: "question",
  },
  arithmetic: {
    group: "question",
    argument: "name",
    help: "what robust must hold in: the model's own precision, the real numbers, or the worst case of float32",
    page: "soundness.md#the-models-rounding",
    ...enumField("arithmetic", {
      model: Arithmetic.MODEL,
      exact: Arithmetic.EXACT,
      float32: Arithmetic.FLOAT32,
    }),
    default: "model",
    isForImporter: true,
    changes: "question",
  },
  indices: {
    group: "selecting",
    argument: "3,7,10-19",
    help: "keep the inputs at these positions in the file, from 0",
    type: unchecked<string | ArrayLike<number>, string>(),
    omitsDefault: true,
    changes: "question",
  },
  class: {
    group: "selecting",
    argument: "class",
    help: "keep the inputs of this class, by number or name",
    type: unchecked<number | string, number>(),
    changes: "question",
  },
  first: {
    group: "selecting",
    argument: "n",
    help: "then keep the first n; a larger n extends the folder of --out",
    type: wholeNumber(0),
    changes: "question",
  },
  sample: {
    group: "selecting",
    argument: "n",
    help: "then keep a random n, by --seed, and give certified accuracy with its 95% interval",
    page: "results.md#a-figure-to-quote",
    type: wholeNumber(1),
    omitsDefault: true,
    changes: "question",
  },
  scale: {
    group: "selecting",
    argument: "divisor",
    help: "divide the inputs by this; unless it is given, 8-bit images are divided by 255",
    type: POSITIVE,
    default: 1,
    changes: "question",
    wire: { read: field("scale").read },
  },
  clip: {
    group: "selecting",
    argument: "lo,hi",
    help: "clip each ball to this range, or by column as in age=17..90,gain=0.., or none (default: 0,1 for pixels)",
    type: RANGE,
    changes: "question",
    wire: { read: ({ clip }) => clip && [clip.lower, clip.upper] },
  },
  layout: {
    group: "reading",
    argument: "layout",
    help: "the order of the inputs' values",
    page: "inputs.md#scale-clipping-and-layout",
    type: LAYOUT,
    changes: "question",
  },
  mean: {
    group: "selecting",
    argument: "a,b,c",
    help: "subtracted before the model: one value, or one per channel or feature",
    type: numbersAbove(Number.NEGATIVE_INFINITY),
    changes: "question",
    wire: { read: ({ normalisation }) => unlessEmpty(normalisation?.mean) },
  },
  std: {
    group: "selecting",
    argument: "a,b,c",
    help: "the divisor after --mean",
    type: numbersAbove(0),
    changes: "question",
    wire: { read: ({ normalisation }) => unlessEmpty(normalisation?.std) },
  },
  modelLayout: {
    group: "reading",
    argument: "layout",
    help: "the order that the model expects",
    type: LAYOUT,
    changes: "files",
  },
  orientation: {
    group: "reading",
    argument: "which",
    help: "whether photos are turned as their EXIF tag says",
    type: oneOf("upright", "stored"),
    changes: "files",
  },
  classNames: {
    group: "reading",
    argument: "a,b,c",
    help: "the labels' names, in the order of the model's scores",
    type: NAMES,
    changes: "files",
  },
  labelColumn: {
    group: "reading",
    argument: "column",
    help: "first, last, none, a name, or a position from 0",
    type: TEXT,
    changes: "files",
  },
  ignoreColumns: {
    group: "reading",
    argument: "a,b",
    help: "columns that are not features, by name or position",
    type: NAMES,
    changes: "files",
  },
  header: {
    group: "reading",
    argument: "yes|no",
    help: "whether a table's first row names its columns",
    type: oneOf("yes", "no"),
    changes: "files",
  },
  decimal: {
    group: "reading",
    argument: "mark",
    help: "a table's decimal mark",
    type: oneOf("point", "comma"),
    changes: "files",
  },
  inputsKey: {
    group: "reading",
    argument: "name",
    help: "the array of inputs in a .npz file",
    type: TEXT,
    changes: "files",
  },
  labelsKey: {
    group: "reading",
    argument: "name",
    help: "the array of labels in a .npz file, or none",
    type: TEXT,
    changes: "files",
  },
  strategy: {
    group: "solving",
    argument: "name",
    help: "how inputs are decided; it changes the time, never a verdict",
    page: "architecture.md#the-method",
    ...enumField("strategy", { auto: Strategy.AUTO, batch: Strategy.BATCH, single: Strategy.SINGLE }),
    default: "auto",
    changes: "effort",
  },
  bounds: {
    group: "solving",
    argument: "method",
    help: "how batch and single tighten bounds",
    ...enumField("bounds", { lp: BoundsMethod.LP, milp: BoundsMethod.MILP }),
    default: "lp",
    changes: "effort",
  },
  splitLayer: {
    group: "solving",
    argument: "n",
    help: "the layer of activations at which a batch is joined (default: learned)",
    type: UINT32,
    changes: "effort",
    wire: field("splitLayer"),
  },
  maxBatch: {
    group: "solving",
    argument: "n",
    help: "the largest batch",
    type: wholeNumber(1, 1024),
    changes: "effort",
    wire: field("maxBatch"),
  },
  timeout: {
    group: "solving",
    argument: "seconds",
    help: "the time that one input may take; in radius, each of its proofs",
    type: POSITIVE,
    default: 60,
    changes: "effort",
    wire: field("timeoutSeconds"),
  },
  budget: {
    group: "solving",
    argument: "seconds",
    help: "the time that the whole run may take; inputs that are left are unknown",
    page: "results.md#a-fixed-time",
    type: POSITIVE,
    omitsDefault: true,
    changes: "effort",
    wire: field("budgetSeconds"),
  },
  workers: {
    group: "solving",
    argument: "n",
    help: "solver threads (default: all cores)",
    type: wholeNumber(1),
    changes: "nothing",
  },
  seed: {
    group: "solving",
    argument: "n",
    help: "seeds every random choice",
    type: UINT32,
    default: 0,
    changes: "effort",
    wire: field("seed"),
  },
  out: {
    group: "output",
    argument: "dir",
    help: "the result folder; the same command resumes it (default: in batchproof-results/)",
    page: "results.md#the-result-folder",
    type: TEXT,
    changes: "nothing",
  },
  retryUnknown: {
    group: "output",
    help: "try the result folder's unknown inputs again, with this command's --timeout, --strategy and --seed",
    page: "results.md#when-the-answer-is-unknown",
    type: SWITCH,
    changes: "nothing",
  },
  certificates: {
    group: "output",
    help: "keep each proof, for check",
    page: "soundness.md#certificates",
    type: SWITCH,
    default: false,
    changes: "effort",
    wire: field("certificates"),
  },
  minRobust: {
    group: "output",
    argument: "share",
    help: "exit with 1 if less than this share is proved robust, or with --sample if the interval starts below it; an empty selection counts as 0",
    type: SHARE,
    isFlagOnly: true,
    changes: "nothing",
  },
  junit: {
    group: "output",
    argument: "file",
    help: "write the results as JUnit XML too",
    page: "results.md#junit-and-csv",
    type: TEXT,
    isFlagOnly: true,
    changes: "nothing",
  },
  csv: {
    group: "output",
    argument: "file",
    help: "write the results as CSV too",
    page: "results.md#junit-and-csv",
    type: TEXT,
    isFlagOnly: true,
    changes: "nothing",
  },
  json: {
    group: "output",
    help: "print the summary as JSON",
    type: SWITCH,
    isFlagOnly: true,
    changes: "nothing",
  },
  server: {
    group: "server",
    argument: "host:port",
    help: "run on the gateway at this address, with the same output",
    page: "service.md",
    type: TEXT,
    changes: "nothing",
  },
} as const satisfies Record<string, Declaration>;

export type OptionName = keyof typeof OPTIONS;

export const DECLARED = Object.entries<Declaration>(OPTIONS) as [OptionName, Declaration][];
