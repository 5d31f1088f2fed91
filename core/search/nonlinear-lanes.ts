import type { ReadonlyIntervals } from "../certify/intervals.js";
import { leastOfPair } from "../certify/nonlinear.js";
import type { Phase } from "../certify/query.js";
import { LANES, type LaneTables } from "../kernels/lane-kernels.js";
import { type Layer, nonlinearityOf, pairOf } from "../network/network.js";
import { type Nonlinearity, slopeAt } from "../network/nonlinearities/nonlinearity.js";
import type { Ends, Pair } from "../network/pairs.js";
import { ENVELOPE_SIZE, LINES, middleLine, writeEnvelope } from "./envelope.js";

export type Pass = "relaxedBackward" | "relaxedForward" | "exactForward" | "descend";

/**
 * A slot's parameters. A smooth value has an α among the lines below it, an α among those above, and the β of its
 * interval's upper end, or if negative of its lower end. A factor has only β, and a bilinear value has the two α,
 * among McCormick's planes. Any other pair has the slopes on b of a plane below it, and of one above it.
 */
const [BETA, PARAMETERS] = [2, 3];
/** Deeper splits of one subdomain are checked, but no longer searched with. */
const MOST_SPLITS = 256;
/** The step of a slope over which a gradient is estimated. */
const NUDGE = 2 ** -6;

/** The relaxed values of one layer: a run of slots. */
export interface Block {
  readonly layer: Layer;
  readonly first: number;
  readonly end: number;
}

/** Where to split a subdomain, and an estimate of what its relaxation costs there. */
export interface SplitChoice {
  readonly place: number;
  readonly at: number;
  readonly cost: number;
}

/**
 * The smooth values, bilinear values and factors of a folded network (GenBaB, Shi et al. 2025). To the kernels their
 * nodes are linear. A pass pauses at each of their layers, and this puts the nonlinearity in. It only searches.
 */
export class NonlinearLanes {
  blocks: Block[] = [];
  count = 0;
  /** Per value, the cost of its relaxation, summed over the subdomains that were bounded since `load`. */
  readonly costs: Float32Array;
  /** Per slot: its value, its node, and its place among the listed values. A bilinear one has the next of each too. */
  private readonly values: Int32Array;
  private readonly nodes: Int32Array;
  private readonly places: Int32Array;
  private readonly slotOf: Int32Array;
  /** Per smooth value, where its envelope lies. The envelopes of the lanes' split values follow those. */
  private readonly envelopeOf: Int32Array;
  private readonly envelopes: Float32Array;
  private readonly initial: Float32Array;
  /** 1 for a step with several jumps. */
  private readonly isStaircase: Uint8Array;
  /** The rest are per slot and lane. */
  private readonly envelopeAt: Int32Array;
  /**
   * 1 for a staircase that has not been split. It has no parameters: its lines are about the best that there are, and
   * multipliers on the thousands of them in a quantised network would only unsettle Adam.
   */
  private readonly isIdle: Uint8Array;
  private readonly ends: Float32Array;
  private readonly lambdas: Float32Array;
  /** The line or plane in use: a slope, a line's number and an offset, or two slopes and an offset. */
  private readonly chosen: Float32Array;
  /** Of a factor: the coefficient that its bilinear values give it. Of a smooth value: its exact pre-activation. */
  private readonly carried: Float32Array;
  private readonly means: Float32Array;
  private readonly parameters: Float32Array;
  private readonly moments: Float32Array;
  private readonly sizes: Float32Array;

