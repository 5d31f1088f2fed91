import type { Point } from "../../core/network/box.js";
import type { Bracket, Verdict } from "../../results/types.js";
import type { Line, Packed } from "./messages.js";

export function packed(values: Point): Packed {
  const data = Buffer.from(values.buffer, values.byteOffset, values.byteLength).toString("base64");
  return { type: values instanceof Float32Array ? "float32" : "float64", data };
}

export function lineOf(result: Verdict | Bracket, counterexample: Point | undefined): Line {
  return { ...result, counterexample: counterexample && packed(counterexample) };
}
