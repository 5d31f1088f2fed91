import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { fixture, idxBytes, npyBytes, scratchFolder } from "../testing/files.js";
import { readInputSet } from "./input-set.js";
import type { InputOptions } from "./options.js";

const { write } = scratchFolder();
const model = (...inputShape: number[]) => ({ inputShape, classCount: 3 });
const count = (length: number) => Array.from({ length }, (_, i) => i);
const floats = (shape: number[], values: number[]) =>
  write("a.npy", npyBytes("<f4", shape, Float32Array.from(values)));

describe("selection", () => {
  const images = write("images", gzipSync(idxBytes([5, 2, 2], count(20))));
  const labels = write("labels", idxBytes([5], [1, 0, 1, 2, 1]));

  test("keeps a class, then the first of it, with their places in the file", async () => {
    const set = await readInputSet(images, model(1, 2, 2), { labels, class: 1, first: 2 });
    expect(set).toMatchObject({ total: 5, size: 4, scale: 255, clip: { lower: 0, upper: 1 } });
    expect(set.indices).toEqual(Int32Array.of(0, 2));
    expect(set.labels).toEqual(Int32Array.of(1, 1));
    expect(set.centres).toEqual(Float32Array.from([0, 1, 2, 3, 8, 9, 10, 11], (pixel) => pixel / 255));
  });

  test("may be empty", async () => {
    expect(
      (await readInputSet(images, model(4), { labels: [0, 0, 0, 0, 0], class: 2 })).centres,
    ).toHaveLength(0);
  });

  test("goes by predictions without labels", async () => {
    const predict = (centres: Float32Array[]) => centres.map(([pixel]) => Number(pixel > 0.02));
    const set = await readInputSet(images, { ...model(4), predict }, { class: 1, first: 2 });
    expect([set.indices, set.labels]).toEqual([Int32Array.of(2, 3), undefined]);
  });

  test("converts little beyond what it keeps", async () => {
    let reads = 0;
    const data = new Proxy(
      { length: 784 * 10_000 },
      { get: (array, key) => (key === "length" ? array.length : ++reads % 2) },
    );
    await readInputSet({ data, shape: [10_000, 784] }, model(784), { first: 100 });
    expect(reads).toBeLessThan(784 * 500);
  });

  test.each<[InputOptions, string]>([
    [{ labels: [0, 1, 2, 3, 1], first: 1 }, 'label 3: the label "3" is out of range'],
    [{ labels: [0, 1, 2, 0.5, 1] }, '"0.5" is out of range'],
    [{ labels: [0, 1] }, "2 labels"],
    [{ labels, class: 3 }, "--class"],
    [{ class: 1 }, "--class needs labels"],
    [{ first: -1 }, "--first"],
    [{ scale: 0 }, "--scale"],
    [{ scale: 1 / 255 }, "take --scale 255"],
    [{ scale: 1, clip: { lower: 0, upper: 1 } }, "input 0: the scaled value 2 lies outside"],
    [{ classNames: ["a", "b"] }, "--class-names"],
  ])("refuses %j", async (options, message) => {
    await expect(readInputSet(images, model(4), options)).rejects.toThrow(message);
  });

  test("takes labels that count from 1 once they are listed", async () => {
    const options = { labels: [1, 2, 3, 3, 1], classNames: ["1", "2", "3"], class: 3 };
    expect((await readInputSet(images, model(4), options)).labels).toEqual(Int32Array.of(2, 2));
  });
});

describe("scale and clipping", () => {
  test.each([
    { values: [0, 0.5, 1, 0], shape: [2, 2], scale: 1, clip: { lower: 0, upper: 1 } },
    { values: [0, 200, 3, 0], shape: [2, 2], scale: 255, clip: { lower: 0, upper: 1 } },
    { values: [0, 200, 3, 0], shape: [4], scale: 1, clip: undefined },
    { values: [-0.5, 0.5, 1, 0], shape: [2, 2], scale: 1, clip: undefined },
  ])("of $values for a model of $shape", async ({ values, shape, scale, clip }) => {
    expect(await readInputSet(floats([1, 4], values), model(...shape))).toMatchObject({ scale, clip });
  });

  test("do not depend on the selection", async () => {
    expect((await readInputSet([[0.5], [7]], model(1), { first: 1 })).clip).toBeUndefined();
  });

  test("must be given for images of small whole numbers", async () => {
    const path = floats([1, 4], [0, 16, 3, 0]);
    await expect(readInputSet(path, model(2, 2))).rejects.toThrow("--scale 255");
    expect((await readInputSet(path, model(2, 2), { scale: 16 })).centres[1]).toBe(1);
  });

  test("values must be finite and fit the model", async () => {
    await expect(readInputSet(floats([2, 2], [0, 0, 0, Number.NaN]), model(2))).rejects.toThrow(
      "input 1: value 1 is NaN",
    );
    await expect(readInputSet([[1e39]], model(1))).rejects.toThrow("not a finite float32");
    await expect(readInputSet(floats([2, 3], count(6)), model(2))).rejects.toThrow("its shape is 2×3");
    await expect(readInputSet([[1, 2], [3]], model(2))).rejects.toThrow("input 1");
  });
});

