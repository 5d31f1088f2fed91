import { TEXT_GRID } from "./categories/categorical.js";
import { operatorOf } from "./decode-model.js";
import { typeName } from "./decode-tensor.js";
import {
  type GraphProto,
  type NodeProto,
  TensorProto_DataType as Type,
  type ValueInfoProto,
} from "./gen/onnx.js";
import { GRIDS, type Grid } from "./grid.js";
import { type DeclaredShape, isFixed, settleAxes } from "./open-axes.js";
import { invalid, quoted, unsupported, within } from "./refusal.js";
import { type Shape, sizeOf } from "./shape.js";
import { isFloat } from "./tensor.js";

/** Channels first or channels last. */
export type Layout = "chw" | "hwc";

/** One of the graph's inputs. */
export interface InputPart {
  readonly name: string;
  readonly type: number;
  /** Float16 if the model casts it to that before anything else, and otherwise `type`. */
  readonly loweredType: number;
  readonly grid: Grid;
  /** As the model takes it, with 1 for an open batch axis. */
  readonly fullShape: Shape;
  /** Its place among the values of one input. */
  readonly start: number;
  readonly size: number;
}

/** The graph's inputs as one. Several are flattened, and joined in the order of the file. */
export interface ModelInput {
  readonly parts: readonly InputPart[];
  /** Above 1 for a model that was exported with a fixed batch of several inputs. */
  readonly batch: number;
  /** Whether the file lets every part's first axis have any length. */
  readonly hasOpenBatch: boolean;
  /** Without the batch axis. */
  readonly shape: Shape;
  /** Absent where the shape has no channel axis. */
  readonly layout: Layout | undefined;
  readonly channels: number;
}

/** A graph input's axes, as the file states them. */
interface Axes {
  /** The batch axis, if there is one. */
  readonly leading: DeclaredShape;
  /** Undefined if not even their number is stated. */
  readonly others: DeclaredShape | undefined;
}

function declaredShape(value?: ValueInfoProto): DeclaredShape | undefined {
  return value?.type?.tensorType?.shape?.dim.map(({ dimValue = 0n }) =>
    dimValue > 0n ? Number(dimValue) : undefined,
  );
}

function axesOf(input: ValueInfoProto, output: ValueInfoProto | undefined): Axes {
  const declared = declaredShape(input);
  if (declared === undefined) return { leading: [1], others: undefined };
  const [first, ...rest] = declared;
  if (rest.length === 0) return { leading: [], others: declared.map((length) => length ?? 1) };
  const [firstOfOutput, ...restOfOutput] = declaredShape(output) ?? [];
  const isFixedBatch =
    rest.some((length) => length !== 1) && firstOfOutput === first && restOfOutput.length > 0;
  return (first ?? 1) === 1 || isFixedBatch
    ? { leading: [first], others: rest }
    : { leading: [], others: declared };
}

/** An export without parameters lists them among its inputs, under the names that PyTorch gives them. */
function checkHasWeights(graph: GraphProto, inputs: readonly string[]): void {
  const missing = graph.node
    .filter((node) => ["Conv", "ConvTranspose", "Gemm", "MatMul"].includes(operatorOf(node)))
    .map(({ input }) => input[1])
    .find((name) => inputs.includes(name) && /(^|[._])weight$|^onnx::(Conv|MatMul)/.test(name));
  if (missing)
    throw invalid(
      `it holds no weights, and takes ${quoted(missing)} as an input; export it with export_params=True`,
    );
}

/** The graph inputs that are not weights. */
function declaredInputs(graph: GraphProto): (Axes & Pick<InputPart, "name" | "type">)[] {
  const weights = new Set(graph.initializer.map(({ name }) => name));
  const inputs = graph.input.filter(({ name }) => !weights.has(name));
  if (inputs.length === 0) throw invalid("it has no input");
  if (weights.size === 0)
    checkHasWeights(
      graph,
      inputs.slice(1).map(({ name = "" }) => name),
    );
  const declared = inputs.map((input) => ({
    name: input.name ?? "",
    type: input.type?.tensorType?.elemType ?? Type.UNDEFINED,
    ...axesOf(input, graph.output[0]),
  }));
  if (new Set(declared.map(({ leading }) => leading[0] ?? 1)).size === 1) return declared;
  // First axes that disagree are no batch.
  return declared.map(({ leading, others = [], ...input }) => ({
    ...input,
    leading: [],
    others: [...leading.map((length) => length ?? 1), ...others],
  }));
}

