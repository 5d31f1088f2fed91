// V8's settings are the whole process's, so these are for a process of our own, and not for the library.
import { createRequire } from "node:module";

/** With fewer inputs than this, their garbage is small beside the rest of the process. */
const MANY_INPUTS = 200_000;
/** V8 lets a heap grow to four times what is live, and a long run keeps all its results. Each halving of this doubles the collections. */
const GROWTH_PERCENT = 40;
/**
 * The bytecode that a function runs before Node 20 optimises it, which is nine times its default. Each thread compiles
 * for itself, on cores that the solvers need. Later versions have a cheaper compiler in between, and no such setting.
 */
const INTERRUPT_BUDGET = 600_000;

/** Call it once the threads have started. After any change, Node compiles its own modules anew. */
export function tuneV8For(inputs: number): void {
  const flags = [
    ...(process.versions.node.startsWith("20.") ? [`--interrupt-budget=${INTERRUPT_BUDGET}`] : []),
    ...(inputs >= MANY_INPUTS ? [`--heap-growing-percent=${GROWTH_PERCENT}`] : []),
  ];
  if (flags.length > 0) createRequire(import.meta.url)("node:v8").setFlagsFromString(flags.join(" "));
}
