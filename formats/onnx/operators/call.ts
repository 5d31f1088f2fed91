import type { Layer } from "../../../core/network/network.js";
import type { NetworkBuilder } from "../../../core/network/network-builder.js";
import { decodeTensor, type SideFiles } from "../decode-tensor.js";
import { type AttributeProto, AttributeProto_AttributeType as Kind, type NodeProto } from "../gen/onnx.js";
import { invalid, quoted, unsupported } from "../refusal.js";
import type { Constant, Tensor } from "../tensor.js";

/** Lowers one node to its outputs. */
export type Operator = (call: Call) => Tensor | Tensor[];

/** What all the nodes of a model share. */
export interface Scope {
  readonly builder: NetworkBuilder;
  readonly opset: number;
  readonly batch: number;
  readonly sideFiles: SideFiles;
}

/** Lists of integers describe axes or parts, so no real one comes near this length. */
const LONGEST_LIST = 2 ** 16;

/** One node with the values of its inputs. */
export class Call {
  readonly builder: NetworkBuilder;
  readonly opset: number;
  readonly batch: number;

  constructor(
    private readonly scope: Scope,
    readonly node: NodeProto,
    private readonly given: readonly (Tensor | undefined)[],
    /** The kind of a layer that this node makes. */
    readonly layerKind: Layer["kind"],
  ) {
    this.builder = scope.builder;
    this.opset = scope.opset;
    this.batch = scope.batch;
  }

  has(index: number): boolean {
    return this.given[index] !== undefined;
  }

  input(index: number): Tensor {
    const tensor = this.given[index];
    if (tensor === undefined) throw invalid(`its input ${index + 1} is missing`);
    return tensor;
  }

  /** All the inputs of a node that takes one or more. */
  inputs(): Tensor[] {
    return Array.from({ length: Math.max(this.given.length, 1) }, (_, index) => this.input(index));
  }

  constant(index: number): Constant {
    const tensor = this.input(index);
    if (tensor.kind === "constant") return tensor;
    throw unsupported(`its input ${index + 1} must be a constant, but depends on the model's input`);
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

  int(name: string): number | undefined {
    const attribute = this.attribute(name, Kind.INT);
    return attribute && Number(attribute.i);
  }

  ints(name: string): number[] | undefined {
    return this.attribute(name, Kind.INTS)?.ints.map(Number);
  }

  /** Defaults are float32, like the attributes that they stand for. */
  float(name: string, fallback: number): number {
    const value = this.attribute(name, Kind.FLOAT)?.f ?? Math.fround(fallback);
    if (Number.isNaN(value)) throw invalid(`its attribute ${name} is NaN`);
    return value;
  }

  floats(name: string): number[] | undefined {
    return this.attribute(name, Kind.FLOATS)?.floats;
  }

  text(name: string): string | undefined {
    const attribute = this.attribute(name, Kind.STRING);
    return attribute && new TextDecoder().decode(attribute.s);
  }

  tensor(name: string): Constant | undefined {
    const tensor = this.attribute(name, Kind.TENSOR)?.t;
    return tensor && decodeTensor(tensor, this.scope.sideFiles);
  }

  private attribute(name: string, kind: Kind): AttributeProto | undefined {
    const [attribute, repeat] = this.node.attribute.filter((candidate) => candidate.name === name);
    if (repeat !== undefined) throw invalid(`it has the attribute ${quoted(name)} twice`);
    if (attribute === undefined || attribute.type === kind) return attribute;
    throw invalid(`its attribute ${quoted(name)} has the wrong type`);
  }
}

export function required<T>(value: T | undefined, name: string): T {
  if (value === undefined) throw invalid(`it lacks ${quoted(name)}`);
  return value;
}
