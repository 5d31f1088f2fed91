import { type Cell, type CoverNode, isProof } from "../core/network/cell.js";
import type { ProofChecker } from "./proof-checker.js";
import { demand } from "./rejection.js";
import type { Aim } from "./targets.js";

/**
 * Returns only if the aim holds on the whole cell. The cover says only which cells
 * are divided, and where. Their parts and their ends come from the region's definition, so it cannot leave a member out.
 */
export function checkCover(checker: ProofChecker, root: Cell, aim: Aim, cover: Iterable<CoverNode>) {
  const open = [root];
  for (const node of cover) {
    const cell = open.pop();
    demand(cell !== undefined, "its certificate has more cells than its region");
    if (isProof(node)) {
      const { box, shape } = cell.enclose();
      checker.checkBox(box, aim, node, shape);
    } else {
      const parts = cell.divide(node ?? undefined);
      demand(parts !== undefined, "its certificate divides a cell that has no parts");
      open.push(...parts.toReversed());
    }
  }
  demand(open.length === 0, "its proofs do not cover its region");
}
