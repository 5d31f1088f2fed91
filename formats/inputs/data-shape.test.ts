import { expect, it } from "vitest";
import type { DeclaredShape } from "../../importer/open-axes.js";
import { Sandbox } from "../../test/command/sandbox.js";
import { encodeNpy } from "../arrays/npy.js";
import { dataShapeOf } from "./data-shape.js";
import type { InputOptions } from "./options.js";

const IMAGE = [1, undefined, undefined];
const row = (columns: number) => `${Array(columns).fill(0.5)}\n`;

function shapeOf(content: string | Uint8Array, declared: DeclaredShape, options: InputOptions = {}) {
  return dataShapeOf(new Sandbox({ inputs: content }).path("inputs"), declared, options);
}

it("is that of an array's items", async () => {
  expect(await shapeOf(encodeNpy(new Float32Array(70), [2, 5, 7]), IMAGE)).toEqual([5, 7]);
  expect(await dataShapeOf({ data: new Uint8Array(70), shape: [2, 5, 7] }, IMAGE, {})).toEqual([5, 7]);
});

it("leaves out the columns of a table that a square image has to spare", async () => {
  for (const columns of [36, 37, 38]) expect(await shapeOf(row(columns), IMAGE)).toEqual([36]);
});

it("asks which columns of a table are features where the model does not show it", async () => {
  await expect(shapeOf(row(5), [undefined])).rejects.toThrow("--label-column");
  expect(await shapeOf(row(5), [undefined], { labelColumn: "last" })).toEqual([4]);
  expect(await shapeOf(row(5), [undefined], { labelColumn: "none" })).toEqual([5]);
});
