import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { type Random, seededRandom } from "../core/random.js";
import type { Verdict } from "../index.js";
import { type Context, chosen, inFreshFolder } from "./context.js";
import { measure } from "./measure.js";
import { type DenseLayer, denseModel } from "./models.js";
import { failOn, table, times } from "./table.js";

/** The ball is the unit cube. Class 1 wins only within about this distance of one point in it. */
const SPOT = 1e-3;

interface Kind {
  /** Whether the distance from the spot is measured along random directions, and not along the features. */
  readonly isSkewed?: boolean;
  /** Whether the scores slope gently away from the spot. */
  readonly hasDecoy?: boolean;
}

const KINDS: Record<string, Kind> = {
  plain: {},
  skewed: { isSkewed: true },
  "with a decoy": { hasDecoy: true },
  "skewed, with a decoy": { isSkewed: true, hasDecoy: true },
};

/** Class 0 scores 1, and class 1 scores `2 · relu(1 − distance / SPOT)`, with an L1 distance. */
function plantedLayers(features: number, { isSkewed, hasDecoy }: Kind, random: Random): DenseLayer[] {
  const spot = Array.from({ length: features }, () => 0.1 + 0.8 * random());
  const sides = spot.flatMap((_, axis) => {
    const direction = spot.map((_, i) => (isSkewed ? 2 * random() - 1 : Number(i === axis)));
    const row = [...direction, -direction.reduce((sum, weight, i) => sum + weight * spot[i], 0)];
    return [row, row.map((weight) => -weight)];
  });
  const peak = [...sides.map(() => -1), SPOT];
  const distance = [...sides.map(() => 1), 0];
  return [
    sides,
    [peak, distance],
    [
      [0, 0, 1],
      [2 / SPOT, hasDecoy ? 0.5 / features ** 2 : 0, 0],
    ],
  ];
}

/** `auto` against `single` where no gradient leads to the counterexamples. */
export async function planted(context: Context): Promise<void> {
  const { sizes = [10, 20, 40], first: seeds = 2, timeout, workers } = context;
  const columns = ["`auto`, s", "`single`, s", "Ratio", "Without start-up, `auto`", "`single`"];
  const print = table("Planted counterexamples", ["Kind", "Features", "Seed", ...columns]);
  await inFreshFolder(async (folder) => {
    const [model, inputs] = [join(folder, "model.onnx"), join(folder, "centre.csv")];
    const refute = async (strategy: "auto" | "single") => {
      const options = { model, inputs, epsilon: 0.5, strategy, timeout, workers };
      const { results, seconds } = await measure<Verdict>({ call: "verify", options });
      const missed = results.filter(({ verdict }) => verdict !== "not_robust").map(({ index }) => index);
      failOn(missed, `${strategy} missed a planted counterexample`);
      return { seconds, solving: results[0].seconds };
    };
    for (const [name, kind] of chosen(context, KINDS)) {
      for (const features of sizes) {
        for (let seed = 0; seed < seeds; seed++) {
          await writeFile(model, denseModel(plantedLayers(features, kind, seededRandom(seed))));
          await writeFile(inputs, `${new Array(features).fill(0.5).join(",")}\n`);
          const [auto, single] = [await refute("auto"), await refute("single")];
          const ratio = times(auto.seconds / single.seconds);
          print(
            name,
            `${features}`,
            `${seed}`,
            auto.seconds,
            single.seconds,
            ratio,
            auto.solving,
            single.solving,
          );
        }
      }
    }
  });
}
