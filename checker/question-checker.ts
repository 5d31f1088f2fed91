import type { Box, Point } from "../core/network/box.js";
import { hasOperators, isNonlinear } from "../core/network/network.js";
import { type ImportOptions, importModel } from "../importer/import-model.js";
import type { ModelFiles } from "../importer/model-files.js";
import { ReferenceModels } from "../inference/reference-models.js";
import { type Quantisation, quantisationOf } from "../regions/quantisation.js";
import { isAboutOperators, predatesLogOdds } from "../results/certificate/decode.js";
import { importOptionsOfRun } from "../results/model.js";
import type { Run } from "../results/read-run.js";
import type { SelectedInput } from "../results/types.js";
import { holds, type Instance, type Question, type Setting } from "../specifications/specification.js";
import {
  askedIn,
  checkAsked,
  goalOf,
  isConfirmedInFull,
  labelCountOf,
  questionOf,
  settingOf,
} from "../specifications/table.js";
import type { Claim } from "./certificate-task.js";
import { ProofPool, type ThreadOptions } from "./proof-pool.js";
import { demand, isIndex } from "./rejection.js";

/** A graph that proofs may be about, and the threads that check them. */
interface Form {
  readonly setting: Setting;
  readonly pool: ProofPool;
}

/** Poses a run's question again from its settings and its models, and holds evidence against it. */
export class QuestionChecker {
  private readonly question: Question;
  /** By the options of their import. A certificate may be about another form of the models than today's default. */
  private readonly others = new Map<string, Form>();
  /** ONNX Runtime takes one call at a time. */
  private last: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly usual: Form,
    private readonly formFor: (options: ImportOptions) => Form,
    private readonly reference: ReferenceModels,
    readonly quantisation: Quantisation,
  ) {
    this.question = questionOf(usual.setting);
  }

  /** `models` are the run's, and then that of `--against`. The proofs are about their networks, which must behave like them. */
  static async open(
    run: Run,
    models: readonly ModelFiles[],
    options: ThreadOptions,
  ): Promise<QuestionChecker> {
    const asked = askedIn(run.settings);
    checkAsked({ ...asked, against: models[1] });
    const importAll = (form: ImportOptions) =>
      models.map((files) => importModel(files, { ...form, ...importOptionsOfRun(run) }));
    const formOf = (imported: ReturnType<typeof importAll>): Form => {
      const setting = settingOf(asked, imported, { names: run.featureNames, columns: run.settings.columns });
      return { setting, pool: new ProofPool(setting.network, run.inputs.length, options) };
    };
    const imported = importAll({});
    const usual = formOf(imported);
    const reference = await ReferenceModels.open(
      models.map((files, m) => ({ files, imported: imported[m] })),
    );
    return new QuestionChecker(
      usual,
      (form) => formOf(importAll(form)),
      reference,
      quantisationOf(imported[0]),
    );
  }

  /** How many proofs it may check at once. */
  get threads(): number {
    return this.usual.pool.size;
  }

  async instanceOf({ label, centre, target }: SelectedInput): Promise<Instance> {
    demand(isIndex(label, 0, labelCountOf(this.usual.setting)), `the model has no class ${label}`);
    return { label, target, outputs: await this.run(centre) };
  }

  /** Whether ONNX Runtime has the property hold at the input itself. */
  holdsAt(instance: Instance): boolean {
    return holds(this.question.judge(instance.outputs, instance));
  }

  /** Whether it has the property fail at the point, or between the two. */
  async refutes(points: readonly Point[], instance: Instance, extent: () => Box): Promise<boolean> {
    const { judge, pairing } = this.question;
    const [first, second] = await Promise.all(points.map((point) => this.run(point)));
    if (pairing) return second !== undefined && pairing.judge([points[0], points[1]], [first, second]).fails;
    const isFinal = () =>
      !this.reference.hasCopy || isConfirmedInFull(this.usual.setting, instance, extent, points[0]);
    return judge(first, instance).fails && isFinal();
  }

  /** Throws a `Rejection` unless the certificate proves the input's goal on the claimed region. */
  checkProof(bytes: Uint8Array, claim: Claim, instance: Instance, extent: () => Box): Promise<void> {
    const { setting, pool } = this.formOf(bytes);
    const { network, clauses, winner } = goalOf(setting, instance, extent);
    const property = winner === undefined ? clauses : undefined;
    return pool.check({ ...claim, bytes, label: instance.label, property, asked: setting.asked }, network);
  }

  async close(): Promise<void> {
    await Promise.all([
      this.usual.pool.close(),
      ...[...this.others.values()].map(({ pool }) => pool.close()),
      this.reference.close(),
    ]);
  }

  private formOf(certificate: Uint8Array): Form {
    const { network } = this.usual.setting;
    const unroll = hasOperators(network) && !isAboutOperators(certificate);
    const softmaxAsQuotient = network.layers.some(isNonlinear) && predatesLogOdds(certificate);
    if (!unroll && !softmaxAsQuotient) return this.usual;
    const key = `${unroll} ${softmaxAsQuotient}`;
    const form = this.others.get(key) ?? this.formFor({ unroll, softmaxAsQuotient });
    this.others.set(key, form);
    return form;
  }

  private run(point: Point): Promise<Float64Array> {
    const call = () => this.reference.run(point);
    const outputs = this.last.then(call, call);
    this.last = outputs;
    return outputs;
  }
}
