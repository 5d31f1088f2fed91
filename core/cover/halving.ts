import { type Budget, isSpent } from "../budget.js";
import type { Halving } from "../certify/ibp-halves.js";
import { type Box, freeInputs } from "../network/box.js";

/** Past these, intervals on all the boxes cost more than a search on the whole. */
const MOST = { inputs: 12, depth: 16, halvings: 4096 };

/**
 * How to halve a member for IBP, if it has few enough free inputs. On a network that was trained for IBP, linear bounds
 * are no tighter, and a pass that is local to those inputs is far cheaper. `margin` is that at the region's centre.
 */
export function halvingOf(whole: Box, margin: number, budget: Budget): Halving | undefined {
  const inputs = freeInputs(whole, whole.lower.length);
  if (inputs.length === 0 || inputs.length > MOST.inputs) return undefined;
  let halvings = 0;
  return (depth, bound) => {
    // What intervals lose of the margin is about in proportion to the widths.
    const lossAtDeepest = (margin - bound) / 2 ** ((MOST.depth - depth) / inputs.length);
    const goesOn =
      depth < MOST.depth && lossAtDeepest < margin && halvings++ < MOST.halvings && !isSpent(budget);
    return goesOn ? inputs[depth % inputs.length] : undefined;
  };
}
