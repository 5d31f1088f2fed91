import type * as Runtime from "onnxruntime-web";
import { BatchproofError, messageOf } from "../core/errors.js";

export type OnnxRuntime = Pick<typeof Runtime, "InferenceSession" | "Tensor" | "env">;

/** Where a native build's modules may be: in the user's own package, or in the copy for the platform that packed this one. */
export const NATIVE_FOLDERS = ["onnxruntime-node/dist", "#native"];

/** The WebAssembly build runs anywhere. */
const PACKAGES = [...NATIVE_FOLDERS.map((folder) => `${folder}/index.js`), "onnxruntime-web"];

/** Loads the first of the packages that works. */
export async function loadOnnxRuntime(packages: readonly string[] = PACKAGES): Promise<OnnxRuntime> {
  // ONNX Runtime sends telemetry unless this is set before it loads.
  process.env.ORT_DISABLE_TELEMETRY = "1";
  const failures: string[] = [];
  for (const name of packages) {
    try {
      const runtime: OnnxRuntime = await import(name);
      runtime.env.logLevel = "fatal";
      runtime.env.wasm.numThreads = 1;
      return runtime;
    } catch (error) {
      failures.push(`${name}: ${messageOf(error).split("\n")[0]}`);
    }
  }
  throw new BatchproofError(
    "unavailable",
    `ONNX Runtime did not load (${failures.join("; ")}); reinstall batchproof`,
  );
}