  constructor(
    private readonly intervals: ReadonlyIntervals,
    private readonly tables: LaneTables,
  ) {
    const { layers } = intervals.network;
    const size = intervals.nonlinear.end;
    [this.slotOf, this.envelopeOf, this.costs] = [
      new Int32Array(size),
      new Int32Array(size),
      new Float32Array(size),
    ];
    let [most, smooth] = [0, 0];
    for (const { start, end, nonlinearity, factors, holdsFactors } of layers) {
      if (nonlinearity || factors || holdsFactors) most += end - start;
      for (let i = start; nonlinearity && i < end; i++) this.envelopeOf[i] = ENVELOPE_SIZE * smooth++;
    }
    this.envelopes = new Float32Array(ENVELOPE_SIZE * (smooth + LANES * MOST_SPLITS)).fill(
      Number.NaN,
      0,
      ENVELOPE_SIZE * smooth,
    );
    [this.values, this.nodes, this.places] = [0, 0, 0].map(() => new Int32Array(most));
    [this.isStaircase, this.isIdle] = [new Uint8Array(most), new Uint8Array(most * LANES)];
    this.initial = new Float32Array(PARAMETERS * most);
    this.envelopeAt = new Int32Array(most * LANES);
    const table = (width: number) => new Float32Array(most * LANES * width);
    [this.lambdas, this.carried, this.means, this.ends, this.chosen] = [1, 1, 1, 2, 3].map(table);
    [this.parameters, this.moments, this.sizes] = [0, 0, 0].map(() => table(PARAMETERS));
  }

  /** Takes the listed values of a folded network, with their nodes. */
  load(listed: Int32Array, nodes: Int32Array): void {
    const { lower, upper, liveStart, liveWeights } = this.intervals.tables;
    const { envelopes, initial } = this;
    [this.blocks, this.count] = [[], 0];
    this.costs.fill(0);
    let place = 0;
    for (const layer of this.intervals.layers) {
      const [first, { jumps }] = [this.count, nonlinearityOf(layer)];
      for (; listed[place] < layer.end; place += layer.factors ? 2 : 1) {
        const value = listed[place];
        if (this.intervals.isRelu(value)) continue;
        const slot = this.count++;
        [this.values[slot], this.nodes[slot], this.places[slot], this.slotOf[value]] = [
          value,
          nodes[place],
          place,
          slot,
        ];
        const at = this.envelopeOf[value];
        const isDrawn =
          envelopes[at] === Math.fround(lower[value]) && envelopes[at + 1] === Math.fround(upper[value]);
        if (layer.nonlinearity && !isDrawn)
          writeEnvelope(envelopes, at, nonlinearityOf(layer), lower[value], upper[value]);
        // The live row of a pair is its default plane.
        const ofPair = pairOf(layer).isBilinear ? 0.5 : liveWeights[liveStart[value] + 1];
        this.isStaircase[slot] = Number((jumps?.count(lower[value], upper[value]) ?? 0) > 1);
        for (let side = 0; side < 2; side++)
          initial[PARAMETERS * slot + side] = layer.nonlinearity
            ? middleLine(envelopes, at, side) / (LINES - 1)
            : ofPair;
      }
      if (this.count > first) this.blocks.push({ layer, first, end: this.count });
    }
    for (let lane = 0; lane < LANES; lane++) this.admit(lane, [], undefined);
  }

  /** The first node of a block, and the one past its last. */
  spanOf({ layer, first, end }: Block): [number, number] {
    return [this.nodes[first], this.nodes[end - 1] + (layer.factors ? 2 : 1)];
  }

