// The evidence for the answer to a VNN-LIB query.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { BatchproofError } from "../core/errors.js";
import { LIMITS } from "../formats/limits.js";
import { readBytes } from "../formats/read-bytes.js";
import type { ModelFiles } from "../importer/model-files.js";
import { FolderWriter, writingTo } from "./folder-writer.js";
import { jsonText, linesText, readLines, readVersioned, writeAtomically } from "./json-files.js";
import { hashModel } from "./model.js";
import { pathsOf } from "./paths.js";
import { RELEASE } from "./release.js";

const QUERY_VERSION = 1;
const ANSWERS = ["sat", "unsat", "timeout", "unknown"] as const;
const FILES = {
  manifest: "query.json",
  property: "property.vnnlib",
  witness: "witness.txt",
  proved: "proved.jsonl",
  certificates: "certificates",
} as const;

interface Question {
  readonly model: string;
  readonly property: string;
  readonly network?: { readonly name: string; readonly file: string };
  /** As `--output`. */
  readonly output?: string;
  /** As `--real-arithmetic`. */
  readonly realArithmetic?: boolean;
}

interface Manifest extends Pick<Question, "output" | "realArithmetic"> {
  /** The version of this folder. */
  readonly formatVersion: number;
  /** The version of batchproof. */
  readonly release: string;
  /** Where `check` looks for the model. */
  readonly modelPath: string;
  /** As in a result folder. */
  readonly modelHash: string;
  /** Of `--network`: the declared network, and its model. */
  readonly network?: { readonly name: string; readonly modelPath: string; readonly modelHash: string };
  /** The SHA-256 of the unpacked `property.vnnlib`. */
  readonly propertyHash: string;
  /** It reads `timeout` until the run has ended. */
  readonly answer: (typeof ANSWERS)[number];
}

export interface ProvedCase {
  /** Among the query's cases. */
  readonly index: number;
  /** What names its property in its certificate's subject. */
  readonly label: number;
  /** Whether the proof keeps to the stated box, even if that holds no float32. */
  readonly isExact: boolean;
}

export interface StoredQuery extends Manifest {
  readonly propertyPath: string;
  readonly proved: readonly ProvedCase[];
  readonly witness?: string;
  certificate(index: number): Uint8Array | undefined;
}

export class QueryFolder {
  /** Until the model is read, the folder holds nothing. */
  private manifest: Manifest | undefined;
  private writer: FolderWriter | undefined;

  private constructor(
    readonly path: string,
    private readonly question: Question,
    /** The property, which is read only once. */
    readonly text: Uint8Array,
  ) {}

  /** The folder is new, empty, or that of an earlier query, which `begin` replaces. */
  static async open(path: string, question: Question): Promise<QueryFolder> {
    const folder = new QueryFolder(path, question, await readBytes(question.property, LIMITS.textBytes));
    writingTo(path, () => {
      const isFree =
        !existsSync(path) || readdirSync(path).every((name) => name === basename(pathsOf(path).lock));
      if (isFree || readQueryFolder(path)) return;
      throw new BatchproofError(
        "conflict",
        `${path} holds other files: choose a new or empty folder for --out`,
      );
    });
    return folder;
  }

  begin(files: ModelFiles, second?: ModelFiles): void {
    const { path, question, text } = this;
    const { network } = question;
    this.writer = new FolderWriter(path);
    this.writer.write(() => {
      this.record({
        formatVersion: QUERY_VERSION,
        release: RELEASE,
        modelPath: resolve(question.model),
        modelHash: hashModel(files),
        network: network &&
          second && { name: network.name, modelPath: resolve(network.file), modelHash: hashModel(second) },
        propertyHash: createHash("sha256").update(text).digest("hex"),
        output: question.output,
        realArithmetic: question.realArithmetic,
        answer: "timeout",
      });
      for (const name of [FILES.proved, FILES.witness, FILES.certificates])
        rmSync(join(path, name), { recursive: true, force: true });
      mkdirSync(join(path, FILES.certificates));
      writeAtomically(join(path, FILES.property), text);
    });
  }

  addProof(proved: ProvedCase, certificate: Uint8Array): void {
    this.writer?.write(() => {
      if (certificate.length > 0) writeFileSync(pathsOf(this.path).certificate(proved.index), certificate);
      writeFileSync(join(this.path, FILES.proved), linesText([proved]), { flag: "a" });
    });
  }

  /** False if the time ran out before the folder was begun. */
  finish({ status, witness }: { readonly status: Manifest["answer"]; readonly witness?: string }): boolean {
    const { manifest } = this;
    if (!manifest) return false;
    this.writer?.write(() => {
      if (witness !== undefined) writeFileSync(join(this.path, FILES.witness), witness);
      this.record({ ...manifest, answer: status });
    });
    this.writer?.lock.release();
    return true;
  }

  private record(manifest: Manifest): void {
    this.manifest = manifest;
    writeAtomically(join(this.path, FILES.manifest), jsonText(manifest));
  }
}

/** Undefined if the folder is not that of a query. */
export function readQueryFolder(folder: string): StoredQuery | undefined {
  const path = join(folder, FILES.manifest);
  if (!existsSync(path)) return undefined;
  const manifest = readVersioned<Manifest>(path, [QUERY_VERSION]);
  const { answer, modelPath, modelHash, propertyHash, output = "", network } = manifest;
  const texts = [
    modelPath,
    modelHash,
    propertyHash,
    output,
    ...(network ? [network.name, network.modelPath, network.modelHash] : []),
  ];
  if (!ANSWERS.includes(answer) || texts.some((text) => typeof text !== "string"))
    throw new BatchproofError("invalid_input", `${path} is damaged: it lacks its model, property or answer`);
  const ifPresent = (file: string) => (existsSync(file) ? readFileSync(file) : undefined);
  return {
    ...manifest,
    propertyPath: join(folder, FILES.property),
    proved: readLines(join(folder, FILES.proved)),
    witness: ifPresent(join(folder, FILES.witness))?.toString(),
    certificate: (index) => ifPresent(pathsOf(folder).certificate(index)),
  };
}
