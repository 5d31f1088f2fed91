import { type Box, emptyBox } from "../network/box.js";
import type { Sparse } from "../network/subregion.js";

/** One-hot groups of these inputs, where `undefined` is a category without one. The other inputs lie in ±`radius`. */
export function oneHotRegion(
  size: number,
  inputs: readonly (readonly (number | undefined)[])[],
  radius: number,
) {
  const features = Int32Array.from(new Set(inputs.flat().flatMap((input) => input ?? [])));
  const [box, rest, away]: Box[] = [emptyBox(size), emptyBox(size), emptyBox(size)];
  box.lower.fill(-radius);
  box.upper.fill(radius);
  for (const i of features) [box.lower[i], box.upper[i], away.lower[i], away.upper[i]] = [0, 1, 1, 1];
  const groups = inputs.map((group) => ({
    sites: group.map((input) => Int32Array.from(input === undefined ? [] : [input])),
    count: 1,
  }));
  const shape: Sparse = { kind: "sparse", rest, away, isOneHot: true, features, groups };
  return { box, shape };
}
