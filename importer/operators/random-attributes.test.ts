import { test } from "vitest";
import { type Random, seededRandom } from "../../core/random.js";
import { expectAgreement, randomFloats } from "../testing/agreement.js";
import { list, single } from "../testing/case-builders.js";
import { integers, type ModelSpec, node } from "../testing/write-model.js";

const ROUNDS = 200;

const between = (random: Random, least: number, most: number): number =>
  least + Math.floor(random() * (most - least + 1));
const pick = <T>(random: Random, ...choices: T[]): T => choices[between(random, 0, choices.length - 1)];
const several = (random: Random, count: number, least: number, most: number): number[] =>
  Array.from({ length: count }, () => between(random, least, most));

function convTranspose(random: Random): ModelSpec {
  const [rank, group] = [between(random, 1, 3), between(random, 1, 2)];
  const strides = several(random, rank, 1, 3);
  const filters = randomFloats(random, [2 * group, between(random, 1, 2), ...several(random, rank, 1, 3)]);
  return single("ConvTranspose", [1, 2 * group, ...several(random, rank, 3, 4)], ["x", filters], {
    group,
    strides,
    dilations: several(random, rank, 1, 2),
    output_padding: strides.map((stride) => between(random, 0, stride - 1)),
    ...(random() < 0.5
      ? { pads: several(random, 2 * rank, 0, 1) }
      : { auto_pad: pick(random, "SAME_UPPER", "SAME_LOWER") }),
  });
}

function resize(random: Random): ModelSpec {
  const mode = pick(random, "nearest", "linear", "cubic");
  const target =
    random() < 0.5
      ? [list(1, 1, ...several(random, 2, 4, 30).map((tenths) => tenths / 10))]
      : ["", integers([1, 1, ...several(random, 2, 1, 14)])];
  const attributes = {
    mode,
    coordinate_transformation_mode: pick(
      random,
      "half_pixel",
      "half_pixel_symmetric",
      "pytorch_half_pixel",
      "align_corners",
      "asymmetric",
    ),
    nearest_mode: pick(random, "round_prefer_floor", "round_prefer_ceil", "floor", "ceil"),
    exclude_outside: Number(mode === "cubic" && random() < 0.5),
    antialias: Number(mode !== "nearest" && random() < 0.3),
  };
  return single("Resize", [1, 1, ...several(random, 2, 3, 9)], ["x", "", ...target], attributes, 19);
}

function topK(random: Random): ModelSpec {
  const length = between(random, 1, 20);
  const nodes = [node("TopK", ["x", "k"], ["y", "i"], { axis: 1, largest: between(random, 0, 1) })];
  return { input: [1, length, 2], constants: { k: integers([between(random, 1, length)]) }, nodes };
}

test.each([
  ["ConvTranspose", convTranspose],
  ["Resize", resize],
  ["TopK", topK],
])("%s agrees with ONNX Runtime under random attributes", async (_, make) => {
  for (let seed = 0; seed < ROUNDS; seed++) {
    await expectAgreement(make(seededRandom(seed))).catch((cause) => {
      throw new Error(`seed ${seed}`, { cause });
    });
  }
});
