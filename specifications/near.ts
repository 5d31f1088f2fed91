// `near`: each output is within a distance of its target, or else of its value at the input.
import { distanceOf } from "../options/output-limits.js";
import { perOutput } from "./outputs.js";
import { staying } from "./range.js";
import type { Asked, Specification } from "./specification.js";

export const NEAR: Specification = {
  takes: ["within"],
  needs: ["within"],
  labels: ({ outputSize }) => outputSize,
  claim: (asked, { hasLabels }) =>
    `keep each output within ${distanceText(asked)} of its ${hasLabels ? "target" : "value at the input"}`,
  importing: () => ({ keeps: "values" }),
  pose(setting) {
    const distances = perOutput("--within", setting.asked.within ?? [], setting.models[0]).map(distanceOf);
    return staying(setting, ({ outputs, target = outputs }) =>
      distances.map(({ amount, isPercentage }, output) => {
        const reach = isPercentage ? (amount * Math.abs(target[output])) / 100 : amount;
        return { lower: target[output] - reach, upper: target[output] + reach };
      }),
    );
  },
};

export function distanceText({ within = [] }: Asked): string {
  return within.length === 1 ? `${within[0]}` : "its own distance";
}
