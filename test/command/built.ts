import type * as Library from "../../index.js";

// The built package, by its own name: workers need JavaScript.
const name = "batchproof";
export const { verify, radius, bounds, compare }: typeof Library = await import(name);
