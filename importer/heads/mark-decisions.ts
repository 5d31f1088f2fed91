import { operatorOf } from "../decode-model.js";
import { decodeTensor, sideFileOf } from "../decode-tensor.js";
import { type GraphProto, NodeProto, type TensorProto } from "../gen/onnx.js";
import { HEAD_OPERATORS } from "../head.js";
import { neededNodes } from "../needed-nodes.js";
import { MARK } from "./head-value.js";

const COMPARISONS = ["Greater", "GreaterOrEqual", "Less", "LessOrEqual"];
const EXPONENTIAL_UNITS = ["Elu", "Celu", "Selu"];
/** Increasing on numbers that are not negative. */
const OF_MAGNITUDES = ["Sqrt", "Log"];
/** What may be done with a decision, given nothing else that varies. */
const PASSING_ON = new Set([
  ...["Identity", "Cast", "Reshape", "Flatten", "Squeeze", "Unsqueeze", "Not", "Where", "Gather"],
  ...["ai.onnx.ml.ArrayFeatureExtractor", "ai.onnx.ml.LabelEncoder"],
]);

/**
 * Some operators may be part of a piecewise-linear layer, as the comparison in `Where(x > 0, x, 0)` is, or may
 * begin the model's end. The operator alone does not tell which, so those that begin it get a mark before them.
 */
export function markDecisions(
  graph: GraphProto,
  inputNames: readonly string[],
  wanted: readonly string[],
): GraphProto {
  // From the last to the first.
  const needed = [...neededNodes(graph, wanted)];
  const varying = new Set(inputNames);
  for (const node of graph.node) {
    if (["Shape", "Size"].includes(operatorOf(node)) || !node.input.some((name) => varying.has(name)))
      continue;
    for (const name of node.output.filter(Boolean)) varying.add(name);
  }
  const varyingInputs = (node: NodeProto) => node.input.filter((name) => varying.has(name));
  const read = new Set([...wanted, ...needed.flatMap(({ input }) => input)]);
  /** The tensors that reach a node which is not among these, or which joins them with another that varies. */
  const leaving = (operators: ReadonlySet<string>, mayJoin: boolean): Set<string> => {
    const found = new Set<string>();
    for (const node of needed) {
      const stays = operators.has(operatorOf(node)) && (mayJoin || varyingInputs(node).length === 1);
      if (!stays || node.output.some((name) => found.has(name)))
        for (const name of node.input) found.add(name);
    }
    return found;
  };
  const [computedWith, notFinal] = [leaving(PASSING_ON, false), leaving(HEAD_OPERATORS, true)];
  const magnitudes = new Set(
    needed.filter((node) => ["Relu", "Abs"].includes(operatorOf(node))).map(({ output }) => output[0]),
  );
  const stored = new Map(
    graph.initializer.map((tensor): [string | undefined, TensorProto | undefined] => [tensor.name, tensor]),
  );
  for (const node of needed)
    if (operatorOf(node) === "Constant") stored.set(node.output[0], node.attribute[0]?.t);
  const isAboveOne = (name: string): boolean => {
    const tensor = stored.get(name);
    return tensor !== undefined && !sideFileOf(tensor) && decodeTensor(tensor, new Map()).values[0] > 1;
  };
  const startsEnd = (node: NodeProto): boolean => {
    const operator = operatorOf(node);
    const result = node.output[operator === "TopK" ? 1 : 0];
    if (!result || !read.has(result) || varyingInputs(node).length !== 1) return false;
    if (operator === "TopK" || COMPARISONS.includes(operator)) return !computedWith.has(result);
    if (notFinal.has(result)) return false;
    if (operator === "Pow") return varying.has(node.input[1]) || isAboveOne(node.input[1]);
    if (OF_MAGNITUDES.includes(operator)) return magnitudes.has(node.input[0]);
    const isNonlinear = !node.attribute.some(({ name, f }) => name === "alpha" && f === 0);
    return EXPONENTIAL_UNITS.includes(operator) && isNonlinear;
  };
  const node = graph.node.flatMap((one) => {
    if (!startsEnd(one)) return [one];
    const [operator, [scores]] = [operatorOf(one), varyingInputs(one)];
    const marked = `${one.output.join("+")}/scores`;
    const [domain, opType] = MARK.split(".");
    return [
      NodeProto.fromPartial({ name: operator, domain, opType, input: [scores], output: [marked] }),
      { ...one, input: one.input.map((name) => (name === scores ? marked : name)) },
    ];
  });
  return { ...graph, node };
}
