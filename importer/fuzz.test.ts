import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { BatchproofError } from "../core/errors.js";
import { type Random, seededRandom } from "../core/random.js";
import { ModelProto } from "./gen/onnx.js";
import { HEAD_OPERATORS } from "./head.js";
import { importModel } from "./import-model.js";
import { OPERATORS } from "./operators/table.js";
import { ALL_CASES } from "./testing/all-cases.js";
import { integers, writeModel } from "./testing/write-model.js";

const FOLDER = "importer/fixtures";
const ROUNDS = 1500;
const fixtures = readdirSync(FOLDER, { recursive: true, encoding: "utf8" })
  .filter((name) => name.includes(".onnx"))
  .map((name) => ({ name, bytes: readFileSync(`${FOLDER}/${name}`) }));
const sideFiles = fixtures.filter(({ name }) => name.endsWith(".data"));
const models = [
  ...fixtures.filter(({ name }) => name.endsWith(".onnx")).map(({ bytes }) => new Uint8Array(bytes)),
  ...Object.values(ALL_CASES).map(writeModel),
];

const pick = <T>(random: Random, choices: readonly T[]): T => choices[Math.floor(random() * choices.length)];

function mutateBytes(bytes: Uint8Array, random: Random): Uint8Array {
  const at = Math.floor(random() * bytes.length);
  return pick(random, [
    () => bytes.with(at, Math.floor(256 * random())),
    () => bytes.with(at, bytes[at] ^ (1 << Math.floor(8 * random()))),
    () => bytes.subarray(0, at),
    () => Buffer.concat([bytes.subarray(0, at), bytes.subarray(Math.floor(random() * bytes.length))]),
  ])();
}

/** Keeps the protobuf valid, so that the damage reaches the operators. */
function mutateGraph(bytes: Uint8Array, random: Random): Uint8Array {
  const model = ModelProto.decode(bytes);
  const { node: nodes = [], initializer = [], input = [] } = model.graph ?? {};
  const node = pick(random, nodes);
  const odd = () => pick(random, [0n, 1n, -1n, 2n, 3n, -5n, 9n, 2n ** 31n, 2n ** 62n, -(2n ** 63n)]);
  const changed = (list: bigint[]) =>
    list.toSpliced(random() * list.length, pick(random, [0, 1, 1, 2]), odd());
  const [attribute, weight] = [pick(random, node.attribute), pick(random, initializer)];
  pick(random, [
    () => Object.assign(node, { opType: pick(random, [...OPERATORS.keys(), ...HEAD_OPERATORS]) }),
    () =>
      node.input.splice(random() * node.input.length, 1, ...pick(random, nodes).input.slice(0, 2 * random())),
    () => node.input.reverse(),
    () => node.attribute.pop(),
    () => node.output.pop(),
    () => attribute && Object.assign(attribute, { i: odd(), ints: changed(attribute.ints) }),
    () =>
      weight &&
      Object.assign(weight, { dims: pick(random, [changed(weight.dims), weight.dims.toReversed()]) }),
    () => weight && Object.assign(weight, integers(changed([odd(), 1n])), { name: weight.name }),
    () =>
      input[0].type?.tensorType?.shape?.dim.splice(
        4 * random(),
        1,
        ...[{ dimValue: odd() }].slice(2 * random()),
      ),
  ])();
  return ModelProto.encode(model).finish();
}

test.each([
  ["bytes", mutateBytes],
  ["graphs", mutateGraph],
])("damaged %s end in a finite network or a one-line refusal", (_, mutate) => {
  let refused = 0;
  for (let seed = 0; seed < ROUNDS; seed++) {
    const random = seededRandom(seed);
    const bytes = mutate(pick(random, models), random);
    try {
      const { network } = importModel([{ name: "model.onnx", bytes }, ...sideFiles]);
      const numbers = [network.weights, network.bias, network.weightError, network.biasError];
      if (!numbers.every((values) => values.every(Number.isFinite))) throw new Error("not finite");
    } catch (error) {
      if (!(error instanceof BatchproofError) || /\n|undefined/.test(error.message)) {
        throw new Error(`seed ${seed}`, { cause: error });
      }
      refused++;
    }
  }
  expect(refused).toBeGreaterThan(ROUNDS / 10);
  expect(refused).toBeLessThan(ROUNDS * 0.9);
});
