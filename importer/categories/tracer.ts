import { BatchproofError } from "../../core/errors.js";
import { NetworkBuilder } from "../../core/network/network-builder.js";
import { operatorOf } from "../decode-model.js";
import { decodeTensor } from "../decode-tensor.js";
import { type GraphProto, type NodeProto, TensorProto_DataType as Type } from "../gen/onnx.js";
import { lowerNode } from "../lower-node.js";
import type { InputPart } from "../model-input.js";
import { Call, type Scope } from "../operators/call.js";
import { unsupported } from "../refusal.js";
import { sizeOf } from "../shape.js";
import { type Constant, constant } from "../tensor.js";
import { KEY_OPERATORS, MOVING } from "./key-operators.js";
import { LOOKUPS, type Lookup } from "./lookups.js";
import { type Element, fixed, type Traced, tracedOf } from "./traced.js";

/** The most nodes between a column and its lookup. */
const LONGEST_PATH = 64;
/** In steps of folding. */
const ELEMENT_COST = 2 ** 8;

type Known = Traced | Constant;

/** In a fixed batch, the other inputs than the first count for nothing. */
const UNUSED = fixed(undefined);

function noSubgraph(): never {
  throw unsupported("it has a subgraph");
}

/** Follows tensors back to the model's columns, and notes the categories that lookups name on the way. */
export class Tracer {
  /** By feature. */
  readonly named = new Map<number, Set<string | number>>();
  /** The nodes that were found to be lookups of columns. */
  readonly lookups = new Set<NodeProto>();
  private readonly known = new Map<string, Known | undefined>();
  private readonly producers = new Map<string, NodeProto>();
  private readonly scope: Scope;

  constructor(
    private readonly graph: GraphProto,
    private readonly parts: readonly InputPart[],
    scope: Omit<Scope, "builder">,
  ) {
    this.scope = { ...scope, builder: new NetworkBuilder(0) };
    for (const node of graph.node) for (const name of node.output) this.producers.set(name, node);
  }

  /** Undefined unless each element is a function of at most one column, and some element is of one. */
  trace(name: string): Traced | undefined {
    const found = this.find(name, 0);
    const varies = found?.kind === "traced" && found.elements.some(({ feature }) => feature !== undefined);
    return varies ? found : undefined;
  }

  private find(name: string, depth: number): Known | undefined {
    if (this.known.has(name) || depth > LONGEST_PATH) return this.known.get(name);
    const node = this.producers.get(name);
    try {
      if (!node) this.known.set(name, this.given(name));
      else {
        for (const output of node.output) this.known.set(output, undefined);
        for (const [i, result] of this.resultsOf(node, depth).entries())
          this.known.set(node.output[i], result);
      }
    } catch (error) {
      // The importer comes to the same node, and has the better words for what is wrong with it.
      if (!(error instanceof BatchproofError) || error.code === "limit_exceeded") throw error;
    }
    return this.known.get(name);
  }

  private given(name: string): Known | undefined {
    const weight = this.graph.initializer.find((tensor) => tensor.name === name);
    if (weight) return decodeTensor(weight, this.scope.sideFiles);
    const part = this.parts.find((input) => input.name === name);
    if (!part) return undefined;
    const { type, fullShape: shape, start, size } = part;
    this.scope.builder.spend(ELEMENT_COST * sizeOf(shape));
    const elementAt = (i: number): Element =>
      i < size ? { feature: start + i, at: (value) => value, isRaw: true } : UNUSED;
    return {
      kind: "traced",
      type,
      shape,
      elements: Array.from({ length: sizeOf(shape) }, (_, i) => elementAt(i)),
    };
  }

  private resultsOf(node: NodeProto, depth: number): (Known | undefined)[] {
    const operator = operatorOf(node);
    const operands: (Known | undefined)[] = [];
    for (const name of node.input) {
      operands.push(name === "" ? undefined : this.find(name, depth + 1));
      if (name !== "" && !operands.at(-1)) return [];
    }
    const constants = operands.map((operand) => (operand?.kind === "constant" ? operand : undefined));
    const call = new Call(this.scope, node, constants, "dense", noSubgraph);
    const isFixed = operands.every((operand) => operand?.kind !== "traced");
    const definition = LOOKUPS.get(operator);
    const keys = definition && operands[definition.keyInput];
    if (keys && (keys.kind === "traced" || node.domain === "ai.onnx.ml")) {
      const lookup = definition.lookupOf(call, keys.type);
      if (lookup && !isFixed) this.lookups.add(node);
      return [lookup && this.lookedUp(lookup, tracedOf(keys))];
    }
    if (isFixed) return this.folded(node, constants);
    if (MOVING.has(operator) || operator === "Shape") return this.moved(node, operands);
    const apply = node.input.includes("") ? undefined : KEY_OPERATORS.get(operator);
    return [apply?.((operands as Known[]).map(tracedOf), call)];
  }

  private folded(node: NodeProto, operands: readonly (Constant | undefined)[]): (Constant | undefined)[] {
    const entries = operands.map((operand) => operand && { operand });
    return lowerNode(this.scope, node, entries, noSubgraph).map(({ operand }) =>
      operand.kind === "constant" ? operand : undefined,
    );
  }

  /** The importer moves the elements' positions in a list, as it would any constants. */
  private moved(node: NodeProto, operands: readonly (Known | undefined)[]): (Known | undefined)[] {
    const isData = (input: number) => input === 0 || operatorOf(node) === "Concat";
    if (operands.some((operand, input) => operand?.kind === "traced" && !isData(input))) return [];
    const listed: Element[] = [];
    const positions = operands.map((operand, input) => {
      if (!operand || !isData(input)) return operand as Constant | undefined;
      const { shape, elements } = tracedOf(operand);
      const places = elements.map((element) => listed.push(element) - 1);
      return constant(shape, places, Type.INT64);
    });
    const results = this.folded(node, positions);
    if (operatorOf(node) === "Shape") return results;
    const { type } = operands[0] as Known;
    return results.map((result) => {
      const elements = Array.from(result?.values ?? [], (place) => listed[place]);
      return result && { kind: "traced", type, shape: result.shape, elements };
    });
  }

  private lookedUp(lookup: Lookup, keys: Traced): Traced {
    const { type, entryShape, entry } = lookup;
    const shape = [...keys.shape, ...entryShape];
    this.scope.builder.spend(ELEMENT_COST * (sizeOf(shape) + keys.elements.length * lookup.keys.length));
    this.noteCategories(lookup, keys);
    const elements = keys.elements.flatMap(({ feature, at }) =>
      Array.from({ length: sizeOf(entryShape) }, (_, position): Element => {
        const entryAt: Element["at"] = (value) => {
          const key = at(value);
          return key === undefined ? undefined : entry(key, position);
        };
        return { feature, at: entryAt };
      }),
    );
    return { kind: "traced", type, shape, elements };
  }

  /** Columns that share a table are shifted to the starts of their own ranges in it. */
  private noteCategories({ keys, isShared }: Lookup, { type, elements }: Traced): void {
    const raw = elements.filter(({ isRaw }) => isRaw);
    const shifts = raw.map(({ at }) => (type === Type.STRING ? 0 : Number(at(0) ?? 0)));
    for (const [k, { feature = 0 }] of raw.entries()) {
      const shift = shifts[k];
      const end = Math.min(...new Set(shifts.filter((other) => other > shift)));
      const named = this.named.get(feature) ?? new Set();
      this.named.set(feature, named);
      for (const key of keys) {
        if (typeof key === "string") named.add(key);
        else if (!isShared || (shift <= key && key < end)) named.add(key - shift);
      }
    }
  }
}
