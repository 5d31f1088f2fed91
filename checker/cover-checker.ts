import { type CoverNode, isProof, type Subregion } from "../core/network/subregion.js";
import type { ProofChecker } from "./proof-checker.js";
import { demand } from "./rejection.js";
import type { Aim } from "./targets.js";

/**
 * Returns only if the aim holds on the whole subregion. The cover says only which subregions
 * are divided, and where. Their parts and their ends come from the region's definition, so it cannot leave a member out.
 */
export function checkCover(checker: ProofChecker, root: Subregion, aim: Aim, cover: Iterable<CoverNode>) {
  const open = [root];
  for (const node of cover) {
    const subregion = open.pop();
    demand(subregion !== undefined, "its certificate has more subregions than its region");
    if (isProof(node)) {
      const { box, shape } = subregion.enclose();
      checker.checkBox(box, aim, node, shape);
      if (!node.categories) continue;
      const others = subregion.without?.(node.categories);
      demand(others !== undefined, "its certificate names categories that leave no subregion");
      open.push(others);
    } else {
      const parts = subregion.divide(node ?? undefined);
      demand(parts !== undefined, "its certificate divides a subregion that has no parts");
      open.push(...parts.toReversed());
    }
  }
  demand(open.length === 0, "its proofs do not cover its region");
}
