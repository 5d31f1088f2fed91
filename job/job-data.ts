import { LRUCache } from "lru-cache";
import { type Network, operatorsOf } from "../core/network/network.js";
import { declaredInputOf, type ImportedModel, type ImportOptions } from "../importer/import-model.js";
import type { ModelFiles } from "../importer/model-files.js";
import { isFixed } from "../importer/open-axes.js";
import { type ModelSource, ReferenceModels } from "../inference/reference-models.js";
import { importChoicesOf } from "../options/given.js";
import { optionsIn } from "../options/in-spec.js";
import { JobSpec, Strategy } from "../proto/gen/batchproof/v1/job.js";
import { quantisationOf } from "../regions/quantisation.js";
import { type Blobs, hashOf } from "../runtime/blobs.js";
import { LeaseCache } from "../runtime/lease-cache.js";
import { importAside } from "../runtime/workers/import-aside.js";
import { deeplyShared } from "../runtime/workers/share.js";
import type { Asked, Features } from "../specifications/specification.js";
import { statedQuantisation } from "../specifications/stated-graph.js";
import { askedIn, checkAsked, importingOf, questionOf, settingOf } from "../specifications/table.js";
import { checkFit } from "./check-fit.js";
import { demand } from "./demand.js";
import { decodeInputs, type Inputs } from "./input-set.js";
import { effectiveSpec } from "./job-spec.js";
import type { LoadedJob } from "./loaded-job.js";
import { decodeModel } from "./model-blob.js";
import { type Problem, shared } from "./problem.js";
import { referenceFor, statedAsked } from "./stated.js";

const MODELS_KEPT = 16;
/** For each model. */
const QUESTIONS_KEPT = 4;
/** Roughly: the imported network, the file and its session. */
const BYTES = { perWeight: 32, perKeptWeight: 16, perValue: 32 };
const INPUT_SETS_KEPT = 64;

function bytesOf(network: Network): number {
  const weights = operatorsOf(network).reduce((count, operator) => count + operator.weights.length, 0);
  return (
    BYTES.perWeight * network.weights.length +
    BYTES.perValue * network.outputs.end +
    BYTES.perKeptWeight * weights
  );
}

/** Of the model, and then of the second one if there is one. */
function filesOf(bytes: Uint8Array): ModelFiles[] {
  const { files, against } = decodeModel(bytes);
  demand(files.length > 0, "the model has no files");
  return [files, against]
    .filter(({ length }) => length > 0)
    .map((own) => own.map(({ name, content }) => ({ name, bytes: content })));
}

/** A job's spec, or the part of it that decides how its model is imported. */
export type ModelSettings = Partial<JobSpec> & {
  /** The question, if the input set has a part in it. */
  readonly asked?: Asked;
};

/** Equal imports get equal objects, so that their text can name them in a cache. */
function importOptionsOf(settings: ModelSettings): ImportOptions {
  const { strategy } = settings;
  const options = optionsIn(JobSpec.fromPartial(settings));
  const { mean = [], std = [], channelsLast = false } = settings.normalisation ?? {};
  return {
    ...(mean.length > 0 && { mean }),
    ...(std.length > 0 && { std }),
    ...(mean.length + std.length > 0 && { layout: channelsLast ? "hwc" : "chw" }),
    ...importChoicesOf(options),
    ...importingOf(settings.asked ?? askedIn(options)),
    // The MILP strategies read only rows.
    ...((strategy === Strategy.BATCH || strategy === Strategy.SINGLE) && {
      unroll: true,
      needsRelus: true,
    }),
  };
}

function askedOf(spec: JobSpec, inputs: Inputs): Asked {
  const asked = askedIn(optionsIn(spec));
  if (inputs.properties.length === 0) return asked;
  demand(asked.property === undefined, "an input set with properties of its own takes no other `property`");
  return { ...asked, ...statedAsked(spec, inputs) };
}

type View = Omit<Problem, "spec" | "regions">;

class LoadedModel {
  private readonly views = new LRUCache<string, View>({ max: QUESTIONS_KEPT });
  private session: Promise<ReferenceModels> | undefined;

  constructor(
    readonly sources: readonly ModelSource[],
    private readonly key: string,
  ) {}

