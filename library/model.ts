import { BatchproofError } from "../core/errors.js";
import { dataShapeOf } from "../formats/inputs/data-shape.js";
import type { InputArrays, InputOptions, MeanAndStd } from "../formats/inputs/options.js";
import type { Points } from "../formats/inputs/scaling-doubts.js";
import {
  declaredInputOf,
  type ImportedModel,
  type ImportOptions,
  importModel,
} from "../importer/import-model.js";
import { type ModelFiles, readModelFiles } from "../importer/model-files.js";
import { isFixed } from "../importer/open-axes.js";
import { POINTS_AT_ONCE, ReferenceModel } from "../inference/reference-model.js";
import { type ImportChoices, importChoicesOf } from "../options/given.js";
import { fieldsOf, optionsIn } from "../options/in-spec.js";
import { PROPERTIES } from "../options/table.js";
import { listOf } from "../options/value-types.js";
import { JobSpec, Model, type Normalisation } from "../proto/gen/batchproof/v1/job.js";
import { guardNative } from "../runtime/workers/gate.js";
import { importAside } from "../runtime/workers/import-aside.js";
import { unlessAborted } from "../runtime/workers/own-thread.js";
import { classScoresOf, highestOf, outputsOf } from "../specifications/outputs.js";
import type { Asked, PropertyOption } from "../specifications/specification.js";
import { askedIn, checkAsked, importingOf } from "../specifications/table.js";
import type { InputBox, JobOptions } from "./options.js";
import type { Runner } from "./runner.js";

const LARGE_MODEL_BYTES = 2 ** 24;
const PROGRESS_MS = 5000;

export interface LoadedModel {
  readonly files: ModelFiles;
  /** Of `--against`. */
  readonly against?: ModelFiles;
  /** The question that it was imported for. A `--target` is not yet among the classes. */
  readonly asked: Asked;
  /** The serialised `Model`. */
  readonly blob: Uint8Array;
  readonly imported: ImportedModel;
  /** That, and then the import of `against`. */
  readonly imports: readonly ImportedModel[];
  /** What `imported` has folded in. The inputs, once read, may show that the channels lie another way. */
  readonly folded?: MeanAndStd;
  /** All else that it was imported with. */
  readonly choices?: ImportOptions;
}

type ModelOptions = Pick<
  JobOptions,
  "model" | "signal" | "strategy" | "onNote" | "property" | PropertyOption
> &
  ImportChoices &
  Omit<InputOptions, "clip"> & {
    readonly inputs?: string | InputArrays;
    readonly lower?: string | InputArrays;
    readonly boxes?: readonly InputBox[];
  };

/** The shape of one input, if the model needs it to settle its open axes. */
async function shapeFor(files: ModelFiles, options: ModelOptions): Promise<readonly number[] | undefined> {
  const { inputs, boxes } = options;
  const given = inputs ?? options.lower ?? boxes?.map(({ lower }) => lower);
  const declared = given && declaredInputOf(files);
  return given && declared && !isFixed(declared) ? dataShapeOf(given, declared, options) : undefined;
}

