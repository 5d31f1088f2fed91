/** The distance of two items. It is symmetric and finite. */
export type Distance = (a: number, b: number) => number;

/**
 * A binary tree over items `0 … n − 1`, which are its leaves. Merge `m` is node `n + m`, and joins the
 * two earlier nodes `children[2m]` and `children[2m + 1]`. The last node is the root.
 */
export type Dendrogram = Int32Array;

/** Items that are clustered exactly. Beyond it, time and memory would be quadratic in the set. */
const BLOCK_SIZE = 256;

type Merge = (left: number, right: number) => number;

/**
 * Complete linkage by the nearest-neighbour chain: follow nearest neighbours until two clusters are each
 * other's, and merge them. That gives the greedy algorithm's tree in O(n²). Returns the root.
 */
function link(items: readonly number[], distance: Distance, merge: Merge): number {
  const n = items.length;
  const matrix = new Float64Array(n * n);
  for (let a = 0; a < n; a++) {
    for (let b = 0; b < a; b++) matrix[a * n + b] = matrix[b * n + a] = distance(items[a], items[b]);
  }
  const MERGED = -1;
  const nodes = Int32Array.from(items);
  const chain = [0];
  for (let clusters = n; clusters > 1; ) {
    const tip = chain[chain.length - 1];
    // The previous link wins ties, or the chain could run in a circle.
    const previous = chain.length > 1 ? chain[chain.length - 2] : -1;
    let nearest = previous;
    for (let other = 0; other < n; other++) {
      if (other === tip || nodes[other] === MERGED) continue;
      if (nearest < 0 || matrix[tip * n + other] < matrix[tip * n + nearest]) nearest = other;
    }
    if (nearest !== previous) {
      chain.push(nearest);
      continue;
    }
    const [kept, gone] = tip < nearest ? [tip, nearest] : [nearest, tip];
    for (let other = 0; other < n; other++) {
      const farthest = Math.max(matrix[kept * n + other], matrix[gone * n + other]);
      matrix[kept * n + other] = matrix[other * n + kept] = farthest;
    }
    nodes[kept] = merge(nodes[kept], nodes[gone]);
    nodes[gone] = MERGED;
    clusters--;
    chain.length -= 2;
    if (chain.length === 0) chain.push(0);
  }
  return nodes[0];
}

/** Halves the items along the line between two that are far apart, so that neighbours tend to stay together. */
function halve(items: readonly number[], distance: Distance): [number[], number[]] {
  const farthestFrom = (origin: number): number => {
    const distances = items.map((item) => distance(origin, item));
    return items[distances.reduce((best, value, i) => (value > distances[best] ? i : best), 0)];
  };
  const north = farthestFrom(items[0]);
  const south = farthestFrom(north);
  const ordered = items
    .map((item) => ({ item, latitude: distance(north, item) - distance(south, item) }))
    .sort((a, b) => a.latitude - b.latitude)
    .map(({ item }) => item);
  return [ordered.slice(0, ordered.length >> 1), ordered.slice(ordered.length >> 1)];
}

/** H-Cluster (section 4.3 of the paper). A set larger than a block is halved first. */
export function completeLinkage(count: number, distance: Distance, blockSize = BLOCK_SIZE): Dendrogram {
  const children: number[] = [];
  const merge: Merge = (left, right) => count + children.push(left, right) / 2 - 1;
  const cluster = (items: number[]): number => {
    if (items.length <= blockSize) return link(items, distance, merge);
    const [first, second] = halve(items, distance);
    return merge(cluster(first), cluster(second));
  };
  if (count > 0) cluster(Array.from({ length: count }, (_, item) => item));
  return Int32Array.from(children);
}