  /** Starts a lane on a subdomain, from its parent's parameters if it has one. */
  admit(lane: number, phases: readonly Phase[], from: Float32Array = this.initial): void {
    const { lower, upper } = this.intervals.tables;
    const { values, ends, envelopes, envelopeAt, isIdle, parameters, moments, sizes } = this;
    const restart = (slot: number, at: number): void => {
      for (let p = 0, to = PARAMETERS * at; p < PARAMETERS; p++, to++) {
        parameters[to] = from[PARAMETERS * slot + p];
        moments[to] = sizes[to] = 0;
      }
    };
    for (let slot = 0, at = lane; slot < this.count; slot++, at += LANES) {
      ends[2 * at] = lower[values[slot]];
      ends[2 * at + 1] = upper[values[slot]];
      envelopeAt[at] = this.envelopeOf[values[slot]];
      isIdle[at] = this.isStaircase[slot];
      if (isIdle[at] === 0) restart(slot, at);
    }
    const split = new Set<number>();
    for (const { neuron, isActive, at: cut } of phases) {
      if (cut === undefined) continue;
      const at = 2 * (this.slotOf[neuron] * LANES + lane) + Number(!isActive);
      ends[at] = (isActive ? Math.max : Math.min)(ends[at], cut);
      split.add(this.slotOf[neuron]);
    }
    let free = envelopes.length - ENVELOPE_SIZE * MOST_SPLITS * (lane + 1);
    for (const slot of [...split].slice(0, MOST_SPLITS)) {
      const [{ layer }, at] = [this.blocks.find(({ end }) => slot < end) as Block, slot * LANES + lane];
      if (!layer.nonlinearity) continue;
      isIdle[at] = 0;
      restart(slot, at);
      writeEnvelope(envelopes, free, nonlinearityOf(layer), ends[2 * at], ends[2 * at + 1]);
      envelopeAt[at] = free;
      free += ENVELOPE_SIZE;
    }
  }

  parametersOf(lane: number): Float32Array {
    const own = new Float32Array(PARAMETERS * this.count);
    for (let slot = 0, at = lane; slot < this.count; slot++, at += LANES)
      for (let p = 0; p < PARAMETERS && this.isIdle[at] === 0; p++)
        own[PARAMETERS * slot + p] = this.parameters[PARAMETERS * at + p];
    return own;
  }

  /** The middle, or the middle jump, of the interval whose relaxation costs a lane most, with each cost weighed by its `splitFactor`. */
  splitOf(lane: number): SplitChoice | undefined {
    const { ends, lambdas, chosen, carried, slotOf } = this;
    const { splitFactor } = this.tables;
    let [best, highest]: [SplitChoice | undefined, number] = [undefined, 0];
    for (const { layer, first, end } of this.blocks.toReversed()) {
      const { factors, start } = layer;
      const { value: activation, jumps } = nonlinearityOf(layer);
      for (let slot = first, at = first * LANES + lane; slot < end; slot++, at += LANES) {
        if (factors) {
          const pair = 2 * (this.values[slot] - start);
          const [a, b] = [slotOf[factors[pair]] * LANES + lane, slotOf[factors[pair + 1]] * LANES + lane];
          const [box, onA, onB] = [this.endsOf(a, b), chosen[3 * at], chosen[3 * at + 1]];
          const gap = pairOf(layer).isBilinear
            ? ((box[1] - box[0]) * (box[3] - box[2])) / 2
            : -leastOfPair(pairOf(layer), 1, onA, onB, box) - leastOfPair(pairOf(layer), -1, -onA, -onB, box);
          const cost = (Math.abs(lambdas[at]) * gap) / 4;
          carried[a] += cost;
          // The other kind changes its slope only with its first argument.
          if (pairOf(layer).isBilinear) carried[b] += cost;
          continue;
        }
        const [low, high] = [ends[2 * at], ends[2 * at + 1]];
        // No one split closes the gap along a staircase, so its cost is shared among its jumps.
        if (
          this.isIdle[at] === 1 &&
          Math.abs(lambdas[at]) * splitFactor[this.places[slot]] <= highest * (high - low)
        )
          continue;
        const count = jumps?.count(low, high);
        if (count === 0) continue;
        const middle = Math.fround(jumps ? jumps.middle(low, high) : low / 2 + high / 2);
        let cost = carried[at];
        carried[at] = 0;
        if (layer.nonlinearity) {
          const mean = Math.min(high, Math.max(low, this.means[at]));
          const gapAt = (z: number) => Math.abs(activation(z) - chosen[3 * at] * z - chosen[3 * at + 2]);
          const gap =
            count === undefined
              ? gapAt(mean) + gapAt(middle) / 4
              : count > 1
                ? 1 / (count + 1)
                : gapAt(mean) + 1 / 8;
          cost = lambdas[at] === 0 ? 0 : Math.abs(lambdas[at]) * gap;
        }
        this.costs[this.values[slot]] += cost;
        const place = this.places[slot];
        if (cost * splitFactor[place] > highest && low < middle && middle < high)
          [best, highest] = [{ place, at: middle, cost }, cost * splitFactor[place]];
      }
    }
    return best;
  }

