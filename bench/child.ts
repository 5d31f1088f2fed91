// One measured call, in a process of its own. It reads a `Request` and prints a `Reply`.
import { text } from "node:stream/consumers";
import type { RadiusOptions, VerifyOptions } from "../index.js";
import { peakMib } from "./peak-memory.js";

export type Request = { readonly limit?: number } & (
  | { readonly call: "verify"; readonly options: VerifyOptions }
  | { readonly call: "radius"; readonly options: RadiusOptions }
  | { readonly call: "read"; readonly path: string; readonly size: number }
);

export interface Reply<Result> {
  readonly results: Result[];
  /** Whether the limit ended it. */
  readonly stopped: boolean;
  readonly peakMib: number;
  /** From when the model and the inputs are loaded to the last result. */
  readonly secondsOfWork: number;
}

/** The bundle that users get. */
const PACKAGE: string = "batchproof";

const request: Request = JSON.parse(await text(process.stdin));
const signal = request.limit ? AbortSignal.timeout(1000 * request.limit) : undefined;
const results: object[] = [];
const clock = { started: Number.NaN, lastResult: Number.NaN };
const onStart = () => {
  clock.started = performance.now();
};
const keep = (result: object) => {
  clock.lastResult = performance.now();
  results.push({ ...result, counterexample: undefined });
};
let stopped = false;
try {
  if (request.call === "read") {
    const { timeReading } = await import("./time-reading.js");
    keep(await timeReading(request.path, request.size));
  } else {
    const { radius, verify } = (await import(PACKAGE)) as typeof import("../index.js");
    if (request.call === "verify") await verify({ ...request.options, signal, onStart, onVerdict: keep });
    else await radius({ ...request.options, signal, onStart, onBracket: keep });
  }
} catch (error) {
  if (!signal?.aborted) throw error;
  stopped = true;
}
const secondsOfWork = (clock.lastResult - clock.started) / 1000;
const reply: Reply<object> = { results, stopped, peakMib: peakMib(), secondsOfWork };
console.log(JSON.stringify(reply));
