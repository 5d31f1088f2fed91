import type { Layer } from "../../core/network/network.js";
import { checkNetworkLimit, type NetworkBuilder } from "../../core/network/network-builder.js";
import { Attributes } from "../attributes.js";
import { decodeSparseTensor, decodeTensor, type SideFiles } from "../decode-tensor.js";
import { type GraphProto, AttributeProto_AttributeType as Kind, type NodeProto } from "../gen/onnx.js";
import { asTensor, type Operand } from "../operand.js";
import { invalid, quoted, unsupported } from "../refusal.js";
import type { Constant, Tensor } from "../tensor.js";

/** Lowers one node to its outputs. */
export type Operator = (call: Call) => Operand | Operand[];

/** Lowers a subgraph of the current node, from its inputs to its outputs. */
export type RunSubgraph = (graph: GraphProto, inputs: readonly Operand[]) => Operand[];

/** What all the nodes of a model share. */
export interface Scope {
  readonly builder: NetworkBuilder;
  readonly opset: number;
  readonly batch: number;
  readonly sideFiles: SideFiles;
  /** Whether a last Softmax may give each position a class of its own. */
  readonly allowsPositions?: boolean;
  /** As in `ImportOptions`. */
  readonly softmaxAsQuotient?: boolean;
  /** Collects what the user should know about the model. */
  readonly notes?: Set<string>;
}

/** Lists of integers describe axes or parts, so no real one comes near this length. */
const LONGEST_LIST = 2 ** 16;

/** One node with the values of its inputs. */
export class Call extends Attributes {
  readonly builder: NetworkBuilder;
  readonly opset: number;
  readonly batch: number;

  constructor(
    private readonly scope: Scope,
    node: NodeProto,
    readonly operands: readonly (Operand | undefined)[],
    /** The kind of a layer that this node makes. */
    readonly layerKind: Layer["kind"],
    private readonly runSubgraph: RunSubgraph,
  ) {
    super(node);
    this.builder = scope.builder;
    this.opset = scope.opset;
    this.batch = scope.batch;
  }

  get softmaxAsQuotient(): boolean {
    return this.scope.softmaxAsQuotient === true;
  }

  get allowsPositions(): boolean {
    return this.scope.allowsPositions === true;
  }

  /** The same node with other inputs, for lowering one operator by way of another. */
  with(operands: readonly (Operand | undefined)[]): Call {
    return new Call(this.scope, this.node, operands, this.layerKind, this.runSubgraph);
  }

  note(text: string): void {
    this.scope.notes?.add(text);
  }

  has(index: number): boolean {
    return this.operands[index] !== undefined;
  }

  operand(index: number): Operand {
    const operand = this.operands[index];
    if (operand === undefined) throw invalid(`its input ${index + 1} is missing`);
    return operand;
  }

  input(index: number): Tensor {
    return asTensor(this.operand(index));
  }

  /** All the inputs of a node that takes one or more. */
  inputs(): Tensor[] {
    return Array.from({ length: Math.max(this.operands.length, 1) }, (_, index) => this.input(index));
  }

  constant(index: number): Constant {
    const tensor = this.input(index);
    if (tensor.kind === "constant") return tensor;
    throw unsupported(`its input ${index + 1} must be a constant, but depends on the model's input`);
  }

  /** A constant as a runtime holds it, for whatever jumps when its input moves a little. */
  rounded(index: number): Constant {
    const tensor = this.constant(index);
    return tensor.rounded ?? tensor;
  }

  /** The same, where it must be known exactly. */
  exact(index: number): Constant {
    const tensor = this.rounded(index);
    if (tensor.errors === undefined) return tensor;
    throw unsupported(
      `its input ${index + 1} depends on how a runtime rounds; store that constant in the model`,
    );
  }

  number(index: number): number {
    this.scalar(index);
    return this.exact(index).values[0];
  }

  /** A list of positions, which may be long. */
  indices(index: number): number[] {
    const { values } = this.exact(index);
    checkNetworkLimit("values", values.length);
    const list = Array.from(values);
    if (list.every(Number.isInteger)) return list;
    throw invalid(`its input ${index + 1} must hold integers`);
  }

  /** An input that holds a single number. */
  scalar(index: number): Constant {
    const tensor = this.constant(index);
    if (tensor.values.length !== 1) throw invalid(`its input ${index + 1} must be a single number`);
    return { ...tensor, shape: [] };
  }

  integers(index: number): number[] {
    const { values, errors } = this.constant(index);
    const list = values.length <= LONGEST_LIST ? Array.from(values) : undefined;
    if (list?.every(Number.isInteger) && errors === undefined) return list;
    throw invalid(`its input ${index + 1} must be a short list of integers`);
  }

  /** A list that older opsets give as an attribute and newer ones as an input. */
  integersFrom(name: string, index: number): number[] | undefined {
    return this.has(index) ? this.integers(index) : this.ints(name);
  }

  sparseTensor(name: string): Constant | undefined {
    const sparse = this.attribute(name, Kind.SPARSE_TENSOR)?.sparseTensor;
    return sparse && decodeSparseTensor(sparse, this.scope.sideFiles);
  }

  /** Lowers the subgraph that an attribute holds. */
  run(name: string, inputs: readonly Operand[]): Operand[] {
    return this.runSubgraph(required(this.attribute(name, Kind.GRAPH)?.g, name), inputs);
  }

  tensor(name: string): Constant | undefined {
    const tensor = this.attribute(name, Kind.TENSOR)?.t;
    return tensor && decodeTensor(tensor, this.scope.sideFiles);
  }
}

export function required<T>(value: T | undefined, name: string): T {
  if (value === undefined) throw invalid(`it lacks ${quoted(name)}`);
  return value;
}
