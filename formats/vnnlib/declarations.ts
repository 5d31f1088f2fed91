import { invalid, quote, shapeText, unsupported } from "../../core/bad-input.js";
import type { Grid } from "../../importer/grid.js";
import { sizeOf } from "../arrays/tensor.js";
import { headOf, type List, placeOf } from "./syntax.js";

export interface ModelSizes {
  readonly inputSize: number;
  readonly outputSize: number;
  /** If given, a declared input must have these axes, apart from any of length 1. */
  readonly inputShape?: readonly number[];
  /** The types of the inputs: one for all, or one for each. Float32 by default. */
  readonly grids?: readonly Grid[];
}

/** A tensor of a version 2 query. */
export interface Declared {
  readonly name: string;
  readonly type: string;
  readonly shape: readonly number[];
}

export interface DeclaredNetwork {
  readonly input: Declared;
  readonly output: Declared;
}

const FLOAT_TYPE = /^(b?float(16|32|64)?|double)$/;

/** The variables of a query. They are numbered from 0: the model's inputs in row-major order, then its outputs. */
export class Declarations {
  network?: DeclaredNetwork;
  private readonly scalars = new Map<string, { variable: number; line: number }>();
  private networkLine = 1;

  constructor(
    readonly file: string,
    readonly sizes: ModelSizes,
  ) {}

  /** Version 1: `(declare-const X_0 Real)`. */
  declareScalar(command: List): void {
    const { items, line } = command;
    const [name, type] = [items[1], items[items.length - 1]];
    const place = placeOf(this.file, command);
    const isFunction =
      items[0] === "declare-fun" && typeof items[2] === "object" && items[2].items.length === 0;
    if (typeof name !== "string" || items.length !== (isFunction ? 4 : 3)) {
      throw invalid(place, "expected (declare-const NAME Real)");
    }
    if (this.network) throw invalid(place, "declare-const cannot stand beside declare-network");
    if (type !== "Real") throw unsupported(place, `${quote(name)} must be Real, not ${quote(headOf(type))}`);
    const match = /^([XY])_(0|[1-9]\d*)$/.exec(name);
    if (!match) throw unsupported(place, `${quote(name)} is no input (X_0, X_1, …) or output (Y_0, Y_1, …)`);
    const { inputSize, outputSize } = this.sizes;
    const [kind, size, offset] =
      match[1] === "X" ? ["inputs", inputSize, 0] : ["outputs", outputSize, inputSize];
    if (Number(match[2]) >= size) {
      throw invalid(
        place,
        `${quote(name)} is declared, but the model has ${size} ${kind}; is it the right model?`,
      );
    }
    this.scalars.set(name, { variable: offset + Number(match[2]), line });
  }

  /** Version 2: `(declare-network f (declare-input X real [1,5]) (declare-output Y real [1,5]))`. */
  declareNetwork(command: List, realArithmetic: boolean): void {
    const place = placeOf(this.file, command);
    if (this.network)
      throw unsupported(place, "a second network is declared; only queries on one are supported");
    if (this.scalars.size > 0) throw invalid(place, "declare-network cannot stand beside declare-const");
    const tensors = new Map<string, Declared>();
    for (const part of command.items.slice(2)) {
      const kind = headOf(part);
      if (typeof part === "string") throw invalid(place, `expected a declaration, but found ${quote(part)}`);
      if ((kind !== "declare-input" && kind !== "declare-output") || tensors.has(kind)) {
        const problem = `${tensors.has(kind) ? "a second " : ""}${quote(kind)} is not supported`;
        throw unsupported(placeOf(this.file, part), `${problem}; declare one input and one output`);
      }
      tensors.set(kind, this.tensorOf(part, realArithmetic));
    }
    const [input, output] = [tensors.get("declare-input"), tensors.get("declare-output")];
    if (!input || !output || input.name === output.name) {
      throw invalid(place, "expected a name, then a declare-input and a declare-output of different names");
    }
    this.network = { input, output };
    this.networkLine = command.line;
  }

  private tensorOf(declaration: List, realArithmetic: boolean): Declared {
    const place = placeOf(this.file, declaration);
    const [kind, name, typed, extra] = declaration.items;
    const match = typeof typed === "string" ? /^(\w+)\[((?:\d+,)*\d+|)\]$/.exec(typed) : null;
    if (typeof name !== "string" || !match) throw invalid(place, `expected (${kind} NAME TYPE [SHAPE])`);
    if (extra !== undefined)
      throw unsupported(place, `${quote(headOf(extra))} after the shape is not supported`);
    const type = match[1];
    if (type.toLowerCase() !== "real" && !(realArithmetic && FLOAT_TYPE.test(type))) {
      const remedy = FLOAT_TYPE.test(type) ? "; declare it real, or pass --real-arithmetic" : "";
      throw unsupported(
        place,
        `${quote(name)} is typed ${quote(type)}, but proofs here are about real numbers${remedy}`,
      );
    }
    const shape = match[2] === "" ? [] : match[2].split(",").map(Number);
    const { inputSize, outputSize, inputShape } = this.sizes;
    const expected = kind === "declare-input" ? (inputShape ?? [inputSize]) : [outputSize];
    const [axes, expectedAxes] = [shape, expected].map((lengths) => lengths.filter((length) => length !== 1));
    const isReordered = axes.length > 1 && expectedAxes.length > 1 && axes.join() !== expectedAxes.join();
    if (sizeOf(shape) !== sizeOf(expected) || isReordered) {
      throw invalid(
        place,
        `${quote(name)} is ${quote(shapeText(shape))}, but the model's is ${shapeText(expected)}`,
      );
    }
    return { name, type, shape };
  }

  /** The number of the variable that `atom` names, if it names one. */
  variableOf(atom: string, within: List): number | undefined {
    if (!this.network) return this.scalars.get(atom)?.variable;
    const [name, rest = "]", ...more] = atom.split("[");
    const { input, output } = this.network;
    const tensor = name === input.name ? input : name === output.name ? output : undefined;
    if (!tensor || more.length > 0) return undefined;
    const { shape } = tensor;
    const indices = rest === "]" ? [] : rest.slice(0, -1).split(",");
    if (
      indices.length !== shape.length ||
      indices.some((index, axis) => !(/^\d+$/.test(index) && Number(index) < shape[axis]))
    ) {
      throw invalid(placeOf(this.file, within), `${quote(atom)} is no element of the shape [${shape}]`);
    }
    const position = indices.reduce((sum, index, axis) => sum * shape[axis] + Number(index), 0);
    return tensor === input ? position : this.sizes.inputSize + position;
  }

  /** An input's name as the file writes it, and the line that declares it. */
  describeInput(input: number): { name: string; line: number } {
    if (!this.network) return { name: `X_${input}`, line: this.scalars.get(`X_${input}`)?.line ?? 1 };
    const { name, shape } = this.network.input;
    const indices = shape.map((length, axis) => Math.floor(input / sizeOf(shape.slice(axis + 1))) % length);
    return { name: shape.length === 0 ? name : `${name}[${indices}]`, line: this.networkLine };
  }

  /** Refuses a query that was written for a model of other sizes. */
  checkComplete(): void {
    if (this.network) return;
    const { inputSize, outputSize } = this.sizes;
    const inputs = [...this.scalars.values()].filter(({ variable }) => variable < inputSize).length;
    const outputs = this.scalars.size - inputs;
    if (inputs === inputSize && outputs === outputSize) return;
    const problem = `it declares ${inputs} inputs and ${outputs} outputs, but the model has ${inputSize} and ${outputSize}`;
    throw invalid(this.file, `${problem}; is it the right model?`);
  }
}
