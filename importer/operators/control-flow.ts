import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { asTensor, type Operand } from "../operand.js";
import { invalid, unsupported } from "../refusal.js";
import { constant, type Tensor } from "../tensor.js";
import { type Call, type Operator, required } from "./call.js";
import { sequence, stacked, unstacked } from "./sequences.js";

function holds(call: Call, condition: Operand | undefined): boolean {
  if (condition?.kind === "constant") return call.with([condition]).number(0) !== 0;
  if (condition === undefined) throw invalid("its condition is missing");
  throw unsupported(
    "its condition depends on the model's input; choose with a Where, or give a loop a fixed length",
  );
}

/** Per output of a body, what it gave in each round. */
function byOutput(rounds: readonly (readonly Operand[])[]): Tensor[][] {
  return (rounds[0] ?? []).map((_, output) => rounds.map((results) => asTensor(results[output])));
}

function loop(call: Call): Operand[] {
  const trips = call.has(0) ? call.number(0) : Number.POSITIVE_INFINITY;
  const yes = constant([], [1], Type.BOOL);
  let state = [
    call.has(1) ? call.operand(1) : yes,
    ...call.operands.slice(2).map((_, i) => call.operand(2 + i)),
  ];
  const rounds: Operand[][] = [];
  while (rounds.length < trips && holds(call, state[0])) {
    const results = call.run("body", [constant([], [rounds.length], Type.INT64), ...state]);
    rounds.push(results.slice(state.length));
    state = results.slice(0, state.length);
  }
  return [...state.slice(1), ...byOutput(rounds).map((items) => stacked(call, items, 0))];
}

function scan(call: Call): Operand[] {
  // The Scan of a rewritten recurrent layer has the later form, in any opset.
  if (call.opset < 9 && !call.ints("scan_input_axes"))
    throw unsupported("its form in opset 8 is not supported; export with opset 9 or later");
  const [inputs, count] = [call.inputs(), required(call.int("num_scan_inputs"), "num_scan_inputs")];
  if (count < 1 || count > inputs.length) throw invalid(`it cannot scan ${count} of its inputs`);
  const setting = (name: string, index: number) => call.ints(`scan_${name}`)?.[index] ?? 0;
  const directed = (items: Tensor[], isReversed: number) => (isReversed ? items.toReversed() : items);
  const scanned = inputs
    .slice(-count)
    .map((x, i) => directed(unstacked(call, x, setting("input_axes", i)), setting("input_directions", i)));
  if (scanned.some(({ length }) => length !== scanned[0].length))
    throw invalid("its inputs differ in length");
  let state: Operand[] = inputs.slice(0, -count);
  const rounds = scanned[0].map((_, round) => {
    const results = call.run("body", [...state, ...scanned.map((items) => items[round])]);
    state = results.slice(0, state.length);
    return results.slice(state.length);
  });
  const outputs = byOutput(rounds).map((items, i) =>
    stacked(call, directed(items, setting("output_directions", i)), setting("output_axes", i)),
  );
  return [...state, ...outputs];
}

function mapSequence(call: Call): Operand[] {
  const [first, operands] = [call.operand(0), call.operands.map((_, i) => call.operand(i))];
  if (
    first.kind !== "sequence" ||
    operands.some((other) => other.kind === "sequence" && other.items.length !== first.items.length)
  ) {
    throw invalid("it needs sequences of one length");
  }
  const rounds = first.items.map((_, i) =>
    call.run(
      "body",
      operands.map((operand) => (operand.kind === "sequence" ? operand.items[i] : operand)),
    ),
  );
  return call.node.output.map((_, output) => sequence(byOutput(rounds)[output] ?? []));
}

/** Subgraphs, which are unrolled. What runs, and how often, must not depend on the model's input. */
export const CONTROL_FLOW: Record<string, Operator> = {
  If: (call) => call.run(holds(call, call.operands[0]) ? "then_branch" : "else_branch", []),
  Loop: loop,
  Scan: scan,
  SequenceMap: mapSequence,
};
