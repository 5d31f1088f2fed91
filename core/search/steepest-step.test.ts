import { describe, expect, it } from "vitest";
import { seededRandom } from "../random.js";
import { SteepestStep } from "./steepest-step.js";

describe.each([1, 2] as const)("the steepest step in an L%d ball and a box", (norm) => {
  it("is in both, and as low as the best multiplier of the ball allows", () => {
    const random = seededRandom(norm);
    for (let round = 0; round < 50; round++) {
      // Coarse numbers, so that slopes tie and ends are zero.
      const draw = (shift: number) => new Float64Array(20).map(() => Math.floor(5 * random()) / 4 + shift);
      const [lower, upper, slopes] = [draw(-1), draw(0), draw(-0.5)];
      const radius = 6 * random() ** 2 + 0.01;
      const steepest = new SteepestStep({ norm, radius }, { lower, upper });
      steepest.slopes.set(slopes);
      const step = steepest.find();
      const total = (term: (i: number) => number) => slopes.reduce((sum, _, i) => sum + term(i), 0);
      expect(step.every((d, i) => lower[i] <= d && d <= upper[i])).toBe(true);
      expect(total((i) => Math.abs(step[i]) ** norm)).toBeLessThan(radius ** norm + 1e-12);

      const dual = (pull: number) =>
        total((i) => {
          const inside = Math.min(upper[i], Math.max(lower[i], -slopes[i] / (2 * pull)));
          return Math.min(
            ...[lower[i], 0, inside, upper[i]].map((d) => slopes[i] * d + pull * Math.abs(d) ** norm),
          );
        }) -
        pull * radius ** norm;
      let [low, high] = [0, 200];
      for (let k = 0; k < 80; k++) {
        const third = (high - low) / 3;
        if (dual(low + third) < dual(high - third)) low += third;
        else high -= third;
      }
      expect(total((i) => slopes[i] * step[i])).toBeCloseTo(dual(high), 8);
    }
  });
});
