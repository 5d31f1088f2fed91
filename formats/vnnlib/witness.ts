import type { Point } from "../../core/network/box.js";
import { sizeOf } from "../arrays/tensor.js";
import type { Formula } from "./formula.js";
import { valueAt } from "./linear.js";
import type { Tensor } from "./networks.js";
import type { Query } from "./query.js";
import {
  approximate,
  compare,
  decimalOf,
  exactDecimal,
  fromFloat,
  parseDecimal,
  type Rational,
  ZERO,
} from "./rational.js";
import { NO_STAND_INS } from "./region.js";

/** A model in ONNX Runtime, which rounds the inputs for itself. */
interface Runnable {
  run(inputs: Float64Array): Promise<Float64Array>;
}

/** The inputs of one declared network, and its place among the query's models. */
export interface Run {
  readonly model: number;
  readonly inputs: Float64Array;
}

/** The value of each declared input, at a point of a case. A stand-in takes the place of its input. */
export function statedInputs(query: Query, point: Point, standIns = NO_STAND_INS): Rational[] {
  return withDependent(
    query,
    Array.from(point, (value, input) => standIns.get(input) ?? fromFloat(value)),
  );
}

function withDependent({ declarations, freeInputs }: Query, free: readonly Rational[]): Rational[] {
  let next = 0;
  return Array.from({ length: declarations.sizes.inputSize }, (_, input) => {
    const solution = freeInputs.dependent.get(input);
    return solution ? valueAt(solution, (place) => free[place]) : free[next++];
  });
}

export function runsAt({ declarations: { uses, networks } }: Query, inputs: readonly Rational[]): Run[] {
  return uses.map(({ model, firstInput }, k) => ({
    model: networks.at(k)?.model ?? 0,
    inputs: Float64Array.from(inputs.slice(firstInput, firstInput + model.inputSize), approximate),
  }));
}

/** The outputs of each network in turn. */
export async function outputsOf(runs: readonly Run[], models: readonly Runnable[]): Promise<number[]> {
  const outputs: number[][] = [];
  for (const { model, inputs } of runs) outputs.push([...(await models[model].run(inputs))]);
  return outputs.flat();
}

/** Whether the query's assertions hold at these inputs and outputs, in exact arithmetic and with no tolerance. */
export function satisfies(
  { formula, declarations }: Query,
  inputs: readonly Rational[],
  outputs: readonly number[],
): boolean {
  if (outputs.length !== declarations.sizes.outputSize || !outputs.every(Number.isFinite)) return false;
  const valueOfVariable = (variable: number) =>
    inputs[variable] ?? fromFloat(outputs[variable - inputs.length]);
  const holds = (part: Formula): boolean => {
    switch (part.kind) {
      case "and":
        return part.parts.every(holds);
      case "or":
        return part.parts.some(holds);
      case "bound": {
        const order = compare(inputs[part.input], part.value);
        return order === 0 ? !part.strict : order > 0 === (part.side === "lower");
      }
      case "inequality": {
        const order = compare(valueAt(part, valueOfVariable), ZERO);
        return order === 0 ? !part.strict : order < 0;
      }
    }
  };
  return holds(formula);
}

/**
 * What follows the line `sat` in a result file: the competition's list of pairs for version 1, and the
 * standard's assignment format for version 2. It ends with a line break.
 */
export function witnessText(
  { declarations: { networks } }: Query,
  inputs: readonly Rational[],
  outputs: readonly number[],
): string {
  const [inputDigits, outputDigits] = [inputs.map(decimalOf), outputs.map(exactDecimal)];
  if (networks.length > 0) {
    const taking =
      (digits: string[]) =>
      ({ name, type, shape }: Tensor) =>
        [`${name} ${type} [${shape}]`, ...digits.splice(0, sizeOf(shape))].join("\n");
    const tensors = networks.flatMap((network) => [
      ...network.inputs.map(taking(inputDigits)),
      taking(outputDigits)(network.output),
    ]);
    return `${tensors.join("\n")}\n`;
  }
  const pairs = (prefix: string, digits: string[]) =>
    digits.map((value, index) => `(${prefix}_${index} ${value})`);
  return `(${[...pairs("X", inputDigits), ...pairs("Y", outputDigits)].join("\n ")})\n`;
}

/** The digits of the inputs in a `witnessText`. */
function printedInputs({ declarations: { networks } }: Query, text: string): string[] {
  if (networks.length === 0) {
    return Array.from(text.matchAll(/\(X_(\d+) ([^()]+)\)/g), ([, name, digits], input) =>
      name === `${input}` ? digits : "",
    );
  }
  const lines = text.split("\n");
  return networks.flatMap(({ inputs, output }) =>
    [...inputs, output]
      .map(({ shape }) => lines.splice(0, 1 + sizeOf(shape)).slice(1))
      .slice(0, -1)
      .flat(),
  );
}

/** Whether the assertions hold at the inputs of a `witnessText`, with the outputs that the models give for them. */
export async function replays(query: Query, text: string, models: readonly Runnable[]): Promise<boolean> {
  const { declared, dependent } = query.freeInputs;
  const printed = printedInputs(query, text);
  // The digits of a stand-in may never end, as where the query fixes an input at 1/3.
  const standInFor = (digits: string, place: number) =>
    query.cases.flatMap(({ standIns }) => standIns.get(place) ?? []).find((own) => decimalOf(own) === digits);
  const free = declared.flatMap(
    (input, place) =>
      standInFor(printed[input], place) ?? parseDecimal(printed[input] ?? "", text.length) ?? [],
  );
  if (printed.length !== declared.length + dependent.size || free.length !== declared.length) return false;
  // So may those of a dependent input, which is worked out again.
  const inputs = withDependent(query, free);
  if ([...dependent.keys()].some((input) => printed[input] !== decimalOf(inputs[input]))) return false;
  return satisfies(query, inputs, await outputsOf(runsAt(query, inputs), models));
}
