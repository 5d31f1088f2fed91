// `range`: each output lies between its limits.
import type { Condition } from "../core/network/property.js";
import { intervalOf } from "../options/output-limits.js";
import { fewerThan } from "./counting.js";
import { outputName, perOutput, shown } from "./outputs.js";
import type { Instance, Question, Setting, Specification } from "./specification.js";

interface Limits {
  readonly lower: number;
  readonly upper: number;
}

export const RANGE: Specification = {
  takes: ["between"],
  needs: ["between"],
  claim({ between = [] }) {
    if (between.length > 1) return "keep each output between its limits";
    const [[lower, upper]] = between;
    return `keep each output ${lower === null ? `at or below ${upper}` : upper === null ? `at or above ${lower}` : `between ${lower} and ${upper}`}`;
  },
  importing: () => ({ keeps: "values" }),
  pose(setting) {
    const limits = perOutput("--between", setting.asked.between ?? [], setting.models[0]).map(intervalOf);
    return staying(setting, () => limits);
  },
};

/** An output may sit exactly on such a limit, as a ReLU's does on 0. A proof has to tell that from passing it. */
const isShort = (limit: number) => Math.fround(limit) === limit;

/** The question whether each output stays within limits, which may depend on the input. */
export function staying(
  { network, models: [model] }: Setting,
  limitsOf: (instance: Instance) => readonly Limits[],
): Question {
  return {
    goalOf(instance) {
      const passing = limitsOf(instance).flatMap(({ lower, upper }, output): Condition[] => [
        { terms: [[output, 1]], offset: 0 - lower, strict: isShort(lower) },
        { terms: [[output, -1]], offset: upper, strict: isShort(upper) },
      ]);
      // Nothing passes a limit that is left out.
      const events = passing.filter(({ offset }) => offset !== Infinity).map((inequality) => [inequality]);
      return fewerThan({ network, events, count: 1, atInput: instance.outputs });
    },
    judge(outputs, instance) {
      const limits = limitsOf(instance);
      const margins = outputs.map((value, output) =>
        Math.min(value - limits[output].lower, limits[output].upper - value),
      );
      const margin = margins.reduce((least, own) => Math.min(least, own));
      const worst = Math.max(0, margins.indexOf(margin));
      const { lower, upper } = limits[worst];
      const passed = outputs[worst] < lower ? `below ${shown(lower)}` : `above ${shown(upper)}`;
      return {
        margin,
        fails: margin < 0,
        violation: `${outputName(model, worst)} is ${shown(outputs[worst])}, which is ${passed}`,
      };
    },
  };
}