  /** Once the kernel of this pass has been over the block's nodes. Returns the weights that it went through. */
  finish(pass: Pass, block: Block): 0 {
    const { layer, first, end } = block;
    const { factors, start } = layer;
    const nonlinearity = layer.nonlinearity && nonlinearityOf(layer);
    for (let slot = first; slot < end; slot++) {
      if (factors) {
        const pair = 2 * (this.values[slot] - start);
        const [a, b] = [this.slotOf[factors[pair]], this.slotOf[factors[pair + 1]]];
        if (pass === "relaxedBackward") this.choosePlanes(pairOf(layer), slot, a, b);
        else if (pass === "relaxedForward") this.followPlanes(pairOf(layer), slot, a, b);
        else this.multiplyExactly(pairOf(layer), pass, slot, a, b);
      } else if (pass === "relaxedBackward") this.chooseLines(slot, nonlinearity !== undefined);
      else if (pass === "relaxedForward") this.followLines(slot, nonlinearity !== undefined);
      else this.activateExactly(pass, slot, nonlinearity);
    }
    return 0;
  }

  private chooseLines(slot: number, isSmooth: boolean): void {
    const { parameters, chosen, envelopes, envelopeAt, carried, ends } = this;
    const { mu, bound, bias } = this.tables;
    const node = this.nodes[slot];
    for (let lane = 0, at = slot * LANES, own = node * LANES; lane < LANES; lane++, at++, own++) {
      if (this.isIdle[at] === 1) {
        const offset = envelopes[envelopeAt[at] + 3 + (mu[own] < 0 ? 2 * LINES : 0)];
        this.lambdas[at] = mu[own];
        chosen[3 * at + 2] = offset;
        bound[lane] += mu[own] * offset;
        continue;
      }
      const lambda = isSmooth ? mu[own] : mu[own] + carried[at];
      let [slope, offset] = [1, 0];
      if (isSmooth) {
        const side = lambda < 0 ? 1 : 0;
        const position = parameters[PARAMETERS * at + side] * (LINES - 1);
        const line = Math.min(position | 0, LINES - 2);
        const k = envelopeAt[at] + 2 + 2 * (LINES * side + line);
        slope = envelopes[k] + (position - line) * (envelopes[k + 2] - envelopes[k]);
        offset = envelopes[k + 1] + (position - line) * (envelopes[k + 3] - envelopes[k + 1]);
        chosen[3 * at + 1] = line;
      }
      carried[at] = 0;
      this.lambdas[at] = lambda;
      chosen[3 * at] = slope;
      chosen[3 * at + 2] = offset;
      const beta = parameters[PARAMETERS * at + BETA];
      const next = lambda * slope + beta;
      bound[lane] +=
        (next - mu[own]) * bias[node] + lambda * offset - beta * ends[beta > 0 ? 2 * at + 1 : 2 * at];
      mu[own] = next;
    }
  }

