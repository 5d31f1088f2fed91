import { node, writeModel } from "../../../importer/testing/write-model.js";

const SIDE = 48;
const STEPS = 40;

/** A few kilobytes, whose pools fold into ever denser rows for many seconds. */
export const SLOW_TO_IMPORT = writeModel({
  input: [1, 1, SIDE, SIDE],
  nodes: Array.from({ length: STEPS }, (_, i) =>
    node("AveragePool", [i === 0 ? "x" : `h${i}`], [i === STEPS - 1 ? "y" : `h${i + 1}`], {
      kernel_shape: [5, 5],
      pads: [2, 2, 2, 2],
    }),
  ),
});
