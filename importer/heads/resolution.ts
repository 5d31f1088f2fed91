// How far apart two scores must be for a runtime to tell them apart after the output head.
import type { Precision, Resolution, Saturation } from "../../core/network/rounding.js";
import { TensorProto_DataType as Type } from "../gen/onnx.js";
import { FLOAT_FORMATS, LARGEST_FLOAT32, roundoffOf } from "../number-types.js";
import { functionRoundoff } from "../operators/folding.js";
import type { Head, Stage } from "./head-value.js";

/** Leads are tested on a grid of scores, and then raised by this factor for the scores in between. */
const SAFETY = 1.5;
const LARGEST_SCORE = 2 ** 20;
const [LEAST_LEAD, LEAD_STEP, LARGEST_LEAD] = [2 ** -50, 2 ** (1 / 16), 2 ** 10];
/** A norm squares its numbers. */
const NORMED = { least: 2 ** -60, most: 2 ** 60 };
/** Where a head levels off, the first lead that is asked for is this many times the least, if that is still small. */
const FIRST_LEAD = { factor: 16, small: 2 ** -10 };
/** Each further one is this many times the last, up to `LAST_LEAD`. */
const LEAD_GROWTH = 64;
const LAST_LEAD = 1;

/** What a runtime computes for the label and for a rival: at least `high` for one, and at most `low` for the other. */
interface Pair {
  readonly high: number;
  readonly low: number;
  /** False where the label has the lowest number of all. */
  readonly isLabelHigh: boolean;
}

class RoundedHead {
  constructor(
    private readonly head: Head,
    private readonly precision: Precision,
    private readonly classes: number,
  ) {}

  /** Whether a runtime ranks the higher of these two scores of the network first. */
  resolves(winner: number, loser: number): boolean {
    const { sign, cut, floor, stages, twin } = this.head;
    const ends = [winner, loser].map((score) => sign * score + (cut?.value ?? 0));
    const pair = { high: Math.max(...ends), low: Math.min(...ends), isLabelHigh: sign > 0 };
    return pair.low < floor || [stages, twin ?? []].every((chain) => this.survives(pair, chain));
  }

  /** Whether any class may have this score without an overflow that reaches the other classes. */
  isHarmless(score: number): boolean {
    const { sign, floor, stages } = this.head;
    let value = Math.max(floor, sign * score);
    for (const stage of stages) {
      if (stage.kind === "scale") return Math.abs(value) < NORMED.most;
      if (stage.kind !== "nonlinearity") return value < Infinity;
      value = this.stored(stage.nonlinearity.at(value), stage.type);
    }
    return !Number.isNaN(value);
  }

  private survives(pair: Pair, [stage, ...rest]: readonly Stage[]): boolean {
    if (!(pair.high > pair.low)) return false;
    return stage === undefined || this.through(pair, stage).every((next) => this.survives(next, rest));
  }

  /** The pairs that stand for all that a stage can make of one. */
  private through({ high, low, isLabelHigh }: Pair, stage: Stage): Pair[] {
    const tie = [{ high: 0, low: 0, isLabelHigh }];
    const rounded = (values: number[], share: number, coarseness = 0, keepsOrder = true): Pair => {
      const [upper, lower] = (keepsOrder ? values : values.toReversed()).map((y) =>
        this.stored(y, stage.type),
      );
      const errorOf = (y: number) =>
        Number.isFinite(y) ? this.errorOf(y, share, coarseness, stage.type) : 0;
      return {
        high: upper - errorOf(upper),
        low: lower + errorOf(lower),
        isLabelHigh: isLabelHigh === keepsOrder,
      };
    };
    const shares = this.sharesOf(stage.type);
    if (stage.kind === "nonlinearity") {
      const { at, sign, coarseness, isArithmetic } = stage.nonlinearity;
      return [
        rounded(
          [high, low].map(at),
          isArithmetic ? shares.arithmetic : shares.function,
          coarseness,
          sign > 0,
        ),
      ];
    }
    // What the classes share is as large as the highest of them. Beside that, the lowest may be rounded to nothing.
    if (!isLabelHigh && this.classes > 1) return tie;
    const spread = (from: number, to: number) => [0, 1, 2, 3, 4].map((k) => from + ((to - from) * k) / 4);
    if (stage.kind === "shift") {
      const results = spread(stage.lowest, 0).map((top) => [top, top - (high - low)]);
      // Within a Softmax, the difference is not stored, and the next stage has the error of the whole.
      if (stage.coarseness === 0)
        return results.map(([top, next]) => ({ high: top, low: next, isLabelHigh }));
      return results.map((values) => rounded(values, shares.function, stage.coarseness));
    }
    const size = Math.max(Math.abs(high), Math.abs(low));
    if (stage.kind !== "scale" || !(size > NORMED.least && size < NORMED.most)) return tie;
    // A class far below these two may have set the norm, unless no class is negative.
    const most = Math.log(this.classes + 1);
    const least = this.head.range.lower >= 0 && low >= 0 ? -most : Math.log(size / NORMED.most) - most;
    return spread(least, most).map((log) =>
      rounded(
        [high, low].map((y) => (y / size) * Math.exp(log)),
        shares.arithmetic,
      ),
    );
  }

