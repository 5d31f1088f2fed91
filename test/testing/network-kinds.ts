// One classifier of 8 × 8 images for each kind of network, with an easy input and one next to the boundary.
import { Engine } from "../../core/engine.js";
import { evaluate } from "../../core/network/network.js";
import { seededRandom } from "../../core/random.js";
import { importSpec } from "../../importer/testing/agreement.js";
import { ModelWriter } from "../../importer/testing/large-models.js";
import { floats, writeModel } from "../../importer/testing/write-model.js";
import { pointAlong, statementOn } from "./perturbed-points.js";

export const IMAGE = [1, 8, 8];

/** At these sizes, the easy input is robust and the other is not. */
export const SIZES = {
  linf: 0.004,
  l2: 0.02,
  l1: 0.05,
  pixels: 1,
  patch: 1,
  brightness: 0.02,
  contrast: 0.03,
  rotation: 1,
};
const THIN = 1e-4;

const small = (activation: string) => (m: ModelWriter) =>
  m.dense(m.add(activation, [m.dense(m.add(activation, [m.conv("x", 1, 2)]), 128, 16)]), 16, 2);

/** Just too large to be unrolled. */
const large = (activation: string) => (m: ModelWriter) => {
  const wide = m.relu(m.conv(m.relu(m.conv("x", 1, 128)), 128, 128, {}, 0.05));
  return m.dense(m.add(activation, [m.dense(wide, 128 * 64, 8, 0.05)]), 8, 2);
};

/** Each row of the image is a token. */
function attention(m: ModelWriter): string {
  const [query, key, value] = [0, 1, 2].map(() => m.add("MatMul", ["x", m.weights([8, 2], 8, 0.5)]));
  const scores = m.add("MatMul", [query, m.add("Transpose", [key], { perm: [0, 1, 3, 2] })]);
  return m.dense(m.add("MatMul", [m.add("Softmax", [scores], { axis: -1 }), value]), 16, 2);
}

export const NETWORK_KINDS = {
  small: small("Relu"),
  smooth: small("Tanh"),
  attention,
  large: large("Relu"),
  "large and smooth": large("Sigmoid"),
};

export function classifierOf(kind: keyof typeof NETWORK_KINDS) {
  const specWith = (gain: number, bias: number) => {
    const m = new ModelWriter();
    const scaled = m.add("Mul", [NETWORK_KINDS[kind](m), m.constant(floats([1], [gain]))]);
    return m.finish([1, ...IMAGE], m.add("Add", [scaled, m.constant(floats([2], [bias, 0]))]));
  };
  const { network } = importSpec(specWith(1, 0));
  const { forward } = new Engine(network);
  const leadOf = (scores: ArrayLike<number>) => scores[0] - scores[1];
  const leadAt = (image: ArrayLike<number>) => leadOf(forward(image).subarray(network.outputs.start));

  const random = seededRandom(1);
  for (;;) {
    const boundary = new Float32Array(64).map(() => 0.2 + 0.6 * random());
    const lead = leadAt(boundary);
    // The easy input is a local maximum. The scores are scaled so that it leads by 1, and the other by `THIN`.
    let easy = boundary;
    for (let i = 0; i < easy.length; i++) {
      const [dark, light] = [easy.with(i, 0.05), easy.with(i, 0.95)];
      easy = leadAt(dark) > leadAt(light) ? dark : light;
    }
    const gain = 1 / (leadAt(easy) - lead);
    const isLoweredBy = (perturbation: "brightness" | "contrast" | "rotation") => {
      const size = SIZES[perturbation];
      const statement = statementOn(boundary, perturbation, size, {
        height: 8,
        width: 8,
        channels: 1,
        layout: "chw",
      });
      return [-size, size].some((end) => gain * (leadAt(pointAlong(statement, end)) - lead) < -3 * THIN);
    };
    const isEasy = easy.every((value, i) => gain * (leadAt(easy.with(i, value < 0.5 ? 1 : 0)) - lead) > 0.4);
    if (isEasy && isLoweredBy("brightness") && isLoweredBy("contrast") && isLoweredBy("rotation"))
      return {
        model: writeModel(specWith(gain, THIN - gain * leadOf(evaluate(network, boundary)))),
        easy,
        boundary,
      };
  }
}
