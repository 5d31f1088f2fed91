import type { Point } from "../../core/network/box.js";
import type { Formula } from "./formula.js";
import type { Query } from "./query.js";
import {
  add,
  compare,
  decimalOf,
  exactDecimal,
  fromFloat,
  multiply,
  parseDecimal,
  type Rational,
  ZERO,
} from "./rational.js";
import { NO_STAND_INS, type StandIns } from "./region.js";

function statedInputs(inputs: Point, standIns: StandIns): Rational[] {
  return Array.from(inputs, (value, input) => standIns.get(input) ?? fromFloat(value));
}

/**
 * Whether the query's assertions hold at these inputs and outputs, in exact arithmetic and with no tolerance.
 * A stand-in takes the place of its input.
 */
export function satisfies(
  { formula, sizes }: Query,
  inputs: Point,
  outputs: ArrayLike<number>,
  standIns = NO_STAND_INS,
): boolean {
  if (inputs.length !== sizes.inputSize || outputs.length !== sizes.outputSize) return false;
  if (!inputs.every(Number.isFinite) || !Array.from(outputs).every(Number.isFinite)) return false;
  const stated = statedInputs(inputs, standIns);
  const holds = (part: Formula): boolean => {
    switch (part.kind) {
      case "and":
        return part.parts.every(holds);
      case "or":
        return part.parts.some(holds);
      case "bound": {
        const order = compare(stated[part.input], part.value);
        return order === 0 ? !part.strict : order > 0 === (part.side === "lower");
      }
      case "output": {
        const products = [...part.terms].map(([output, factor]) =>
          multiply(factor, fromFloat(outputs[output])),
        );
        const order = compare(products.reduce(add, part.constant), ZERO);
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
  { network }: Query,
  inputs: Point,
  outputs: ArrayLike<number>,
  standIns = NO_STAND_INS,
): string {
  const inputDigits = statedInputs(inputs, standIns).map(decimalOf);
  const outputDigits = Array.from(outputs, exactDecimal);
  if (network) {
    const [input, output] = [network.input, network.output].map(
      ({ name, type, shape }) => `${name} ${type} [${shape}]`,
    );
    return `${[input, ...inputDigits, output, ...outputDigits].join("\n")}\n`;
  }
  const pairs = (prefix: string, digits: string[]) =>
    digits.map((value, index) => `(${prefix}_${index} ${value})`);
  return `(${[...pairs("X", inputDigits), ...pairs("Y", outputDigits)].join("\n ")})\n`;
}

/** Whether the assertions hold at the inputs of a `witnessText`, with the outputs that `run` gives for them. */
export async function replays(
  query: Query,
  text: string,
  run: (inputs: Point) => Promise<ArrayLike<number>>,
): Promise<boolean> {
  const { inputSize } = query.sizes;
  const printed = query.network
    ? text.split("\n").slice(1, 1 + inputSize)
    : Array.from(text.matchAll(/\(X_(\d+) ([^()]+)\)/g), ([, name, digits], input) =>
        name === `${input}` ? digits : "",
      );
  const stated = new Map<number, Rational>();
  for (const [input, digits] of printed.entries()) {
    const value = parseDecimal(digits, text.length);
    if (value) stated.set(input, value);
  }
  if (printed.length !== inputSize || stated.size !== inputSize) return false;
  const inputs = Float64Array.from(printed, Number);
  return satisfies(query, inputs, await run(inputs), stated);
}
