import { setFlagsFromString } from "node:v8";
import { isFused } from "../../core/kernels/arena.js";

/** The first V8 whose relaxed SIMD needs no flag. Node 20 has the one before, with the same instructions. */
const FIRST_UNFLAGGED = 11.4;

/** Lets the kernels of products fuse their multiplications and additions, in every thread that has not compiled them yet. */
export function enableRelaxedSimd(): void {
  if (Number.parseFloat(process.versions.v8) < FIRST_UNFLAGGED && !isFused())
    setFlagsFromString("--experimental-wasm-relaxed-simd");
}
