import { expect, test } from "vitest";
import { npyBytes, scratchFolder } from "../testing/files.js";
import { readEpsilon } from "./epsilon.js";

const { write } = scratchFolder();
const table = { size: 3, featureNames: ["age", "pay", "sex"], channels: { count: 1, stride: 3 } };
const radii = Float64Array.of(0.5, 2, 0);

test.each([
  ["0.03", 0.03],
  ["2/255", 2 / 255],
  ["1e-3", 0.001],
  [0, 0],
  ["1/2, 2,0", radii],
  [[0.5, 2, 0], radii],
  ["pay=2,age=0.5,*=0", radii],
  ["PAY=2,Age=0.5,*=0", radii],
])("reads %j", async (value, expected) => {
  expect(await readEpsilon(value, table)).toEqual(expected);
});

test.each([
  "0.5\n2\n0\n",
  "epsilon\n1/2\n2\n0",
  "0,5;2;0",
  "sex,age,pay\r\n0,0.5,2\r\n",
  "feature,radius\npay,2\nsex,0\nage,0.5",
  "radius,feature,unit,\n2,pay,EUR,\n0,sex,,\n0.5,age,years,",
  "0.5,2,0,",
  npyBytes("<f8", [3], radii),
])("reads the file %#", async (content) => {
  expect(await readEpsilon(write("radii", content), table)).toEqual(radii);
});

test("does not skip a mistyped first radius as a header", async () => {
  await expect(readEpsilon(write("radii", "age,l\n*,0"), table)).rejects.toThrow("line 1: epsilon must be");
});

test("spreads a radius per channel, unless the list could be a series of radii", async () => {
  const colour = { size: 6, channels: { count: 3, stride: 1 } };
  expect(await readEpsilon("1,3,2", colour)).toEqual(Float64Array.of(1, 3, 2, 1, 3, 2));
  expect(await readEpsilon("c0=1,c1=2,*=4", colour)).toEqual(Float64Array.of(1, 2, 4, 1, 2, 4));
  await expect(readEpsilon([1, 2, 4], colour)).rejects.toThrow("as in c0=1,c1=2,c2=4");
});

test("takes no list where the table and the model order the columns differently", async () => {
  const reordered = { ...table, isReordered: true };
  await expect(readEpsilon("0.5,2,0", reordered)).rejects.toThrow("by name");
  expect(await readEpsilon("pay=2,age=0.5,*=0", reordered)).toEqual(radii);
});

test.each([
  ["-0.1", "must not be negative"],
  ["1/0", "finite"],
  ["", "finite"],
  ["0x10", "finite"],
  [Number.NaN, "finite"],
  ["0,03", "decimal point"],
  ["1,2", "one per feature (3), but got 2"],
  ["age=1,pay=1", '"sex" has no radius'],
  ["age=1,AGE=2,*=0", "named twice"],
  ["agee=1,*=0", "none of the features"],
  ["absent.csv", "no such file"],
])("refuses %j", async (value, message) => {
  await expect(readEpsilon(value, table)).rejects.toThrow(message);
});
