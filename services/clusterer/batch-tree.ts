import type { Dendrogram } from "./linkage.js";

/** The paper's binary tree: a dendrogram whose nodes count the leaves that remain below them. */
export class BatchTree {
  private readonly counts: Int32Array;

  constructor(
    private readonly leaves: readonly number[],
    private readonly children: Dendrogram,
  ) {
    this.counts = new Int32Array(Math.max(1, 2 * leaves.length - 1)).fill(1, 0, leaves.length);
    for (let node = leaves.length; node < 2 * leaves.length - 1; node++) {
      const [left, right] = this.childrenOf(node);
      this.counts[node] = this.counts[left] + this.counts[right];
    }
  }

  /** Removes the first subtree, in pre-order, that has at most `size` leaves, and returns them. */
  take(size: number): number[] {
    const { counts } = this;
    const path: number[] = [];
    let node = counts.length - 1;
    while (counts[node] > size) {
      path.push(node);
      const [left, right] = this.childrenOf(node);
      node = counts[left] > 0 ? left : right;
    }
    const batch: number[] = [];
    for (const stack = [node]; stack.length > 0; ) {
      const next = stack.pop() as number;
      if (counts[next] === 0) continue;
      counts[next] = 0;
      if (next < this.leaves.length) batch.push(this.leaves[next]);
      else stack.push(...this.childrenOf(next).reverse());
    }
    for (const ancestor of path) counts[ancestor] -= batch.length;
    return batch;
  }

  private childrenOf(node: number): [number, number] {
    const at = 2 * (node - this.leaves.length);
    return [this.children[at], this.children[at + 1]];
  }
}
