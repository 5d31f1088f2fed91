import { BatchproofError } from "../core/errors.js";
import { asClassifier } from "../core/network/classifier.js";
import { type Network, outputCount } from "../core/network/network.js";
import { type ImportedModel, importModel } from "../formats/onnx/import-model.js";
import type { ModelFiles } from "../formats/onnx/model-files.js";
import { ReferenceModel } from "../formats/onnx/reference-model.js";
import { type JobSpec, Model, type Normalisation } from "../proto/gen/batchproof/v1/job.js";
import type { Blobs } from "./blobs.js";
import { checkFit } from "./check-fit.js";
import { decodeInputs, demand, type Inputs } from "./input-set.js";
import { effectiveSpec } from "./job-spec.js";
import { LeaseCache } from "./lease-cache.js";
import { type Problem, shared } from "./problem.js";

const MODELS_KEPT = 16;
/** Roughly: the imported network, its shared copy, the file and its session. */
const BYTES_PER_WEIGHT = 32;
const INPUT_SETS_KEPT = 64;

/** A job's model and inputs, which fit each other and its settings. */
export interface LoadedJob {
  readonly problem: Problem;
  readonly inputs: Inputs;
  readonly model: ImportedModel;
  /** The original file in ONNX Runtime. Fails if the imported network disagrees with it. */
  reference(): Promise<ReferenceModel>;
}

function sharedNetwork(network: Network): Network {
  return {
    ...network,
    rowStart: shared(network.rowStart),
    columns: shared(network.columns),
    weights: shared(network.weights),
    bias: shared(network.bias),
    weightError: shared(network.weightError),
    biasError: shared(network.biasError),
  };
}

function filesOf(bytes: Uint8Array): ModelFiles {
  try {
    return Model.decode(bytes).files.map(({ name, content }) => ({ name, bytes: content }));
  } catch (cause) {
    throw new BatchproofError("invalid_input", "the model is not a serialised Model message", { cause });
  }
}

class LoadedModel {
  readonly imported: ImportedModel;
  private readonly views = new Map<boolean, Pick<Problem, "network" | "classes">>();
  private session: Promise<ReferenceModel> | undefined;

  constructor(
    private readonly files: ModelFiles,
    normalisation: Normalisation | undefined,
  ) {
    demand(files.length > 0, "the model has no files");
    this.imported = importModel(files, {
      mean: normalisation?.mean.length ? normalisation.mean : undefined,
      std: normalisation?.std.length ? normalisation.std : undefined,
      layout: normalisation && (normalisation.channelsLast ? "hwc" : "chw"),
    });
  }

  /** A general property reads the outputs as they are. Robustness reads them as the scores of classes. */
  view(general: boolean): Pick<Problem, "network" | "classes"> {
    let view = this.views.get(general);
    if (!view) {
      const raw = this.imported.network;
      const { network, classes } = general ? { network: raw, classes: outputCount(raw) } : asClassifier(raw);
      view = { network: sharedNetwork(network), classes };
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

const keyOf = (hash: string, { mean = [], std = [], channelsLast = false }: Partial<Normalisation> = {}) =>
  `${hash}/${mean}/${std}/${channelsLast && mean.length + std.length > 0}`;

/** Turns the hashes in a job's settings into a network and regions, and keeps the most recent. */
export class JobData {
  private readonly models = new LeaseCache<LoadedModel>({
    entries: MODELS_KEPT,
    bytesOf: (model) => BYTES_PER_WEIGHT * model.imported.network.weights.length,
    dispose: (model) => model.close(),
  });
  private readonly inputSets = new LeaseCache<Inputs>({
    entries: INPUT_SETS_KEPT,
    bytesOf: ({ regions, distances }) =>
      regions.centres.byteLength * (regions.boxes ? 9 : 1) + distances.byteLength,
  });

  constructor(private readonly blobs: Blobs) {}

  /** The model as a job with this normalisation will see it. */
  model(hash: string, normalisation?: Normalisation): Promise<ImportedModel> {
    return this.useModel(hash, normalisation, async (model) => model.imported);
  }

  /** What `work` is given stays open until it ends. */
  async use<T>(given: JobSpec | undefined, work: (job: LoadedJob) => Promise<T>): Promise<T> {
    const spec = effectiveSpec(given ?? {});
    const { modelHash, inputsHash, normalisation } = spec;
    const readInputs = async () => decodeInputs(await this.blobs.get(inputsHash));
    return this.useModel(modelHash, normalisation, (model) =>
      this.inputSets.use(inputsHash, readInputs, (inputs) => {
        const general = inputs.properties.length > 0;
        const networkKey = `${keyOf(modelHash, normalisation)}/${general}`;
        const problem = { spec, networkKey, ...model.view(general), regions: inputs.regions };
        const job = { problem, inputs, model: model.imported, reference: () => model.reference() };
        checkFit(job);
        return work(job);
      }),
    );
  }

  async close(): Promise<void> {
    await Promise.all([this.models.close(), this.inputSets.close()]);
  }

  private useModel<T>(
    hash: string,
    normalisation: Normalisation | undefined,
    work: (model: LoadedModel) => Promise<T>,
  ): Promise<T> {
    const read = async () => new LoadedModel(filesOf(await this.blobs.get(hash)), normalisation);
    return this.models.use(keyOf(hash, normalisation), read, work);
  }
}
