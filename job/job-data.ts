import { asClassifier } from "../core/network/classifier.js";
import { type Network, outputCount, productsOf } from "../core/network/network.js";
import { declaredInputOf, type ImportedModel, type ImportOptions } from "../importer/import-model.js";
import type { ModelFiles } from "../importer/model-files.js";
import { isFixed } from "../importer/open-axes.js";
import { ReferenceModel } from "../inference/reference-model.js";
import { importChoicesOf } from "../options/given.js";
import { optionsIn } from "../options/in-spec.js";
import { JobSpec, Strategy } from "../proto/gen/batchproof/v1/job.js";
import { quantisationOf } from "../regions/quantisation.js";
import type { Blobs } from "../runtime/blobs.js";
import { LeaseCache } from "../runtime/lease-cache.js";
import { importAside } from "../runtime/workers/import-aside.js";
import { deeplyShared } from "../runtime/workers/share.js";
import { checkFit } from "./check-fit.js";
import { demand } from "./demand.js";
import { decodeInputs, type Inputs } from "./input-set.js";
import { effectiveSpec } from "./job-spec.js";
import type { LoadedJob } from "./loaded-job.js";
import { decodeModel } from "./model-blob.js";
import { type Problem, shared } from "./problem.js";

const MODELS_KEPT = 16;
/** Roughly: the imported network, the file and its session. */
const BYTES = { perWeight: 32, perKeptWeight: 16, perValue: 32 };
const INPUT_SETS_KEPT = 64;

function bytesOf(network: Network): number {
  const weights = productsOf(network).reduce((count, product) => count + product.weights.length, 0);
  return (
    BYTES.perWeight * network.weights.length +
    BYTES.perValue * network.outputs.end +
    BYTES.perKeptWeight * weights
  );
}

function filesOf(bytes: Uint8Array): ModelFiles {
  const { files } = decodeModel(bytes);
  demand(files.length > 0, "the model has no files");
  return files.map(({ name, content }) => ({ name, bytes: content }));
}

/** A job's spec, or the part of it that decides how its model is imported. */
export type ModelSettings = Partial<JobSpec>;

/** Equal imports get equal objects, so that their text can name them in a cache. */
function importOptionsOf(settings: ModelSettings): ImportOptions {
  const { strategy, splitLayer } = settings;
  const { mean = [], std = [], channelsLast = false } = settings.normalisation ?? {};
  return {
    ...(mean.length > 0 && { mean }),
    ...(std.length > 0 && { std }),
    ...(mean.length + std.length > 0 && { layout: channelsLast ? "hwc" : "chw" }),
    ...importChoicesOf(optionsIn(JobSpec.fromPartial(settings))),
    // The MILP strategies and the joint step read only rows.
    ...((strategy === Strategy.BATCH || strategy === Strategy.SINGLE || splitLayer !== undefined) && {
      unroll: true,
      needsRelus: true,
    }),
  };
}

type View = Pick<Problem, "network" | "classes" | "quantisation">;

class LoadedModel {
  private readonly views = new Map<boolean, View>();
  private session: Promise<ReferenceModel> | undefined;

  constructor(
    readonly files: ModelFiles,
    readonly imported: ImportedModel,
  ) {}

  /** A general property reads the outputs as they are. Robustness reads them as the scores of classes. */
  view(general: boolean): View {
    let view = this.views.get(general);
    if (!view) {
      const raw = this.imported.network;
      const { network, classes } = general ? { network: raw, classes: outputCount(raw) } : asClassifier(raw);
      const { mean, std, ...rest } = quantisationOf(this.imported);
      view = {
        network: deeplyShared(network),
        classes,
        quantisation: { ...rest, mean: shared(mean), std: shared(std) },
      };
      this.views.set(general, view);
    }
    return view;
  }

  reference(): Promise<ReferenceModel> {
    this.session ??= ReferenceModel.open(this.files, this.imported).then(async (reference) => {
      await reference.compare().catch(async (error) => {
        await reference.close();
        throw error;
      });
      return reference;
    });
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
    bytesOf: (model) => bytesOf(model.imported.network),
    dispose: (model) => model.close(),
  });
  private readonly inputSets = new LeaseCache<Inputs>({
    entries: INPUT_SETS_KEPT,
    bytesOf: ({ regions, distances }) =>
      regions.centres.byteLength * (regions.boxes ? 9 : 1) + distances.byteLength,
  });

  /** By a model's hash: whether it leaves axes open, so that its import depends on the inputs' shape. */
  private readonly openAxes = new LeaseCache<boolean>({ entries: MODELS_KEPT, bytesOf: () => 0 });

  private readonly closing = new AbortController();

  constructor(private readonly blobs: Blobs) {}

  /** The model as a job with these settings, and inputs of this shape, will see it. It may block briefly. */
  model(hash: string, settings: ModelSettings = {}, shape?: readonly number[]): Promise<ImportedModel> {
    return this.useModel(hash, settings, shape, async (model) => model.imported, true);
  }

  /** What `work` is given stays open until it ends. */
  async use<T>(given: JobSpec | undefined, work: (job: LoadedJob) => Promise<T>): Promise<T> {
    const spec = effectiveSpec(given ?? {});
    const { modelHash, inputsHash } = spec;
    const readInputs = async () => decodeInputs(await this.blobs.get(inputsHash));
    return this.inputSets.use(inputsHash, readInputs, (inputs) =>
      this.useModel(modelHash, spec, inputs.shape, (model, key) => {
        const general = inputs.properties.length > 0;
        const networkKey = `${key}/${general}`;
        const problem = { spec, networkKey, ...model.view(general), regions: inputs.regions };
        const job = {
          problem,
          inputs,
          files: model.files,
          model: model.imported,
          reference: () => model.reference(),
        };
        checkFit(job);
        return work(job);
      }),
    );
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
    work: (model: LoadedModel, key: string) => Promise<T>,
    mayBlock = false,
  ): Promise<T> {
    let files: Promise<ModelFiles> | undefined;
    const read = () => (files ??= this.blobs.get(hash).then(filesOf));
    const hasOpenAxes = async () => !isFixed(declaredInputOf(await read()));
    const isOpen = await this.openAxes.use(hash, hasOpenAxes, (answer) => answer);
    const options = { ...importOptionsOf(settings), ...(isOpen && { inputShape }) };
    const key = `${hash}/${JSON.stringify(options)}`;
    return this.models.use(
      key,
      async () => {
        const imported = await importAside([await read(), options], {
          signal: this.closing.signal,
          mayBlock,
        });
        return new LoadedModel(await read(), imported);
      },
      (model) => work(model, key),
    );
  }
}
