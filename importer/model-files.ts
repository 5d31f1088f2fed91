import { readFile, realpath, stat } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, relative, sep } from "node:path";
import { gunzipSync } from "node:zlib";
import { BatchproofError, messageOf } from "../core/errors.js";
import { decodeModel } from "./decode-model.js";
import { sideFileOf } from "./decode-tensor.js";
import { checkModelLimit, MODEL_LIMITS } from "./limits.js";
import { invalid, quoted, within } from "./refusal.js";
import { storedTensors } from "./subgraphs.js";

export interface ModelFile {
  /** A side file's name is the location by which the model refers to it. */
  readonly name: string;
  readonly bytes: Uint8Array;
}

/** The .onnx file, then the side files that hold its weights. */
export type ModelFiles = readonly ModelFile[];

/** Reads a model, gzipped or not, and its side files. Those must lie inside the model's folder. */
export async function readModelFiles(path: string): Promise<ModelFiles> {
  const stored = await readWithinLimit(path, 0);
  const bytes = within(path, () => decompressed(stored));
  const files = [{ name: basename(path), bytes }];
  let total = bytes.length;
  for (const name of within(path, () => sideFileNames(bytes))) {
    const side = await readWithinLimit(await sideFilePath(path, name), total);
    files.push({ name, bytes: side });
    total += side.length;
  }
  return files;
}

function sideFileNames(bytes: Uint8Array): Set<string> {
  const tensors = storedTensors(decodeModel(bytes).graph);
  return new Set(tensors.flatMap((tensor) => sideFileOf(tensor)?.location ?? []));
}

async function sideFilePath(modelPath: string, name: string): Promise<string> {
  const folder = await realpath(dirname(modelPath));
  const path = await realpath(join(folder, name)).catch(() => {
    throw invalid(
      `${modelPath}: its weights are in ${quoted(name)}, which is missing; put it beside the model`,
    );
  });
  const route = relative(folder, path);
  if (route.split(sep)[0] === ".." || isAbsolute(route)) {
    throw invalid(
      `${modelPath}: the side file ${quoted(name)} is a link that leaves the model's folder; copy the file there`,
    );
  }
  return path;
}

async function readWithinLimit(path: string, bytesSoFar: number): Promise<Uint8Array> {
  const unreadable = (error: NodeJS.ErrnoException): never => {
    const reason = error.code === "ENOENT" ? "no such file" : `cannot be read (${error.code})`;
    throw new BatchproofError("invalid_input", `${path}: ${reason}; check the model's path`, {
      cause: error,
    });
  };
  const status = await stat(path).catch(unreadable);
  if (!status.isFile())
    throw invalid(
      `${path}: it is not a file; name the .onnx file itself, or convert a TensorFlow SavedModel with tf2onnx`,
    );
  within(path, () => checkModelLimit("bytes", bytesSoFar + status.size));
  return readFile(path).catch(unreadable);
}

function decompressed(bytes: Uint8Array): Uint8Array {
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) return bytes;
  try {
    return gunzipSync(bytes, { maxOutputLength: MODEL_LIMITS.bytes });
  } catch (error) {
    if (error instanceof RangeError) checkModelLimit("bytes", Number.POSITIVE_INFINITY);
    throw invalid(`its gzip data is damaged (${messageOf(error)}); copy it again`);
  }
}