  /** The relative errors of one operation and of a library's function. A narrower type computes in float32. */
  private sharesOf(type: number) {
    const isDouble = type === Type.DOUBLE && this.precision.roundoff < roundoffOf(Type.FLOAT);
    const computed = isDouble ? Type.DOUBLE : Type.FLOAT;
    return { arithmetic: functionRoundoff(computed) / 4, function: functionRoundoff(computed) };
  }

  private errorOf(value: number, share: number, coarseness: number, type: number): number {
    const computed = share * Math.max(Math.abs(value), coarseness);
    if (type !== Type.FLOAT16) return computed + (type === Type.DOUBLE ? this.precision.tiny : 2 ** -126);
    return computed + roundoffOf(type) * Math.max(Math.abs(value), 2 ** -14);
  }

  private stored(value: number, type: number): number {
    const isDouble = type === Type.DOUBLE && this.precision.safe > LARGEST_FLOAT32;
    const largest = Math.min(FLOAT_FORMATS[type]?.largest ?? Infinity, isDouble ? Infinity : LARGEST_FLOAT32);
    return Math.abs(value) > largest / 2 ? value * Infinity : value;
  }
}

/** The least lead that passes a test, to within a few percent, and raised by `SAFETY`. */
function leastLead(passes: (lead: number) => boolean): number | undefined {
  for (let lead = LEAST_LEAD; lead <= LARGEST_LEAD; lead *= LEAD_STEP) if (passes(lead)) return SAFETY * lead;
  return undefined;
}

/** How far from 0 all scores of the grid pass a test. */
function reachOf(passes: (distance: number) => boolean, largest = LARGEST_SCORE): number {
  let reach = 0;
  for (let next = 1 / 8; next <= largest && passes(next); next += Math.max(1 / 8, next / 64)) reach = next;
  return reach;
}

/**
 * What a network's `classes` scores must do for its dropped head to keep the winner in a runtime. Undefined if no
 * lead is known to be enough.
 *
 * A head that levels off needs more of a lead the further out the scores lie. That nonlinearity is covered by stairs: past
 * the reach of one lead, the next one is needed.
 */
export function resolutionOf(head: Head, precision: Precision, classes: number): Resolution | undefined {
  if (head.stages.length + (head.twin?.length ?? 0) === 0) return { separation: 0, saturations: [] };
  const rounded = new RoundedHead(head, precision, classes);
  const above = (score: number, lead: number) => rounded.resolves(score + lead, score);
  const below = (score: number, lead: number) => rounded.resolves(-score, -score - lead);
  const overflows = ([1, -1] as const).flatMap((sign): Saturation[] => {
    const mixesNonlinearities =
      head.stages.findIndex(({ kind }) => kind !== "nonlinearity") > 0 || head.stages[0]?.kind === "scale";
    if (!mixesNonlinearities || rounded.isHarmless(sign * LARGEST_FLOAT32)) return [];
    const beyond = reachOf((score) => rounded.isHarmless(sign * score), NORMED.most);
    return [{ of: sign > 0 ? "label" : "rival", sign, beyond }];
  });

  // A single score is only ever compared with its threshold, and a shift sees only differences.
  const isEven = classes === 1 || head.stages[0].kind === "shift";
  const scores = isEven ? [0] : [0, 1 / 4, 1 / 2, 1];
  const least = leastLead((lead) => scores.every((score) => above(score, lead) && below(score, lead)));
  if (least === undefined || (classes === 1 && overflows.length > 0)) return undefined;
  // The rival of a single score is a constant, so that score bears both halves of the separation.
  if (isEven) return { separation: classes === 1 ? 2 * least : least, saturations: [] };

  const leads = [Math.max(least, Math.min(FIRST_LEAD.factor * least, FIRST_LEAD.small))];
  while (leads[leads.length - 1] < LAST_LEAD / 2)
    leads.push(Math.min(LAST_LEAD, LEAD_GROWTH * leads[leads.length - 1]));
  const stairs = leads.flatMap((own, k): Saturation[] => {
    const lead = leads.at(k + 1);
    return [
      { of: "rival", sign: 1, beyond: reachOf((score) => above(score, own / SAFETY)), lead },
      { of: "label", sign: -1, beyond: reachOf((score) => below(score, own / SAFETY)), lead },
    ];
  });
  return { separation: leads[0], saturations: [...stairs, ...overflows] };
}