/** The shape of one input, without the batch axis. Where the file states no shape, it is one open axis. */
export function declaredInputShape(graph: GraphProto): DeclaredShape {
  const shapes = declaredInputs(graph).map(({ others }) => others ?? [undefined]);
  if (shapes.length === 1) return shapes[0];
  return [shapes.every(isFixed) ? shapes.reduce((size, shape) => size + sizeOf(shape), 0) : undefined];
}

/** `dataShape` is the shape of one input of the user's data. It settles the axes that the file leaves open. */
export function inputOf(graph: GraphProto, dataShape?: Shape): ModelInput {
  const declared = declaredInputs(graph);
  const isSingle = declared.length === 1;
  const fixedSize = declared.reduce(
    (size, { others }) => size + (others && isFixed(others) ? sizeOf(others) : 0),
    0,
  );
  const share = isSingle ? dataShape : dataShape && [Math.max(sizeOf(dataShape) - fixedSize, 1)];
  const readers = readersOf(
    graph,
    declared.map(({ name }) => name),
  );
  let end = 0;
  const parts = declared.map(({ name, type, leading, others }): InputPart => {
    const isHalved = isFloat(type) && readers.get(name)?.length && readers.get(name)?.every(castsToFloat16);
    const loweredType = isHalved ? Type.FLOAT16 : type;
    const grid = type === Type.STRING ? TEXT_GRID : GRIDS[loweredType];
    if (grid === undefined) {
      throw unsupported(
        `its input ${quoted(name)} is ${typeName(type)}; export it with inputs that are floats, integers or text`,
      );
    }
    const shape = within(`its input ${quoted(name)}`, () => settleAxes(others, share));
    const fullShape = [...leading.map((length) => length ?? 1), ...shape];
    sizeOf(fullShape);
    const [start, size] = [end, sizeOf(shape)];
    end += size;
    return { name, type, loweredType, grid, fullShape, start, size };
  });
  const [{ name, leading }] = declared;
  const shape = isSingle ? parts[0].fullShape.slice(leading.length) : [end];
  const layout = guessLayout(operatorsAfter(graph, name), shape);
  return {
    parts,
    batch: leading[0] ?? 1,
    hasOpenBatch: declared.every((input) => !isFixed(input.leading)),
    shape,
    layout,
    channels: layout === undefined ? 1 : (shape.at(layout === "chw" ? 0 : -1) as number),
  };
}

/** The nodes that read the values of each of these tensors. */
function readersOf(graph: GraphProto, names: readonly string[]): Map<string, NodeProto[]> {
  const readers = new Map(names.map((name): [string, NodeProto[]] => [name, []]));
  for (const node of graph.node) {
    if (operatorOf(node) !== "Shape") for (const name of node.input) readers.get(name)?.push(node);
  }
  return readers;
}

function castsToFloat16(node: NodeProto): boolean {
  return (
    operatorOf(node) === "Cast" &&
    node.attribute.some(({ name, i }) => name === "to" && Number(i) === Type.FLOAT16)
  );
}

/** One grid for all elements, or one for each. */
export function gridsOf({ parts }: ModelInput): Grid[] {
  if (parts.every(({ grid }) => grid === parts[0].grid)) return [parts[0].grid];
  return parts.flatMap(({ grid, size }) => Array<Grid>(size).fill(grid));
}

/** A model that was exported from a data frame has an input per column, of the column's name. */
export function featureNamesOf({ parts }: ModelInput): string[] | undefined {
  return (parts.length > 1 || parts[0].type === Type.STRING) && parts.every(({ size }) => size === 1)
    ? parts.map(({ name }) => name)
    : undefined;
}

/** The operators that the input's values pass through, in the graph's order. */
function operatorsAfter(graph: GraphProto, inputName: string): string[] {
  const reached = new Set([inputName]);
  return graph.node.flatMap((node) => {
    if (operatorOf(node) === "Shape" || !node.input.some((name) => reached.has(name))) return [];
    for (const name of node.output.filter(Boolean)) reached.add(name);
    return operatorOf(node);
  });
}

/** Images have at most four channels. Where that does not tell, a Transpose before the first Conv does. */
function guessLayout(operators: readonly string[], shape: Shape): Layout | undefined {
  const firstConv = operators.indexOf("Conv");
  if (shape.length === 3 && shape[0] <= 4 !== shape[2] <= 4) return shape[0] <= 4 ? "chw" : "hwc";
  if (shape.length < 2 || (firstConv < 0 && shape.length !== 3)) return undefined;
  const before = operators.slice(0, Math.max(firstConv, 0));
  if (before.includes("Transpose")) return "hwc";
  const regrouped = before.includes("Reshape") || before.includes("Unsqueeze");
  return shape.length === 2 && regrouped ? undefined : "chw";
}