  /** Follows the chosen line at the relaxation's minimiser, which gives each parameter's gradient, and steps uphill. */
  private followLines(slot: number, isSmooth: boolean): void {
    const { parameters, chosen, means, envelopes, ends } = this;
    const { relaxed, mu, bestMu, bound, bestBound, step, meanRate, unit } = this.tables;
    for (let lane = 0, at = slot * LANES, own = this.nodes[slot] * LANES; lane < LANES; lane++, at++, own++) {
      if (step[lane] === 0) continue;
      const [z, lambda] = [relaxed[own], this.lambdas[at]];
      if (bound[lane] >= bestBound[lane]) bestMu[own] = mu[own];
      if (this.isIdle[at] === 1) {
        relaxed[own] = z + chosen[3 * at + 2];
        continue;
      }
      let steepness = 1;
      if (isSmooth) {
        const [envelope, side] = [this.envelopeAt[at], lambda < 0 ? 1 : 0];
        relaxed[own] = chosen[3 * at] * z + chosen[3 * at + 2];
        means[at] += meanRate[lane] * (z - means[at]);
        const k = envelope + 2 + 2 * (LINES * side + (chosen[3 * at + 1] | 0));
        const rise = (envelopes[k + 2] - envelopes[k]) * z + envelopes[k + 3] - envelopes[k + 1];
        this.slide(PARAMETERS * at + side, lambda * rise, step[lane]);
        steepness = Math.max(Math.abs(envelopes[envelope + 2]), Math.abs(envelopes[envelope + 2 * LINES]));
      }
      const [beta, low, high] = [parameters[PARAMETERS * at + BETA], ends[2 * at], ends[2 * at + 1]];
      if (beta === 0 && low <= z && z <= high) continue;
      const isAbove = beta > 0 || (beta === 0 && z > high);
      const reach = Math.abs(lambda) * steepness + Math.abs(beta) + unit[lane] / (high - low);
      const moved =
        beta + (step[lane] * reach * this.direction(PARAMETERS * at + BETA, z - (isAbove ? high : low)) || 0);
      parameters[PARAMETERS * at + BETA] = isAbove ? Math.max(moved, 0) : Math.min(moved, 0);
    }
  }

  /** From its middles, `a · b` is at least `tilt · (rb · a + ra · b) − ra · rb`, and at most `tilt · (rb · a − ra · b) + ra · rb`. */
  private choosePlanes(pair: Pair, slot: number, slotA: number, slotB: number): void {
    const { chosen, ends, carried } = this;
    const { mu, bound } = this.tables;
    for (let lane = 0, at = slot * LANES, own = this.nodes[slot] * LANES; lane < LANES; lane++, at++, own++) {
      const [lambda, a, b] = [mu[own], slotA * LANES + lane, slotB * LANES + lane];
      const sign = lambda < 0 ? -1 : 1;
      const tilt = 2 * this.parameters[PARAMETERS * at + (lambda < 0 ? 1 : 0)] - 1;
      const [ra, rb] = [(ends[2 * a + 1] - ends[2 * a]) / 2, (ends[2 * b + 1] - ends[2 * b]) / 2];
      const [ma, mb] = [ends[2 * a] + ra, ends[2 * b] + rb];
      let [onA, onB] = [mb + tilt * rb, ma + sign * tilt * ra];
      let offset = ma * mb - onA * ma - onB * mb - sign * ra * rb;
      if (!pair.isBilinear) {
        const box = this.endsOf(a, b);
        [onA, onB] = [pair.slopes(box)[0], (tilt + 1) / 2];
        offset = sign * leastOfPair(pair, sign, sign * onA, sign * onB, box);
      }
      this.lambdas[at] = lambda;
      chosen[3 * at] = onA;
      chosen[3 * at + 1] = onB;
      chosen[3 * at + 2] = offset;
      bound[lane] += lambda * chosen[3 * at + 2];
      carried[a] += lambda * onA;
      carried[b] += lambda * onB;
    }
  }

