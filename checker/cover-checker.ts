import type { Cell, CellProof } from "../core/network/cell.js";
import type { ProofChecker } from "./proof-checker.js";
import { demand } from "./rejection.js";

/**
 * Returns only if the label's score is strictly highest on the whole cell. The cover says only which cells
 * are divided. Their parts and their ends come from the region's definition, so it cannot leave a member out.
 */
export function checkCover(
  checker: ProofChecker,
  root: Cell,
  label: number,
  cover: Iterable<CellProof | null>,
) {
  const open = [root];
  for (const proof of cover) {
    const cell = open.pop();
    demand(cell !== undefined, "its certificate has more cells than its region");
    if (proof) {
      const { box, shape } = cell.enclose();
      checker.checkBox(box, label, proof, shape);
    } else {
      const parts = cell.divide();
      demand(parts !== undefined, "its certificate divides a cell that has no parts");
      open.push(...parts.toReversed());
    }
  }
  demand(open.length === 0, "its proofs do not cover its region");
}
