import { BinaryReader } from "@bufbuild/protobuf/wire";
import { BatchproofError } from "../core/errors.js";
import {
  AttributeProto,
  type GraphProto,
  AttributeProto_AttributeType as Kind,
  ModelProto,
  type NodeProto,
} from "./gen/onnx.js";
import { inlineFunctions } from "./inline-functions.js";
import { checkModelLimit } from "./limits.js";
import { lookalikeOf } from "./lookalikes.js";
import { sortedNodes } from "./needed-nodes.js";
import { invalid, quoted } from "./refusal.js";
import { graphsIn } from "./subgraphs.js";

export type DecodedModel = ModelProto & { readonly graph: GraphProto };

const NOT_ONNX = "it is not an ONNX model, or it is cut short; export or copy it again";

/** Calls of local functions come back inlined, sparse weights as Constant nodes, and each node after those that it reads. */
export function decodeModel(bytes: Uint8Array): DecodedModel {
  checkModelLimit("bytes", bytes.length);
  let model: ModelProto;
  try {
    model = ModelProto.decode(countingReader(bytes));
  } catch (error) {
    const lookalike = lookalikeOf(bytes);
    if (error instanceof BatchproofError && !lookalike) throw error;
    throw new BatchproofError("invalid_input", lookalike ?? NOT_ONNX, { cause: error });
  }
  const { graph } = model;
  if (graph === undefined || model.opsetImport.length === 0) throw invalid(lookalikeOf(bytes) ?? NOT_ONNX);
  const inlined = inlineFunctions({ ...model, graph });
  for (const part of graphsIn(inlined.graph)) {
    liftSparseWeights(part);
    part.node = sortedNodes(part);
  }
  return inlined;
}

function liftSparseWeights(graph: GraphProto): void {
  checkModelLimit("nodes", graph.node.length + graph.sparseInitializer.length);
  const nodes = graph.sparseInitializer.map((sparseTensor): NodeProto => {
    const attribute = {
      ...AttributeProto.fromPartial({ name: "sparse_value", type: Kind.SPARSE_TENSOR }),
      sparseTensor,
    };
    return {
      opType: "Constant",
      input: [],
      output: [sparseTensor.values?.name ?? ""],
      attribute: [attribute],
    };
  });
  const names = new Set(nodes.map(({ output }) => output[0]));
  graph.input = graph.input.filter(({ name = "" }) => !names.has(name));
  graph.node = [...nodes, ...graph.node];
  graph.sparseInitializer = [];
}

/** Two bytes of a file can become an object of hundreds, so the number of fields has a limit of its own. */
function countingReader(bytes: Uint8Array): BinaryReader {
  const reader = new BinaryReader(bytes);
  let fields = 0;
  const counted =
    <T>(read: () => T) =>
    (): T => {
      checkModelLimit("fields", ++fields);
      return read.call(reader);
    };
  reader.uint32 = counted(reader.uint32);
  reader.int64 = counted(reader.int64);
  reader.uint64 = counted(reader.uint64);
  return reader;
}

export function isDefaultDomain(domain = ""): boolean {
  return domain === "" || domain === "ai.onnx";
}

/** The operator, with its domain in front unless that is ONNX's own. */
export function operatorOf({ domain, opType = "" }: NodeProto): string {
  return isDefaultDomain(domain) ? opType : `${domain}.${opType}`;
}

/** Marks the nodes that a network with nonlinearities lowers in its own way. */
export const NONLINEAR_DOMAIN = "batchproof.nonlinear";

/** As the user knows it. */
export function writtenOperatorOf(node: NodeProto): string {
  return node.domain === NONLINEAR_DOMAIN ? (node.opType ?? "") : operatorOf(node);
}

/** Nodes need no name, so the first output stands in for it. */
export function nameOf(node: NodeProto): string {
  return node.name || node.output[0] || "";
}

export function describeNode(node: NodeProto): string {
  return `node ${quoted(nameOf(node))} (${quoted(writtenOperatorOf(node)).slice(1, -1)})`;
}