  private followPlanes(pair: Pair, slot: number, slotA: number, slotB: number): void {
    const { chosen, ends, nodes } = this;
    const { relaxed, bestMu, bound, bestBound, step } = this.tables;
    for (let lane = 0, at = slot * LANES, own = nodes[slot] * LANES; lane < LANES; lane++, at++, own++) {
      if (step[lane] === 0) continue;
      const [lambda, a, b] = [this.lambdas[at], slotA * LANES + lane, slotB * LANES + lane];
      const [x, y] = [relaxed[nodes[slotA] * LANES + lane], relaxed[nodes[slotB] * LANES + lane]];
      relaxed[own] = chosen[3 * at] * x + chosen[3 * at + 1] * y + chosen[3 * at + 2];
      if (bound[lane] >= bestBound[lane]) {
        bestMu[own] = lambda * chosen[3 * at];
        bestMu[own + LANES] = lambda * chosen[3 * at + 1];
      }
      const [ra, rb] = [(ends[2 * a + 1] - ends[2 * a]) / 2, (ends[2 * b + 1] - ends[2 * b]) / 2];
      let gradient = lambda * rb * (x - ends[2 * a] - ra) + Math.abs(lambda) * ra * (y - ends[2 * b] - rb);
      if (!pair.isBilinear) {
        const [onA, onB, box] = [lambda * chosen[3 * at], lambda * chosen[3 * at + 1], this.endsOf(a, b)];
        const gapAt = (nudge: number) => leastOfPair(pair, lambda, onA, onB + nudge * lambda, box);
        gradient = lambda * y + (gapAt(NUDGE) - gapAt(-NUDGE)) / (2 * NUDGE);
      }
      this.slide(PARAMETERS * at + (lambda < 0 ? 1 : 0), gradient, step[lane]);
    }
  }

  /** The true activation, or on the way back its gradient. A factor has no nonlinearity. */
  private activateExactly(pass: Pass, slot: number, nonlinearity: Nonlinearity | undefined): void {
    const { exact, exactValue, objective, mu } = this.tables;
    const { carried, ends } = this;
    for (let lane = 0, at = slot * LANES, own = this.nodes[slot] * LANES; lane < LANES; lane++, at++, own++) {
      if (pass === "descend") {
        mu[own] = nonlinearity
          ? mu[own] && mu[own] * slopeAt(nonlinearity, carried[at], (ends[2 * at + 1] - ends[2 * at]) / 4)
          : mu[own] + carried[at];
        if (!nonlinearity) carried[at] = 0;
      } else if (nonlinearity) {
        carried[at] = exact[own];
        exact[own] = nonlinearity.value(carried[at]);
        exactValue[lane] += objective[own] * (exact[own] - carried[at]);
      }
    }
  }

  private multiplyExactly(pair: Pair, pass: Pass, slot: number, slotA: number, slotB: number): void {
    const { exact, exactValue, objective, mu } = this.tables;
    const { nodes, carried } = this;
    for (let lane = 0, own = nodes[slot] * LANES; lane < LANES; lane++, own++) {
      const [x, y] = [exact[nodes[slotA] * LANES + lane], exact[nodes[slotB] * LANES + lane]];
      if (pass === "descend") {
        const [onA, onB] = pair.slopes([x, x, y, y]);
        carried[slotA * LANES + lane] += mu[own] * onA;
        carried[slotB * LANES + lane] += mu[own] * onB;
      } else {
        exact[own] = pair.value(x, y);
        exactValue[lane] += objective[own] * exact[own];
      }
    }
  }

  private endsOf(a: number, b: number): Ends {
    return [this.ends[2 * a], this.ends[2 * a + 1], this.ends[2 * b], this.ends[2 * b + 1]];
  }

  private slide(parameter: number, gradient: number, rate: number): void {
    if (gradient === 0) return;
    const moved = this.parameters[parameter] + (rate * this.direction(parameter, gradient) || 0);
    this.parameters[parameter] = Math.max(0, Math.min(1, moved));
  }

  /** Like Adam's, with the mean size of the gradient in place of its root mean square. */
  private direction(parameter: number, gradient: number): number {
    const { moments, sizes } = this;
    const moment = 0.6 * moments[parameter] + 0.4 * gradient;
    const size = Math.max(0.8 * sizes[parameter] + 0.2 * Math.abs(gradient), Math.abs(moment));
    moments[parameter] = moment;
    sizes[parameter] = size;
    return moment / size;
  }
}
