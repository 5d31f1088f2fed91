import type { Network } from "../core/network/network.js";
import { outputCount } from "../core/network/network.js";
import { extended } from "./extend.js";
import { sideBySide } from "./side-by-side.js";

/** Two networks over one input. The outputs are the first's, and then the second's. */
export function together(first: Network, second: Network): Network {
  const inputs = Array.from({ length: first.inputSize }, (_, input) => input);
  return sideBySide(
    first.inputSize,
    [first, second].map((network) => ({ network, inputs })),
  );
}

/** Two networks with as many outputs, over one input. The outputs are the first's, and then the second's less the first's. */
export function withDifferences(first: Network, second: Network): Network {
  const count = outputCount(first);
  return extended(together(first, second), (builder, outputs) =>
    builder.combine(2 * count, (sum, output) => {
      sum.add(outputs, output);
      if (output >= count) sum.add(outputs, output - count, -1);
    }),
  );
}
