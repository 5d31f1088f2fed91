import { encodeNpy } from "../formats/arrays/npy.js";
import type { FolderFile, Paths } from "./paths.js";
import type { Bracket, Manifest, Verdict } from "./types.js";

/** Each side's bounds, a row for each result by ascending index. An input without bounds has infinite ones. */
export function boundsArrays({ outputCount = 0 }: Manifest, results: readonly (Verdict | Bracket)[]) {
  const sorted = results.toSorted((a, b) => a.index - b.index);
  const sideOf = (side: "lower" | "upper") => {
    const values = new Float64Array(sorted.length * outputCount).fill(
      side === "lower" ? -Infinity : Infinity,
    );
    for (const [row, line] of sorted.entries())
      if ("verdict" in line) values.set(line[side]?.slice(0, outputCount) ?? [], row * outputCount);
    return values;
  };
  return { shape: [sorted.length, outputCount], lower: sideOf("lower"), upper: sideOf("upper") };
}

/** `lower.npy` and `upper.npy`, if the run is one of bounds. */
export function boundsFiles(
  paths: Paths,
  manifest: Manifest,
  results: () => readonly (Verdict | Bracket)[],
): FolderFile[] {
  if (manifest.settings.property !== "bounds") return [];
  const { shape, ...sides } = boundsArrays(manifest, results());
  return (["lower", "upper"] as const).map((side) => ({
    path: paths[side],
    bytes: encodeNpy(sides[side], shape),
  }));
}
