import { BinaryReader } from "@bufbuild/protobuf/wire";
import type { InferenceSession } from "onnxruntime-web";
import { messageOf } from "../core/errors.js";
import { decodeModel, isDefaultDomain } from "../importer/decode-model.js";
import { type DeepPartial, ModelProto, TensorProto_DataType as Type } from "../importer/gen/onnx.js";
import type { ImportedModel } from "../importer/import-model.js";
import type { ModelFiles } from "../importer/model-files.js";
import type { Probe } from "../importer/model-output.js";
import { runnable } from "../importer/rewrite/table.js";
import { OLDEST_RUNNABLE_OPSET, upgradeModel } from "../importer/upgrade-model.js";
import type { OnnxRuntime } from "./onnx-runtime.js";
import { retypeModel } from "./retype-model.js";

const SESSION_OPTIONS: InferenceSession.SessionOptions = {
  // The file as it is written, not as an optimiser would rewrite it.
  graphOptimizationLevel: "disabled",
  intraOpNumThreads: 1,
  interOpNumThreads: 1,
  logSeverityLevel: 4,
  extra: { session: { intra_op: { allow_spinning: "0" }, inter_op: { allow_spinning: "0" } } },
};

/** Up to this opset, operators only gain types and options, which a runtime that lacks them refuses. */
const NEWEST_KNOWN_OPSET = 29;
const OPSET_IMPORT_FIELD = 8;

export interface OpenSession {
  readonly session: InferenceSession;
  /** Whether it runs a float32 copy of a float64 model. */
  readonly isCopy: boolean;
}

/** Loads a model into ONNX Runtime, with no more changes than the runtime's complaints call for. */
export async function openSession(
  runtime: OnnxRuntime,
  [main, ...sideFiles]: ModelFiles,
  { opset, signature: { raw, final, parts } }: ImportedModel,
): Promise<OpenSession> {
  // PyTorch writes an empty side file beside a small model, and ONNX Runtime fails if it is given one.
  const externalData = sideFiles
    .filter(({ bytes }) => bytes.length > 0)
    .map((file) => ({ path: file.name, data: file.bytes }));
  let bytes = opset < OLDEST_RUNNABLE_OPSET ? upgradeModel(main.bytes) : main.bytes;
  let probes = [raw, final];
  const applied = new Set<string>();
  const remedies: Record<string, (message: string) => Uint8Array | undefined> = {
    irVersion(message) {
      const [, known] = /max supported IR version: (\d+)/.exec(message) ?? [];
      return known ? merged(bytes, { irVersion: BigInt(known) }) : undefined;
    },
    opset(message) {
      const [, known] = /support for domain ai\.onnx is till opset (\d+)/.exec(message) ?? [];
      return known && opset <= NEWEST_KNOWN_OPSET ? withOpset(bytes, BigInt(known)) : undefined;
    },
    operators(message) {
      if (!message.includes("No Op registered for")) return undefined;
      const model = decodeModel(bytes);
      const graph = runnable(model.graph);
      const names = new Set(graph.node.map(({ name }) => name));
      probes = probes.map((probe) => ({
        ...probe,
        nodes: probe.nodes?.filter(({ name }) => !names.has(name)),
      }));
      return ModelProto.encode({ ...model, graph }).finish();
    },
    // Many operators, Conv among them, have no float64 kernel, and ZipMap takes no float64.
    float64(message) {
      const isAboutFloat64 = /Could not find an implementation|Type Error.*tensor\(double\)/.test(message);
      if (!isAboutFloat64 || !parts.some(({ type }) => type === Type.DOUBLE)) return undefined;
      probes = probes.map((probe) => ({ ...probe, type: Type.FLOAT, declared: false }));
      return retypeModel([{ ...main, bytes }, ...sideFiles], Type.FLOAT, []);
    },
    // With `nocl`, scikit-learn's exporter declares labels as text, and gives integers.
    outputTypes(message) {
      if (!/Type Error: .* of output arg/.test(message)) return undefined;
      const model = decodeModel(bytes);
      probes = probes.map((probe) => ({ ...probe, declared: false }));
      return ModelProto.encode({ ...model, graph: { ...model.graph, output: [] } }).finish();
    },
  };
  const remedied = (error: unknown): Uint8Array => {
    for (const [name, remedy] of Object.entries(remedies)) {
      const changed = applied.has(name) ? undefined : remedy(messageOf(error));
      if (changed === undefined) continue;
      applied.add(name);
      return changed;
    }
    throw error;
  };
  for (;;) {
    try {
      const session = await runtime.InferenceSession.create(exposing(bytes, probes), {
        ...SESSION_OPTIONS,
        externalData,
      });
      return { session, isCopy: applied.has("float64") };
    } catch (error) {
      bytes = remedied(error);
    }
  }
}

/** Protobuf merges appended messages, so the file's bytes stay as they are. */
function merged(bytes: Uint8Array, addition: DeepPartial<ModelProto>): Uint8Array {
  return Buffer.concat([bytes, ModelProto.encode(ModelProto.fromPartial(addition)).finish()]);
}

/** Lists inner tensors among the outputs. */
function exposing(bytes: Uint8Array, probes: readonly Probe[]): Uint8Array {
  const hidden = new Map(probes.filter(({ declared }) => !declared).map(({ name, type }) => [name, type]));
  if (hidden.size === 0) return bytes;
  const output = [...hidden].map(([name, elemType]) => ({ name, type: { tensorType: { elemType } } }));
  const node = [
    ...new Map(
      probes.flatMap(({ nodes = [] }) => nodes.map((added) => [added.name, added] as const)),
    ).values(),
  ];
  return merged(bytes, { graph: { node, output } });
}

function withOpset(bytes: Uint8Array, version: bigint): Uint8Array {
  const kept: Uint8Array[] = [];
  for (const reader = new BinaryReader(bytes); reader.pos < reader.len; ) {
    const start = reader.pos;
    const [field, wireType] = reader.tag();
    reader.skip(wireType);
    if (field !== OPSET_IMPORT_FIELD) kept.push(bytes.subarray(start, reader.pos));
  }
  const opsetImport = decodeModel(bytes).opsetImport.map((opset) =>
    isDefaultDomain(opset.domain) ? { ...opset, version } : opset,
  );
  return merged(Buffer.concat(kept), { opsetImport });
}
