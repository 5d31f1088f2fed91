/** With fewer inputs than this, their garbage is small beside the rest of the process. */
const MANY_INPUTS = 200_000;
/** Each halving of this about doubles the number of full collections. */
const GROWTH_PERCENT = 40;

/**
 * V8 lets a heap grow to four times what is live before it collects, and a long run keeps all its results live.
 * The setting is the whole process's, so this is for a command, and not for the library.
 */
export async function tightenHeapFor(inputs: number): Promise<void> {
  if (inputs < MANY_INPUTS) return;
  const { setFlagsFromString } = await import("node:v8");
  setFlagsFromString(`--heap-growing-percent=${GROWTH_PERCENT}`);
}
