import type { Categorical } from "./categories/categorical.js";
import type { Layout, ModelInput } from "./model-input.js";
import { invalid } from "./refusal.js";
import { describeShape, sizeOf } from "./shape.js";

/** `(x − mean) / std`, for a model that does not do this itself. Each has one value, or one per channel or feature. */
export interface Normalisation {
  readonly mean?: readonly number[];
  readonly std?: readonly number[];
  /** The order of the channels, for a model whose input is flat. */
  readonly layout?: Layout;
}

/** A mean and a standard deviation for every element of the input. */
export interface ElementNormalisation {
  readonly mean: Float64Array;
  readonly std: Float64Array;
}

export function spreadNormalisation(
  normalisation: Normalisation,
  input: ModelInput,
  categoricals: readonly Categorical[],
): ElementNormalisation {
  const size = sizeOf(input.shape);
  const layout = input.layout ?? normalisation.layout;
  const spread = (option: string, values: readonly number[] | undefined, neutral: number): Float64Array => {
    const result = new Float64Array(size);
    if (values === undefined || values.length === 0) return result.fill(neutral);
    if (!values.every(Number.isFinite)) throw invalid(`${option} must be finite numbers`);
    const count = values.length;
    if (count === 1 || count === size) return result.map((_, i) => values[i % count]);
    if (input.layout === undefined ? size % count !== 0 : count !== input.channels) {
      const wanted = input.layout ? `one per channel (${input.channels})` : `one per feature (${size})`;
      throw invalid(
        `${option} has ${count} values for an input of shape ${describeShape(input.shape)}; give one, or ${wanted}`,
      );
    }
    if (layout === undefined) {
      throw invalid(
        `${option} has ${count} values, but the model's input has no channel axis; add --layout chw or hwc`,
      );
    }
    return result.map((_, i) => values[layout === "hwc" ? i % count : Math.floor(i / (size / count))]);
  };
  const std = spread("--std", normalisation.std, 1);
  if (std.some((value) => value <= 0)) throw invalid("--std must be above zero");
  const mean = spread("--mean", normalisation.mean, 0);
  const moved = categoricals.find(({ feature }) => mean[feature] !== 0 || std[feature] !== 1);
  if (moved) {
    throw invalid(
      `--mean and --std would change column ${moved.feature}, which holds categories; give one value per feature, with 0 and 1 there`,
    );
  }
  return { mean, std };
}
