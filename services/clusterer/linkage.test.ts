import { describe, expect, it } from "vitest";
import { seededRandom } from "../../core/random.js";
import { BatchTree } from "./batch-tree.js";
import { dissimilarity, hamming } from "./distances.js";
import { completeLinkage, type Dendrogram, type Distance } from "./linkage.js";

const range = (count: number) => Array.from({ length: count }, (_, i) => i);
const ascending = (a: number, b: number) => a - b;

/** The items under each merge. */
function clustersOf(count: number, children: Dendrogram): number[][] {
  const nodes = range(count).map((item) => [item]);
  for (let at = 0; at < children.length; at += 2) {
    nodes.push([...nodes[children[at]], ...nodes[children[at + 1]]].sort(ascending));
  }
  return nodes.slice(count);
}

function naiveLinkage(count: number, distance: Distance): number[][] {
  let clusters = range(count).map((item) => [item]);
  const merges: number[][] = [];
  while (clusters.length > 1) {
    const pairs = clusters.flatMap((a, i) =>
      clusters
        .slice(0, i)
        .map((b) => ({ a, b, gap: Math.max(...a.flatMap((x) => b.map((y) => distance(x, y)))) })),
    );
    const { a, b } = pairs.reduce((best, pair) => (pair.gap < best.gap ? pair : best));
    merges.push([...a, ...b].sort(ascending));
    clusters = [...clusters.filter((cluster) => cluster !== a && cluster !== b), merges[merges.length - 1]];
  }
  return merges;
}

const onLine =
  (points: number[]): Distance =>
  (a, b) =>
    Math.abs(points[a] - points[b]);

describe("complete linkage", () => {
  it("equals the greedy algorithm", () => {
    for (let seed = 0; seed < 40; seed++) {
      const random = seededRandom(seed);
      const count = 1 + (seed % 20);
      const matrix = range(count * count).map(random);
      const distance: Distance = (a, b) => matrix[Math.min(a, b) * count + Math.max(a, b)];
      const names = (clusters: number[][]) => clusters.map(String).sort();
      expect(names(clustersOf(count, completeLinkage(count, distance)))).toEqual(
        names(naiveLinkage(count, distance)),
      );
    }
  });

  it("ends when all distances tie", () => {
    expect(
      clustersOf(
        30,
        completeLinkage(30, () => 1, 8),
      ).at(-1),
    ).toEqual(range(30));
  });

  it("keeps neighbours together across blocks, in nearly linear time", () => {
    let calls = 0;
    const distance = onLine(range(1024).map((item) => 100 * (item % 8) + item / 1024));
    const counted: Distance = (a, b) => {
      calls++;
      return distance(a, b);
    };
    const tree = new BatchTree(range(1024), completeLinkage(1024, counted, 32));
    for (let group = 0; group < 8; group++) {
      const batch = tree.take(128);
      expect(batch).toHaveLength(128);
      expect(new Set(batch.map((item) => item % 8)).size).toBe(1);
    }
    expect(calls).toBeLessThan(40 * 1024);
  });
});

describe("the batch tree", () => {
  it("gives the first subtree in pre-order that is small enough, and counts what is left", () => {
    const tree = new BatchTree([10, 11, 12, 13, 14], completeLinkage(5, onLine([0, 1, 3, 20, 21])));
    expect([2, 3, 3].map((size) => tree.take(size))).toEqual([[10, 11], [12, 13, 14], []]);
  });

  it("gives every leaf once, even from a tree as deep as it is large", () => {
    const random = seededRandom(1);
    const tree = new BatchTree(range(200), completeLinkage(200, onLine(range(200).map((i) => 3 ** i))));
    const taken: number[] = [];
    while (taken.length < 200) {
      const size = 1 + Math.floor(8 * random());
      const batch = tree.take(size);
      expect(batch.length).toBeGreaterThan(0);
      expect(batch.length).toBeLessThanOrEqual(size);
      taken.push(...batch);
    }
    expect(taken.sort(ascending)).toEqual(range(200));
  });

  it("may be empty", () => {
    expect(
      new BatchTree(
        [],
        completeLinkage(0, () => 0),
      ).take(4),
    ).toEqual([]);
  });
});

describe("distances", () => {
  it("counts differing bits", () => {
    const random = seededRandom(2);
    const words = Uint32Array.from({ length: 20 }, () => random() * 2 ** 32);
    const bits = range(10).map(
      (i) => ((words[i] ^ words[10 + i]) >>> 0).toString(2).replaceAll("0", "").length,
    );
    expect(hamming(words, 10)(0, 1)).toBe(bits.reduce((a, b) => a + b));
    expect(hamming(Uint32Array.of(0, 0xffffffff), 1)(0, 1)).toBe(32);
  });

  it("finds a dimmed image closer than a rearranged one, in either layout", () => {
    const image = range(3 * 12 * 12).map(seededRandom(3));
    const images = Float32Array.from([...image, ...image.map((value) => 0.9 * value), ...image.toReversed()]);
    for (const distance of [
      dissimilarity(images, [3, 12, 12], false),
      dissimilarity(images, [12, 12, 3], true),
    ]) {
      expect(distance(0, 0)).toBeCloseTo(0);
      expect(distance(0, 1)).toBeCloseTo(1 - (1.8 / 1.81) ** 2, 3);
      expect(distance(0, 2)).toBeGreaterThan(0.7);
    }
  });
});
