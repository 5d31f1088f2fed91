import { floats, node, writeModel } from "../../../formats/onnx/testing/write-model.js";

const SIDE = 48;
const STEPS = 40;

/** A few kilobytes, whose convolutions fold into ever denser rows for many seconds. */
export const SLOW_TO_IMPORT = writeModel({
  input: [1, 1, SIDE, SIDE],
  nodes: Array.from({ length: STEPS }, (_, i) =>
    node("Conv", [i === 0 ? "x" : `h${i}`, "w"], [i === STEPS - 1 ? "y" : `h${i + 1}`], {
      pads: [2, 2, 2, 2],
    }),
  ),
  constants: { w: floats([1, 1, 5, 5], new Array(25).fill(0.04)) },
});
