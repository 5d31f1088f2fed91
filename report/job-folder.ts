import { posix } from "node:path";
import { BatchproofError } from "../core/errors.js";
import { encodeNpy } from "../formats/arrays/npy.js";
import { boundsFiles } from "../results/bounds-files.js";
import { jsonText, linesText } from "../results/json-files.js";
import { type FolderFile, isInsideFolder, pathsOf } from "../results/paths.js";
import { pictureOf } from "../results/picture.js";
import { counterexampleShapeOf, selectionFiles, storedManifestOf } from "../results/selection.js";
import { type JobSource, runOfJob } from "./job-run.js";
import { partsFolderOf, renderReport } from "./render-report.js";

/**
 * The files of a job's result folder, with its report and its model, which `check` and `report` read like any
 * other. A job that has not succeeded gives an unfinished run. `certificateOf` gives no bytes where there is none.
 */
export async function* folderFilesOf(
  source: JobSource,
  certificateOf: (index: number) => Promise<Uint8Array | undefined>,
): AsyncGenerator<FolderFile> {
  if (source.inputs.properties.length > 0) {
    throw new BatchproofError(
      "unsupported",
      "a job on general properties has no result folder; fetch its report",
    );
  }
  const model = modelFilesOf(source.model.files, "model");
  const against = modelFilesOf(source.model.against, "against");
  const run = runOfJob(source, model[0].path, against.at(0)?.path);
  const { folder, inputs, results, batches, summary, counterexample, ...manifest } = run;
  const paths = pathsOf("", posix.join);
  const text = (path: string, contents: string) => ({ path, bytes: Buffer.from(contents) });

  yield* model;
  yield* against;
  yield text(paths.manifest, jsonText(storedManifestOf(manifest, inputs)));
  yield* selectionFiles(paths, manifest, inputs);
  for (const result of results) {
    const { index } = result;
    const point = counterexample(index);
    if (point)
      yield { path: paths.counterexample(index), bytes: encodeNpy(point, counterexampleShapeOf(manifest)) };
    const picture = point && pictureOf(point, manifest);
    if (picture) yield { path: paths.picture(index), bytes: picture };
    const proof = manifest.settings.certificates && "proof" in result && (await certificateOf(index));
    if (proof && proof.length > 0) yield { path: paths.certificate(index), bytes: proof };
  }
  yield text(paths.results, linesText(results));
  if (summary) yield* boundsFiles(paths, manifest, () => results);
  yield text(paths.batches, linesText(batches));
  const parts: FolderFile[] = [];
  const beside = partsFolderOf(paths.report);
  const keep = (name: string, script: string) => parts.push(text(posix.join(beside, name), script));
  yield text(paths.report, renderReport([run], { folder: beside, keep }));
  yield* parts;
  if (summary) yield text(paths.summary, jsonText(summary));
}

/** The ONNX file keeps its name if that is a plain one. A side file must, since the model refers to it. */
function modelFilesOf(files: JobSource["model"]["files"], folder: string): FolderFile[] {
  return files.map(({ name, content }, position) => {
    const path = posix.normalize(position > 0 || /^\w[\w. -]*$/.test(name) ? name : "model.onnx");
    if (isInsideFolder(path)) return { path: posix.join(folder, path), bytes: content };
    throw new BatchproofError(
      "unsupported",
      "a side file of the job's model has a name that is no path in a folder",
    );
  });
}
