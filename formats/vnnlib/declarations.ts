import { invalid, quote, unsupported } from "../../core/bad-input.js";
import type { Grid } from "../../importer/grid.js";
import { MOST_COPIES } from "../../specifications/stated-graph.js";
import { sizeOf } from "../arrays/tensor.js";
import { checkLimit } from "../limits.js";
import { type Context, type DeclaredNetwork, networkOf, type QueryModel, type Tensor } from "./networks.js";
import { headOf, type List, placeOf } from "./syntax.js";

/** One use of a model, and the numbers of its first variables. */
export interface Use {
  readonly model: QueryModel;
  readonly firstInput: number;
  readonly firstOutput: number;
}

/**
 * The variables of a query. They are numbered from 0: the inputs of each network in turn, in row-major order, and then
 * their outputs.
 */
export class Declarations {
  readonly file: string;
  /** Empty in version 1. */
  readonly networks: DeclaredNetwork[] = [];
  /** One for each network. Version 1 has one. */
  uses: readonly Use[] = [];
  /** Of all networks together. */
  sizes = { inputSize: 0, outputSize: 0 };
  private readonly scalars = new Map<string, { variable: number; line: number }>();
  private readonly tensors = new Map<string, Tensor & { readonly first: number }>();

  constructor(private readonly context: Context) {
    this.file = context.file;
    this.number([context.models[0]]);
  }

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
    if (this.networks.length > 0) throw invalid(place, "declare-const cannot stand beside declare-network");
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

  /** Version 2. It renumbers the outputs, so it must come before any assertion. */
  declareNetwork(command: List): void {
    const { file, networks, tensors, context } = this;
    if (this.scalars.size > 0)
      throw invalid(placeOf(file, command), "declare-network cannot stand beside declare-const");
    checkLimit(networks.length + 1, MOST_COPIES, `${file}: the number of networks`, "split the query");
    networks.push(networkOf(command, networks, context));
    this.number(networks.map(({ model }) => context.models[model]));
    tensors.clear();
    let first = 0;
    for (const tensor of [
      ...networks.flatMap(({ inputs }) => inputs),
      ...networks.map(({ output }) => output),
    ]) {
      if (tensors.has(tensor.name))
        throw invalid(placeOf(file, tensor), `${quote(tensor.name)} is declared twice`);
      tensors.set(tensor.name, { ...tensor, first });
      first += sizeOf(tensor.shape);
    }
  }

  private number(models: readonly QueryModel[]): void {
    const total = (size: "inputSize" | "outputSize", count = models.length) =>
      models.slice(0, count).reduce((sum, model) => sum + model[size], 0);
    this.sizes = { inputSize: total("inputSize"), outputSize: total("outputSize") };
    this.uses = models.map((model, k) => ({
      model,
      firstInput: total("inputSize", k),
      firstOutput: total("inputSize") + total("outputSize", k),
    }));
  }

  /** The number of the variable that `atom` names, if it names one. */
  variableOf(atom: string, within: List): number | undefined {
    if (this.networks.length === 0) return this.scalars.get(atom)?.variable;
    const [name, rest = "]", ...more] = atom.split("[");
    const tensor = this.tensors.get(name);
    if (!tensor || more.length > 0) return undefined;
    const { shape } = tensor;
    const indices = rest === "]" ? [] : rest.slice(0, -1).split(",");
    if (
      indices.length !== shape.length ||
      indices.some((index, axis) => !(/^\d+$/.test(index) && Number(index) < shape[axis]))
    ) {
      throw invalid(placeOf(this.file, within), `${quote(atom)} is no element of the shape [${shape}]`);
    }
    return tensor.first + indices.reduce((sum, index, axis) => sum * shape[axis] + Number(index), 0);
  }

  /** An input's name as the file writes it, and the line that declares it. */
  describeInput(input: number): { name: string; line: number } {
    const tensor = [...this.tensors.values()].findLast(({ first }) => first <= input);
    if (!tensor) return { name: `X_${input}`, line: this.scalars.get(`X_${input}`)?.line ?? 1 };
    const { name, shape, first, line } = tensor;
    const indices = shape.map(
      (length, axis) => Math.floor((input - first) / sizeOf(shape.slice(axis + 1))) % length,
    );
    return { name: shape.length === 0 ? name : `${name}[${indices}]`, line };
  }

  /** The numbers that an input can hold. */
  gridOf(input: number): Grid {
    const { model, firstInput } = this.uses.findLast((use) => use.firstInput <= input) as Use;
    const { grids = [{ kind: "float32" }] } = model;
    return grids[grids.length > 1 ? input - firstInput : 0];
  }

  /** Refuses a query that was written for other models. */
  checkComplete(): void {
    const unused = this.context.models.find((model) => !this.uses.some((use) => use.model === model));
    if (unused)
      throw invalid(this.file, `--network names ${quote(unused.network ?? "")}, which it does not declare`);
    if (this.networks.length > 0) return;
    const { inputSize, outputSize } = this.sizes;
    const inputs = [...this.scalars.values()].filter(({ variable }) => variable < inputSize).length;
    const outputs = this.scalars.size - inputs;
    if (inputs === inputSize && outputs === outputSize) return;
    const problem = `it declares ${inputs} inputs and ${outputs} outputs, but the model has ${inputSize} and ${outputSize}`;
    throw invalid(this.file, `${problem}; is it the right model?`);
  }
}
