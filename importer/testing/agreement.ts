import { expect } from "vitest";
import { evaluate } from "../../core/network/network.js";
import { type Random, seededRandom } from "../../core/random.js";
import { ReferenceModel } from "../../inference/reference-model.js";
import { isConfirmedInFull, questionOf, settingOf } from "../../specifications/table.js";
import type { TensorProto } from "../gen/onnx.js";
import { type ImportedModel, type ImportOptions, importModel, type Normalisation } from "../import-model.js";
import type { ModelFiles } from "../model-files.js";
import { sizeOf } from "../shape.js";
import { filesOf, floats, type ModelSpec, writeModel } from "./write-model.js";

export function randomFloats(random: Random, shape: readonly number[], low = -1, high = 1): TensorProto {
  return floats(
    shape,
    Array.from({ length: sizeOf(shape) }, () => low + (high - low) * random()),
  );
}

export function importSpec(spec: ModelSpec, options?: ImportOptions): ImportedModel {
  return importModel(filesOf(writeModel(spec)), options);
}

export async function withReference<T>(
  files: ModelFiles,
  use: (reference: JudgedModel, model: ImportedModel) => Promise<T>,
  options?: ImportOptions,
): Promise<T> {
  // A server imports in a thread, from which it gets such a copy.
  const model = structuredClone(importModel(files, options));
  const reference = await ReferenceModel.open(files, model);
  try {
    return await use(judged(reference, model), model);
  } finally {
    await reference.close();
  }
}

/** Expects the imported network to compute what ONNX Runtime does, and to keep the rules of a `Network`. */
export function expectAgreement(spec: ModelSpec, normalisation?: Normalisation): Promise<ImportedModel> {
  const check = async (reference: ReferenceModel, model: ImportedModel): Promise<ImportedModel> => {
    const { network } = model;
    const random = seededRandom(7);
    for (const scale of [1, 4, 16]) {
      const point = Float32Array.from({ length: network.inputSize }, () => scale * (2 * random() - 1));
      const [ours, theirs] = [evaluate(network, point), await reference.run(point)];
      expect(ours.length).toBe(theirs.length);
      const deviation = Math.max(...ours.map((score, i) => Math.abs(score - theirs[i])));
      expect(deviation).toBeLessThan(2e-5 * Math.max(scale, ...ours.map(Math.abs)));
    }
    for (const { start, end } of [...network.layers, network.outputs]) {
      for (let i = start; i < end; i++) {
        const columns = network.columns.subarray(network.rowStart[i], network.rowStart[i + 1]);
        if (!columns.every((column, k) => column < (columns[k + 1] ?? start)))
          expect.fail(`row ${i} is out of order`);
      }
    }
    return model;
  };
  return withReference(filesOf(writeModel(spec)), check, normalisation);
}

export type JudgedModel = ReturnType<typeof judged>;

/** Adds whether a point is a counterexample to `--property class`. */
function judged(reference: ReferenceModel, model: ImportedModel) {
  const refutesAll = async (points: readonly ArrayLike<number>[], labels: ArrayLike<number>) => {
    const setting = settingOf({}, [model], {});
    const { judge } = questionOf(setting);
    return (await reference.runAll(points)).map((outputs, i) => {
      const [instance, point] = [{ label: labels[i], outputs }, Float64Array.from(points[i])];
      const extent = () => ({ lower: point, upper: point });
      const isFinal = () => !reference.isCopy || isConfirmedInFull(setting, instance, extent, point);
      return judge(outputs, instance).fails && isFinal();
    });
  };
  const refutes = async (point: ArrayLike<number>, label: number) => (await refutesAll([point], [label]))[0];
  return Object.assign(reference, { refutes, refutesAll });
}
