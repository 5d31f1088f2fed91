import { createRequire } from "node:module";
import { type Exports, isFused, type NativeKernels, useNativeKernels } from "../core/kernels/arena.js";

/** What core/kernels/c/addon.c exports. */
interface Addon {
  readonly width: number;
  open(memory: ArrayBuffer, address: number, width: number): Exports;
}

/** The first V8 whose relaxed SIMD needs no flag. Node 20 has the one before, with the same instructions. */
const FIRST_UNFLAGGED = 11.4;
const WIDTHS = { "AVX-512": 64, AVX2: 32 };

/** The native kernels that are installed and that this processor runs, by name, with the widest vectors first. */
export function nativeKernels(): [string, NativeKernels][] {
  try {
    const addon: Addon = createRequire(import.meta.url)(
      `#prebuilds/${process.platform}-${process.arch}/kernels.node`,
    );
    return Object.entries(WIDTHS)
      .filter(([, width]) => width <= addon.width)
      .map(([name, width]) => [name, (memory, address) => addon.open(memory, address, width)]);
  } catch {
    // There are none for this platform.
    return [];
  }
}

/** The name of the kernels to use, and those kernels if they are native. */
export function fastestKernels(): [string, NativeKernels?] {
  const [widest] = process.env.BATCHPROOF_BACKEND === "portable" ? [] : nativeKernels();
  return widest ?? ["WebAssembly SIMD"];
}

/** Gives them to this thread. Call it before it lays out any tables. */
export function useFastestKernels(): void {
  const [, native] = fastestKernels();
  useNativeKernels(native);
  if (native || Number.parseFloat(process.versions.v8) >= FIRST_UNFLAGGED || isFused()) return;
  // This module takes a thread 10 ms to load.
  createRequire(import.meta.url)("node:v8").setFlagsFromString("--experimental-wasm-relaxed-simd");
}