describe("layout", () => {
  const stored = count(30).map((i) => i / 32);
  const channelFirst = Float32Array.from(
    [0, 1, 2].flatMap((channel) => stored.filter((_, i) => i % 3 === channel)),
  );

  test("follows the axes, in both directions", async () => {
    const set = await readInputSet(floats([1, 2, 5, 3], stored), model(3, 2, 5));
    expect(set).toMatchObject({ layout: "hwc", centres: channelFirst, channels: { count: 3, stride: 10 } });
    const back = await readInputSet(floats([1, 3, 5, 2], [...channelFirst]), model(5, 2, 3));
    expect(back).toMatchObject({ centres: Float32Array.from(stored), channels: { count: 3, stride: 1 } });
  });

  test("must be given for flat rows that do not show it", async () => {
    const path = floats([1, 30], stored);
    await expect(readInputSet(path, model(3, 2, 5))).rejects.toThrow("--layout");
    expect((await readInputSet(path, model(3, 2, 5), { layout: "hwc" })).centres).toEqual(channelFirst);
  });

  test("is inferred for flat rows of smooth images", async () => {
    const colour = (channel: number, pixel: number) => channel / 3 + (pixel % 16) / 100;
    const chw = count(768).map((i) => colour(Math.floor(i / 256), i % 256));
    const hwc = count(768).map((i) => colour(i % 3, Math.floor(i / 3)));
    for (const values of [chw, hwc]) {
      expect((await readInputSet(floats([1, 768], values), model(3, 16, 16))).centres).toEqual(
        Float32Array.from(chw),
      );
    }
  });

  test("refuses axes that only have the right product, and a --layout against the axes", async () => {
    await expect(readInputSet(floats([1, 5, 6], stored), model(1, 6, 5))).rejects.toThrow(
      "each input is 5×6",
    );
    await expect(
      readInputSet(floats([1, 2, 5, 3], stored), model(3, 2, 5), { layout: "chw" }),
    ).rejects.toThrow("not chw");
  });
});

describe("archives", () => {
  test.each(["keras.npz", "unnamed.npz", "pandas.csv"])("%s gives the same set", async (name) => {
    const set = await readInputSet(fixture(name), model(1, 3, 4));
    expect(set.centres).toEqual(Float32Array.from(count(24), (i) => (10 * i) / 255));
    expect(set.labels).toEqual(Int32Array.of(2, 0));
  });

  test("arrays can be chosen, and labels go with their inputs", async () => {
    const options = { inputsKey: "x_train", scale: 255 };
    expect((await readInputSet(fixture("keras.npz"), model(12), options)).labels).toEqual(Int32Array.of(2));
    await expect(readInputSet(fixture("keras.npz"), model(12), { inputsKey: "z" })).rejects.toThrow(
      'only "x_train"',
    );
  });

  test("labels may be text", async () => {
    const set = await readInputSet(
      [[0], [1]],
      { inputShape: [1], classCount: 2 },
      { labels: fixture("names.npy") },
    );
    expect(set).toMatchObject({ classNames: ["ant", "zèbre"], labels: Int32Array.of(1, 0) });
  });

  test("a changed byte is noticed", async () => {
    const bytes = readFileSync(fixture("keras.npz"));
    bytes[bytes.indexOf("x_test.npy") + 200] ^= 1;
    await expect(readInputSet(write("bad.npz", bytes), model(12))).rejects.toThrow("damaged");
  });
});

test("reads CIFAR-10's batches", async () => {
  const record = (label: number) => [label, ...count(3072).map((i) => 100 * Math.floor(i / 1024))];
  const bytes = Buffer.from([...record(2), ...record(0)]);
  const path = write("batch.bin", bytes);
  const set = await readInputSet(path, model(32, 32, 3));
  expect(set.labels).toEqual(Int32Array.of(2, 0));
  expect(set.centres.slice(0, 4)).toEqual(Float32Array.of(0, 100 / 255, 200 / 255, 0));
  await expect(readInputSet(path, model(3072))).rejects.toThrow("--model-layout");
  expect((await readInputSet(path, model(3072), { modelLayout: "hwc" })).centres).toEqual(set.centres);
  await expect(readInputSet(write("cut.bin", bytes.subarray(1)), model(3072))).rejects.toThrow("truncated");
});
