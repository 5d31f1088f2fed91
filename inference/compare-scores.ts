import { isNonlinear, type Network, plainForwardPass, preActivations } from "../core/network/network.js";
import { FLOAT32_ROUNDOFF } from "../core/network/rounding.js";
import { type Random, seededRandom } from "../core/random.js";
import { withIndicators } from "../importer/categories/categorical.js";
import type { ImportedModel } from "../importer/import-model.js";
import { SWITCHED_OFF } from "../importer/masks.js";
import { unsupported } from "../importer/refusal.js";
import { sizeOf } from "../importer/shape.js";
import { scoresAt } from "./fast-forward.js";

/** The comparison draws one point from each of these ranges, in units of an input's usual size. */
const RANGES = [
  [0, 1],
  [0, 1],
  [-1, 1],
  [-4, 4],
];
/** And from these, if all of those lie outside the domain of a root or a logarithm. */
const POSITIVE_RANGES = [
  [4, 16],
  [100, 400],
  [1e4, 4e4],
];
/** The usual size of an integer input. That of a float is 1. */
const INTEGER_UNIT = 64;
/** What rounding may explain, as a share of the largest score. */
const TOLERANCE = { float64: 1e-3, float32: 1e-3, float16: 2e-2 };
/** Rounding noise is measured on so many points, each this near to the first. So many times the noise is allowed. */
const NOISE = { points: 8, distance: 2 ** -10, shakes: 3, allowance: 4 };
const REPORT = "please report this model";

/** The score of a class that is switched off: an infinity, or a number that stands for one. */
const isMasked = (score: number): boolean => score === SWITCHED_OFF || Math.abs(score) >= 2 ** 127;

/** The original model in a runtime. */
export interface Scorer {
  /** The nearest point that the model's inputs can hold. */
  received(point: Float64Array): Float64Array;
  scores(point: Float64Array): Promise<Float64Array>;
}

/**
 * The largest deviation of the imported network from the original on a few seeded points. Refuses one that
 * rounding does not explain. Only scores are compared with scores, so no layer's scale plays a part.
 */
export async function compareScores(name: string, model: ImportedModel, original: Scorer): Promise<number> {
  const { network, grids, precision, categoricals } = model;
  const random = seededRandom(1);
  const samplesAt = async (wanted: readonly Float64Array[]): Promise<Sample[]> => {
    const rows = wanted.map((row) => original.received(row));
    const points = rows.map((row) => Float64Array.from(withIndicators(categoricals, row)));
    const samples: Sample[] = [];
    for (const [k, ours] of scoresAt(network, points).entries()) {
      const theirs = await original.scores(rows[k]);
      if (theirs.length !== ours.length) {
        throw unsupported(
          `${name}: ONNX Runtime gives ${theirs.length} scores, not ${ours.length}; ${REPORT}`,
        );
      }
      samples.push({
        row: rows[k],
        point: points[k],
        size: magnitude(ours.filter((score) => !isMasked(score))),
        residual: ours.map((score, i) => (isMasked(score) && isMasked(theirs[i]) ? 0 : score - theirs[i])),
      });
    }
    return samples;
  };
  const unit = (i: number) => (grids[i % grids.length].kind === "integer" ? INTEGER_UNIT : 1);
  const draw = ([low, high]: number[]): Float64Array => {
    const row = new Float64Array(sizeOf(model.inputShape)).map(
      (_, i) => unit(i) * (low + (high - low) * random()),
    );
    for (const { feature, values } of categoricals)
      row[feature] = values[Math.floor(random() * values.length)] ?? 0;
    return row;
  };
  const drawn = await samplesAt(RANGES.map(draw));
  const hasScores = ({ residual }: Sample) => residual.every(Number.isFinite);
  if (!drawn.some(hasScores)) drawn.push(...(await samplesAt(POSITIVE_RANGES.map(draw))));
  // On points that are unlike its data, a model may leave the domain of a nonlinearity, or overflow there or in float16.
  const finite = drawn.filter(hasScores);
  const samples =
    (precision === "float16" || network.layers.some(isNonlinear)) && finite.length > 0 ? finite : drawn;
  const allowed = TOLERANCE[precision] * Math.max(...samples.map(({ size }) => size));
  for (const sample of samples) {
    const deviation = magnitude(sample.residual);
    if (Number.isNaN(deviation)) {
      throw unsupported(
        `${name}: it cannot be compared with ONNX Runtime, as it divides by 0 or leaves the domain of a root or a logarithm ` +
          "on the sample points, if only in a branch that it does not take; do that step before the model",
      );
    }
    if (deviation <= allowed) continue;
    if (deviation <= allowed + NOISE.allowance * (await noiseNear(sample, samplesAt, random, model)))
      continue;
    if (deviation <= allowed + NOISE.allowance * cancellationNoise(network, sample.point, random)) continue;
    throw unsupported(
      `${name}: its scores in ONNX Runtime differ by ${deviation.toPrecision(3)} from those of the ` +
        `imported network, so it is not verified; unless its weights are too large for ${precision}, ${REPORT}`,
    );
  }
  return Math.max(...samples.map(({ residual }) => magnitude(residual)));
}

interface Sample {
  readonly row: Float64Array;
  /** With its indicators. */
  readonly point: Float64Array;
  /** Of the largest score. */
  readonly size: number;
  readonly residual: Float64Array;
}

/**
 * Where large values cancel, rounding leaves errors that are large beside the scores. Those jump about
 * between nearby points, whereas the error of a wrong import hardly changes.
 */
async function noiseNear(
  { row, residual }: Sample,
  samplesAt: (points: readonly Float64Array[]) => Promise<Sample[]>,
  random: Random,
  { categoricals }: ImportedModel,
): Promise<number> {
  const held = new Set(categoricals.map(({ feature }) => feature));
  const near = await samplesAt(
    Array.from({ length: NOISE.points }, () =>
      row.map((value, i) => (held.has(i) ? value : value * (1 + NOISE.distance * (2 * random() - 1)))),
    ),
  );
  const noise = Math.max(
    ...near.map((other) => magnitude(other.residual.map((error, i) => error - residual[i]))),
  );
  return Number.isFinite(noise) ? noise : 0;
}

/**
 * Where a constant cancels that is far larger than the values, rounding makes steps too wide for nearby points
 * to show, and so does a quantiser that the network knows only as an error. This moves each row by its stated error, and by
 * one rounding of its value and of what cancelled in it, and sees how far the scores go.
 */
function cancellationNoise(network: Network, point: Float64Array, random: Random): number {
  const lost = network.cancelled?.bias;
  const [{ rowStart, columns, weightError, biasError }, h] = [network, plainForwardPass(network)(point)];
  const errors = preActivations(network, point).map((value, i) => {
    let error = biasError[i] + FLOAT32_ROUNDOFF * (Math.abs(value) + (lost?.[i] ?? 0));
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
      error += (weightError[k] ?? 0) * Math.abs(h[columns[k]]);
    return error;
  });
  const [scores] = scoresAt(network, [point]);
  let noise = 0;
  for (let trial = 0; trial < NOISE.shakes; trial++) {
    const bias = network.bias.map((own, i) => own + (random() < 0.5 ? -1 : 1) * errors[i]);
    const [shaken] = scoresAt({ ...network, bias }, [point]);
    noise = Math.max(noise, magnitude(shaken.map((score, i) => score - scores[i])));
  }
  return Number.isFinite(noise) ? noise : 0;
}

function magnitude(values: Float64Array): number {
  return values.reduce((largest, value) => Math.max(largest, Math.abs(value)), 0);
}
