import type { NormBall } from "../../core/network/subregion.js";
import type { Encoding } from "./encoding.js";
import { type Form, valueAt } from "./form.js";

/** A point counts as inside once its `Σ |x − centre|ᵖ` passes the ball's by no more than this share. */
const TOLERANCE = 2 ** -20;

/** An input's step from the centre, and a column that stands for the step's `|d|ᵖ`. */
interface Feature {
  readonly step: Form;
  readonly cost: Form;
}

/**
 * Holds a program's inputs to a ball, from outside: each feature's cost lies above tangents of `|d|ᵖ`, and the costs
 * add up to at most `radiusᵖ`. Two tangents are exact for L1. For L2, `tighten` adds more.
 */
export class BallTangents {
  private readonly features: Feature[] = [];

  /** Everything that reads an input must be encoded by now. */
  constructor(
    private readonly encoding: Encoding,
    private readonly ball: NormBall,
  ) {
    const { program, bounds } = encoding;
    const { centre, norm, radius } = ball;
    centre.forEach((middle, i) => {
      const input = encoding.inputForm(i);
      const reach = Math.min(radius, Math.max(middle - bounds.lower[i], bounds.upper[i] - middle));
      if (input === undefined || reach === 0) return;
      const feature = {
        step: program.sum([[1, input]], -middle),
        cost: program.column("unit", reach ** norm),
      };
      this.features.push(feature);
      const places = norm === 1 ? [reach] : [reach / 2, radius / Math.sqrt(2 * centre.length)];
      for (const place of places) for (const side of [-1, 1]) this.touch(feature, side * place);
    });
    program.requireNonNegative(
      this.features.map(({ cost }) => [-1, cost]),
      radius ** norm,
    );
  }

  /** Cuts off a point of the program. False if it is in the ball. */
  tighten(point: Float64Array): boolean {
    const { norm, radius } = this.ball;
    const steps = this.features.map(({ step }) => valueAt(step, point));
    const costs = steps.map((step) => Math.abs(step) ** norm);
    if (costs.reduce((sum, cost) => sum + cost, 0) <= (1 + TOLERANCE) * radius ** norm) return false;
    this.features.forEach((feature, k) => {
      if (costs[k] > valueAt(feature.cost, point)) this.touch(feature, steps[k]);
    });
    return true;
  }

  private touch({ step, cost }: Feature, at: number): void {
    const { norm } = this.ball;
    const slope = norm === 2 ? 2 * at : Math.sign(at);
    this.encoding.program.requireNonNegative(
      [
        [1, cost],
        [-slope, step],
      ],
      slope * at - Math.abs(at) ** norm,
    );
  }
}
