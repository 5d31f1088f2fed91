import type { Network } from "../core/network/network.js";
import { sideBySide } from "./side-by-side.js";

/** Two networks over one input. The outputs are the first's, and then the second's. */
export function together(first: Network, second: Network): Network {
  const inputs = Array.from({ length: first.inputSize }, (_, input) => input);
  return sideBySide(
    first.inputSize,
    [first, second].map((network) => ({ network, inputs })),
  );
}
