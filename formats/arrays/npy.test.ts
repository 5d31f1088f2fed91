import { expect, test } from "vitest";
import { fixture, npyBytes, scratchFolder } from "../testing/files.js";
import { encodeNpy, parseNpy, readNpy } from "./npy.js";

const { write } = scratchFolder();

test.each([
  ["i1", Int8Array.of(-128, 7)],
  ["u1", Uint8Array.of(255, 7)],
  ["b1", Uint8Array.of(1, 0)],
  ["i2", Int16Array.of(-300, 7)],
  ["u2", Uint16Array.of(65535, 7)],
  ["i4", Int32Array.of(-70000, 7)],
  ["u4", Uint32Array.of(4e9, 7)],
  ["i8", BigInt64Array.of(-(2n ** 40n), 7n)],
  ["u8", BigUint64Array.of(2n ** 63n, 7n)],
  ["f4", Float32Array.of(0.1, -7)],
  ["f8", Float64Array.of(0.1, -7)],
])("reads %s in both byte orders", (type, data) => {
  const expected = [Number(data[0]), Number(data[1])];
  const little = parseNpy("a", npyBytes(`<${type}`, [2], data));
  const big = parseNpy("a", npyBytes(`>${type}`, [2], new Uint8Array(data.buffer).toReversed()));
  expect([little.at(0), little.at(1)]).toEqual(expected);
  expect([big.at(1), big.at(0)]).toEqual(expected);
});

test("reads float16's smallest, largest and special values", () => {
  const { at } = parseNpy("a", npyBytes("<f2", [4], Uint16Array.of(1, 0x7bff, 0xfc00, 0x7e00)));
  expect([0, 1, 2, 3].map(at)).toEqual([2 ** -24, 65504, -Infinity, Number.NaN]);
});

test("reads NumPy's own Fortran order and text", async () => {
  const { shape, values } = await readNpy(fixture("fortran-big-endian.npy"));
  expect(shape).toEqual([2, 3, 4]);
  expect([...values]).toEqual(Array.from({ length: 24 }, (_, i) => 10 * i));
  await expect(readNpy(fixture("names.npy"))).rejects.toThrow("holds text");
});

test.each([[[6]], [[1, 2, 3]]])("what it writes in the shape %j comes back", async (shape) => {
  const values = Float32Array.of(0.1, -0, 3e38, 1e-45, 5, 6);
  const bytes = encodeNpy(values, shape);
  expect((bytes.length - values.byteLength) % 64).toBe(0);
  expect(await readNpy(write("a.npy", bytes))).toEqual({ shape, values });
});

test.each([
  ["<f4", [1e9, 1e9], "truncated"],
  ["<f4", [1], "holds several arrays"],
  ["|O", [1], "pickled"],
  ["<c8", [1], '"c8"'],
  ["<f4", [...new Array(40).fill(1), 2], "number of axes"],
])("refuses %s of the shape %j", (type, shape, message) => {
  expect(() => parseNpy("a", npyBytes(type, shape, new Uint8Array(8)))).toThrow(message);
});
