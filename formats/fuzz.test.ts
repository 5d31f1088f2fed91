import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { BatchproofError } from "../core/errors.js";
import { type Random, seededRandom } from "../core/random.js";
import { readEpsilon } from "./inputs/epsilon.js";
import { readInputSet } from "./inputs/input-set.js";
import { fixture, idxBytes, scratchFolder } from "./testing/files.js";
import { readQuery } from "./vnnlib/query.js";

const RUNS = Number(process.env.BATCHPROOF_FUZZ_RUNS ?? 150);
const SPLICES = [
  "(",
  ")",
  "[",
  '"',
  ",",
  ";",
  "\n",
  "\t",
  "-",
  "0",
  "9999999999",
  "e999",
  "#",
  "\xff\xff\xff\x7f",
  "\0",
];

const { write } = scratchFolder();
const model = { inputShape: [1, 3, 4], classCount: 3 };

const asInputs = async (path: string) => {
  const { centres, indices, labels = [] } = await readInputSet(path, model, { scale: 255 });
  expect(centres.length).toBe(12 * indices.length);
  expect(centres.every(Number.isFinite) && [...labels].every((label) => label >= 0 && label < 3)).toBe(true);
};
const asLabels = (labels: string) =>
  readInputSet(new Float32Array(24), { ...model, classCount: 2 }, { labels });
const asRadii = (path: string) =>
  readEpsilon(path, { size: 2, featureNames: ["a", "b"], channels: { count: 1, stride: 2 } });
const asQuery = async (path: string) => {
  for (const { region } of (await readQuery(path, [{ inputSize: 1, outputSize: 2 }])).cases) {
    expect(region.outer.lower[0]).toBeLessThanOrEqual(region.outer.upper[0]);
  }
};

const assertions =
  "(assert (or (and (<= 0.1 X_0 2e0) (< Y_0 (* 2 (- Y_1 1)))) (and (= X_0 (/ 1 3)) (not (> Y_1 0)))))";
const network =
  "(vnnlib-version <2.0>)(declare-network f (declare-input X real [1]) (declare-output Y real [2]))";
const idx = idxBytes([2, 3, 4], new Array(24).fill(200));
const fixtures = [
  "fortran-big-endian.npy",
  "keras.npz",
  "unnamed.npz",
  "pandas.csv",
  "palette.png",
  "progressive.jpg",
];

const samples: [string, string | Buffer, (path: string) => Promise<unknown>][] = [
  ...fixtures.map((name): [string, Buffer, typeof asInputs] => [name, readFileSync(fixture(name)), asInputs]),
  ["IDX", idx, asInputs],
  ["gzip", gzipSync(idx), asInputs],
  ["semicolons", `Title\n${`"1";${"0,5;".repeat(12)}\r\n`.repeat(3)}`, asInputs],
  ["labels in a table", 'id,label\n0,"cat"\n1,dog\n', asLabels],
  ["labels in an array", readFileSync(fixture("names.npy")), asLabels],
  ["radii", "name,radius\na,1/2\nb,0\n", asRadii],
  [
    "VNN-LIB 1",
    `(declare-const X_0 Real)(declare-const Y_0 Real)(declare-const Y_1 Real)${assertions}`,
    asQuery,
  ],
  ["VNN-LIB 2", network + assertions.replace(/_(\d)/g, "[$1]"), asQuery],
];

function mutate(bytes: Buffer, random: Random): Buffer {
  const below = (limit: number) => Math.floor(random() * limit);
  const at = below(bytes.length);
  const replace = (length: number, piece: Buffer) =>
    Buffer.concat([bytes.subarray(0, at), piece, bytes.subarray(at + length)]);
  const splice = Buffer.from(SPLICES[below(SPLICES.length)], "latin1");
  const mutations = [
    () => replace(1, Buffer.of(below(256))),
    () => replace(splice.length, splice),
    () => replace(0, splice),
    () => replace(0, bytes.subarray(below(bytes.length)).subarray(0, 20)),
    () => replace(1 + below(8), Buffer.of()),
    () => bytes.subarray(0, at),
  ];
  return mutations[below(mutations.length)]();
}

test.each(samples)(
  "every mutation of %s ends in a result or a one-line error",
  { timeout: 300 * RUNS },
  async (_, sample, read) => {
    await read(write("sample", sample));
    for (let seed = 0; seed < RUNS; seed++) {
      const random = seededRandom(seed);
      let bytes: Buffer = Buffer.from(sample);
      for (let step = 0; step <= seed % 3; step++) bytes = mutate(bytes, random);
      await read(write("sample", bytes)).catch((error) => {
        const isClear =
          error instanceof BatchproofError && error.code !== "internal" && !error.message.includes("\n");
        if (!isClear) throw new Error(`seed ${seed}: ${error}`, { cause: error });
      });
    }
  },
);
