import { expect, it, onTestFinished } from "vitest";
import { node, writeModel } from "../importer/testing/write-model.js";
import { JobData } from "../job/job-data.js";
import { hashOf, MemoryBlobs } from "../runtime/blobs.js";
import { loadModel, normalisationFor, predict } from "./model.js";

/** The scores are the normalised inputs. */
async function load(input: number[], mean: number[]) {
  const blobs = new MemoryBlobs();
  const data = new JobData(blobs);
  onTestFinished(() => data.close());
  const model = await loadModel(
    {
      importModels: (blob, settings) => data.imports(blobs.put(blob), settings),
      run: () => Promise.reject(new Error("no job is run")),
      close() {},
    },
    { model: writeModel({ input, nodes: [node("Flatten", ["x"], ["y"])] }), mean },
  );
  return { model, data };
}

it("gives a job with a mean per channel the model that is already imported", async () => {
  const { model, data } = await load([1, 2, 1, 5], [1, 2]);
  const normalisation = normalisationFor(model, { mean: [1, 1, 1, 1, 1, 2, 2, 2, 2, 2] });
  expect((await data.imports(hashOf(model.blob), { normalisation }))[0]).toBe(model.imported);
});

it("imports a flat model again if its channels turn out to be last", async () => {
  const { model } = await load([1, 4], [0, 1]);
  const [first, last] = [{ mean: [0, 0, 1, 1] }, { mean: [0, 1, 0, 1] }];
  expect(normalisationFor(model, last).mean).toEqual(last.mean);
  const point = Float32Array.of(0, 0.5, 0.5, 0);
  expect(await Promise.all([first, last].map((wanted) => predict(model, wanted, [point])))).toEqual([
    [1],
    [2],
  ]);
});
