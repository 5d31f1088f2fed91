import { describe, expect, test } from "vitest";
import { seededRandom } from "../../core/random.js";
import { sizeOf } from "../arrays/tensor.js";
import { scratchFolder } from "../testing/files.js";
import { countsLevels } from "./epsilon.js";
import { readInputSet } from "./input-set.js";
import type { InputOptions } from "./options.js";

const { write } = scratchFolder();
const UNIT = { lower: 0, upper: 1 };
const COUNT = 8;

/** From 0 to 1. */
function noise(size: number): number[] {
  return Array.from({ length: COUNT * size }, seededRandom(size));
}

/** From 0 to 1, in rows of this width, and with alike neighbours. */
function waves(size: number, width: number): number[] {
  return noise(size).map(
    (one, i) => (1 + Math.sin(Math.floor(i / width) / 3) * Math.cos((i % width) / 3)) * 0.49 + one / 50,
  );
}

const bytes = (values: number[]) => Uint8Array.from(values, (value) => 250 * value);
const standardised = (values: ArrayLike<number>) => Array.from(values, (value) => (value - 0.13) / 0.31);
const read = (data: ArrayLike<number>, shape: number[], options?: InputOptions, takesBytes = false) =>
  readInputSet({ data, shape: [COUNT, ...shape] }, { inputShape: shape, classCount: 2, takesBytes }, options);

test.each<[string, ArrayLike<number>, number[]]>([
  ["ratios", noise(5), [5]],
  ["ratios in a square number of columns", noise(100), [100]],
  ["a smooth spectrum", noise(100).map((_, i) => 0.5 + Math.sin(i / 20) / 2), [100]],
  ["a sequence of measurements", noise(240), [20, 12]],
  ["a standardised sequence", standardised(noise(240)), [1, 20, 12]],
  ["a spectrogram", waves(240, 12).map((value) => -80 * value), [1, 20, 12]],
  ["a few columns of bytes", bytes(noise(5)), [5]],
  ["one-hot bytes", Uint8Array.from(noise(100), Math.round), [100]],
])("%s: neither scaled nor clipped", async (_, data, shape) => {
  expect(await read(data, shape)).toMatchObject({ scale: 1, clip: undefined });
});

test.each<[string, number[], number[]]>([
  ["colour images", noise(60), [3, 4, 5]],
  ["square images", noise(16), [4, 4]],
  ["rows of MNIST's size", noise(784), [784]],
  ["rows that make square pictures", waves(144, 12), [144]],
  ["oblong grey pictures", waves(240, 12), [20, 12]],
])("%s: clipped, and as bytes scaled too", async (_, data, shape) => {
  expect(await read(data, shape)).toMatchObject({ scale: 1, clip: UNIT });
  expect(await read(bytes(data), shape)).toMatchObject({ scale: 255, clip: UNIT });
});

test("a header of names makes a table of any rows, and one of numbered pixels does not", async () => {
  const clipUnder = async (name: (column: number) => string) => {
    const lines = [Array.from({ length: 784 }, (_, column) => name(column)), noise(784).slice(0, 784)];
    return (await readInputSet(write("a.csv", lines.join("\n")), { inputShape: [784], classCount: 2 })).clip;
  };
  expect(await clipUnder((column) => `pixel${column}`)).toEqual(UNIT);
  expect(await clipUnder((column) => `${"abcdef"[column % 6]}${column}`)).toBeUndefined();
});

test("an ε in grey levels says that bytes are pixels", async () => {
  expect(["8/255", 8 / 255, "0.2", 0.03, 1, undefined].map(countsLevels)).toEqual([
    true,
    true,
    false,
    false,
    false,
    false,
  ]);
  expect(await read(bytes(noise(5)), [5], { countsLevels: true })).toMatchObject({ scale: 255, clip: UNIT });
});

test.each<[string, ArrayLike<number>, number[], string]>([
  ["floats up to 255", noise(784).map((value) => 255 * value), [784], "--scale 255"],
  [
    "normalised bytes",
    standardised(Array.from(bytes(noise(784)), (level) => level / 255)),
    [1, 28, 28],
    "normalised",
  ],
  ["normalised pictures", standardised(waves(768, 16)), [3, 16, 16], "normalised"],
  ["12-bit pixels", noise(256).map((value) => Math.round(4095 * value)), [16, 16], "the value of white"],
  ["wide rows of bytes", bytes(noise(90)), [90], "may or may not be 8-bit pixels"],
])("%s: refused until --scale gives the units", async (_, data, shape, message) => {
  await expect(read(data, shape)).rejects.toThrow(message);
  const { centres } = await read(data, shape, { scale: 1 });
  expect([centres.length, centres[3]]).toEqual([COUNT * sizeOf(shape), data[3]]);
});

describe("normalisation", () => {
  const shape = [3, 4, 5];
  const normalisationOf = async (options: InputOptions) =>
    (await read(bytes(noise(60)), shape, options)).normalisation;

  test.each([
    [
      { mean: 0.5, std: 0.25 },
      { mean: [0.5], std: [0.25] },
    ],
    [
      { mean: 127.5, std: 51 },
      { mean: [0.5], std: [0.2] },
    ],
    [{ mean: [51, 102, 153] }, { mean: [0.2, 0.4, 0.6], std: [1 / 255] }],
    [
      { mean: 127.5, std: 51, scale: 1 },
      { mean: [127.5], std: [51] },
    ],
  ])("of bytes by %j is %j", async (options, expected) => {
    expect(await normalisationOf(options)).toEqual(expected);
  });

  test("is refused in mixed units, or in grey levels that the file does not have", async () => {
    await expect(normalisationOf({ mean: 0.5, std: 58 })).rejects.toThrow("--std: it is in grey levels");
    await expect(normalisationOf({ mean: 120, std: 0.25 })).rejects.toThrow("--mean: it is in grey levels");
    await expect(read(noise(60), shape, { mean: 120, std: 58 })).rejects.toThrow("dividing by 255");
  });

  test("gives a model that takes bytes any pixels from 0 to 1 in its own units", async () => {
    expect((await read(noise(60), shape, {}, true)).normalisation).toEqual({ std: [1 / 255] });
  });
});
