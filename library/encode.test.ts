import { expect, test } from "vitest";
import { decodeInputs } from "../job/input-set.js";
import { encodeInputs } from "./encode.js";

test.each([Float32Array, Float64Array])("centres of a $name are decoded where they lie", (type) => {
  // Each further input moves the centres by a few bytes.
  for (let count = 1; count <= 9; count++) {
    const inputs = Array.from({ length: count }, (_, index) => ({
      index,
      label: 1,
      centre: type.of(index, 0.1, -2),
    }));
    const bytes = encodeInputs(inputs, [3]);
    const { regions, labels } = decodeInputs(bytes);
    expect(regions.centres).toEqual(new type(inputs.flatMap(({ centre }) => [...centre])));
    expect(regions.centres.buffer).toBe(bytes.buffer);
    expect(labels).toEqual(inputs.map(({ label }) => label));
  }
});