/** Folds in the normalisation that the job is likely to have, so that one import serves it throughout. */
export async function loadModel(runner: Runner, options: ModelOptions, stated?: Asked): Promise<LoadedModel> {
  const question = { ...fieldsOf(options), property: PROPERTIES[options.property ?? "class"] };
  const asked = stated ?? askedIn(optionsIn(JobSpec.fromPartial(question)));
  checkAsked({ ...asked, target: options.target, against: options.against });
  const files = await filesOf("model", options.model);
  const against = options.against === undefined ? undefined : await filesOf("against", options.against);
  const [first, second] = [files, against ?? []].map((own) =>
    own.map(({ name, bytes }) => ({ name, content: bytes })),
  );
  const blob = Model.encode({ files: first, against: second }).finish();
  const choices = {
    ...importChoicesOf(options),
    ...importingOf(asked),
    inputShape: await shapeFor(files, options),
  };
  const importWith = async (folded: MeanAndStd): Promise<LoadedModel> => {
    const { signal } = options;
    const cached = runner.importModels?.(
      blob,
      { ...question, asked, normalisation: messageOf(folded) },
      choices.inputShape,
    );
    const aside = (own: ModelFiles) =>
      importAside([own, { ...choices, ...folded, layout: "chw" }], { signal, mayBlock: true });
    const imports = await (cached
      ? unlessAborted(cached, signal)
      : Promise.all((against ? [files, against] : [files]).map(aside)));
    return { files, against, asked, blob, folded, choices, imported: imports[0], imports };
  };
  const [mean, std] = [options.mean, options.std].map(listOf);
  // Values that do not fit the importer's guess of the layout are judged once the inputs are read.
  const loading = mean || std ? importWith({ mean, std }).catch(() => importWith({})) : importWith({});
  return withProgress(loading, files, options.onNote);
}

/** Says that a large model is loading, and again every few seconds. */
async function withProgress<T>(
  loading: Promise<T>,
  files: ModelFiles,
  onNote?: (line: string) => void,
): Promise<T> {
  const [start, bytes] = [performance.now(), files.reduce((total, file) => total + file.bytes.length, 0)];
  const what = `loading ${files[0].name} (${(bytes / 1e6).toFixed(1)} MB)`;
  if (bytes > LARGE_MODEL_BYTES) onNote?.(what);
  const timer = setInterval(
    () => onNote?.(`still ${what}, after ${Math.round((performance.now() - start) / 1000)} s`),
    PROGRESS_MS,
  );
  return loading.finally(() => clearInterval(timer));
}

function messageOf({ mean = [], std = [] }: MeanAndStd): Normalisation {
  return { mean, std, channelsLast: false };
}

/** Whether the model was imported with just these values, given once or per feature. */
function hasFolded({ signature }: ImportedModel, { mean = [0], std = [1] }: MeanAndStd): boolean {
  const equal = (folded: Float64Array, values: number[]) =>
    [1, folded.length].includes(values.length) && folded.every((one, i) => one === values[i % values.length]);
  return equal(signature.normalisation.mean, mean) && equal(signature.normalisation.std, std);
}

/** A job's normalisation, where possible in the form under which the services have cached the model. */
export function normalisationFor({ imported, folded }: LoadedModel, wanted: MeanAndStd): Normalisation {
  return messageOf(folded && hasFolded(imported, wanted) ? folded : wanted);
}

async function filesOf(option: string, model: string | Uint8Array): Promise<ModelFiles> {
  if (typeof model === "string") return readModelFiles(model);
  if (model instanceof Uint8Array) return [{ name: `${option}.onnx`, bytes: model }];
  throw new BatchproofError("invalid_input", `${option}: expected the path of an ONNX file, or its bytes`);
}

function normalisedAs({ files, imported, choices }: LoadedModel, wanted: MeanAndStd): ImportedModel {
  return hasFolded(imported, wanted) ? imported : importModel(files, { ...choices, ...wanted });
}

/** ONNX Runtime's class for each point, for inputs that have no labels. */
export async function predict(
  model: LoadedModel,
  normalisation: MeanAndStd,
  points: Points,
): Promise<number[]> {
  const imported = normalisedAs(model, normalisation);
  const described = outputsOf(imported);
  // A large input set is read in a worker thread.
  return guardNative(async () => {
    const reference = await ReferenceModel.open(model.files, imported);
    try {
      const classes: number[] = [];
      while (classes.length < points.length) {
        const length = Math.min(POINTS_AT_ONCE, points.length - classes.length);
        const some = Array.from({ length }, (_, i) => points.at(classes.length + i) ?? []);
        for (const own of await reference.runAll(some))
          classes.push(highestOf(classScoresOf(described, own, model.asked)));
      }
      return classes;
    } finally {
      await reference.close();
    }
  });
}