  /** The model as one question sees it. */
  view(asked: Asked, features: Features): View {
    const networkKey = `${this.key}/${hashOf(Buffer.from(JSON.stringify([asked, features])))}`;
    let view = this.views.get(networkKey);
    if (!view) {
      checkAsked({ ...asked, against: this.sources[1] });
      const models = this.sources.map(({ imported }) => imported);
      const setting = settingOf(asked, models, features);
      const { mean, std, ...rest } = asked.graph
        ? statedQuantisation(asked.graph, models)
        : quantisationOf(models[0]);
      view = {
        ...setting,
        networkKey,
        network: deeplyShared(setting.network),
        quantisation: { ...rest, mean: shared(mean), std: shared(std) },
      };
      this.views.set(networkKey, view);
    }
    return view;
  }

  reference(): Promise<ReferenceModels> {
    this.session ??= ReferenceModels.open(this.sources);
    return this.session;
  }

  async close(): Promise<void> {
    await (await this.session)?.close();
  }
}

/** Turns the hashes in a job's settings into a network and regions, and keeps the most recent. */
export class JobData {
  private readonly models = new LeaseCache<LoadedModel>({
    entries: MODELS_KEPT,
    bytesOf: ({ sources }) => sources.reduce((total, { imported }) => total + bytesOf(imported.network), 0),
    dispose: (model) => model.close(),
  });
  private readonly inputSets = new LeaseCache<Inputs>({
    entries: INPUT_SETS_KEPT,
    bytesOf: ({ regions, distances, targets }) =>
      regions.centres.byteLength * (regions.boxes ? 9 : 1) + distances.byteLength + targets.byteLength,
  });

  /** By a model's hash: whether it leaves axes open, so that its import depends on the inputs' shape. */
  private readonly openAxes = new LeaseCache<boolean>({ entries: MODELS_KEPT, bytesOf: () => 0 });

  private readonly closing = new AbortController();

  constructor(private readonly blobs: Blobs) {}

  /** The models as a job with these settings, and inputs of this shape, will see them. It may block briefly. */
  imports(hash: string, settings: ModelSettings = {}, shape?: readonly number[]): Promise<ImportedModel[]> {
    return this.useModel(
      hash,
      settings,
      shape,
      async ({ sources }) => sources.map(({ imported }) => imported),
      true,
    );
  }

  /** What `work` is given stays open until it ends. */
  async use<T>(given: JobSpec | undefined, work: (job: LoadedJob) => Promise<T>): Promise<T> {
    const spec = effectiveSpec(given ?? {});
    const { modelHash, inputsHash } = spec;
    const readInputs = async () => decodeInputs(await this.blobs.get(inputsHash));
    return this.inputSets.use(inputsHash, readInputs, (inputs) => {
      const asked = askedOf(spec, inputs);
      const shape = asked.graph?.copies.length ? undefined : inputs.shape;
      return this.useModel(modelHash, { ...spec, asked }, shape, (model) => {
        const view = model.view(asked, { names: inputs.description?.featureNames, columns: spec.columns });
        const problem = { spec, ...view, regions: inputs.regions };
        const job = {
          problem,
          inputs,
          question: questionOf(problem),
          sources: model.sources,
          model: model.sources[0].imported,
          reference: async () => referenceFor(asked, await model.reference()),
        };
        checkFit(job);
        return work(job);
      });
    });
  }

  /** 0 while any job is in use. */
  get idleMs(): number {
    return Math.min(this.models.idleMs, this.inputSets.idleMs);
  }

  /** Frees all that is not in use. */
  async clear(): Promise<void> {
    await Promise.all([this.models.clear(), this.inputSets.clear()]);
  }

  async close(): Promise<void> {
    this.closing.abort();
    await Promise.all([this.models.close(), this.inputSets.close(), this.openAxes.close()]);
  }

  private async useModel<T>(
    hash: string,
    settings: ModelSettings,
    inputShape: readonly number[] | undefined,
    work: (model: LoadedModel) => Promise<T>,
    mayBlock = false,
  ): Promise<T> {
    let files: Promise<ModelFiles[]> | undefined;
    const read = () => (files ??= this.blobs.get(hash).then(filesOf));
    const hasOpenAxes = async () => !(await read()).map(declaredInputOf).every(isFixed);
    const isOpen = await this.openAxes.use(hash, hasOpenAxes, (answer) => answer);
    const options = { ...importOptionsOf(settings), ...(isOpen && { inputShape }) };
    const key = `${hash}/${JSON.stringify(options)}`;
    return this.models.use(
      key,
      async () => {
        const sources: ModelSource[] = [];
        for (const files of await read()) {
          const imported = await importAside([files, options], { signal: this.closing.signal, mayBlock });
          sources.push({ files, imported });
        }
        return new LoadedModel(sources, key);
      },
      work,
    );
  }
}
