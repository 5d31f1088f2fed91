// Zonotopes through a network that is too large to store them, on a region so narrow that nearly all ReLUs are stable.
//
// Intervals grow by a factor of 10 to 50 in each layer, however narrow they start. Zonotopes do not, but a generator
// costs more with each layer, as it reaches further. An order reduction starts them afresh, and widens them about as
// much as one layer of intervals would. So this finds the cheapest reductions that leave all layers narrow.

import type { Budget } from "../budget.js";
import { GUESS, type Lookahead, zonotopeDepth } from "../certify/forward-bounds.js";
import type { Subdomain } from "../certify/subdomain.js";
import { type ForwardPass, isRelu, type Layer } from "../network/network.js";
import { marginOf } from "../network/property.js";
import { generatorsOf } from "../network/subregion.js";
import { neededBy } from "./task.js";
import { type Sample, ZonotopeSamples } from "./zonotope-samples.js";

/** No plan is sought unless each input's radius, and a segment's mean direction, is within this share of their mean size. */
const NARROW = { radius: 2 ** -11, direction: 2 ** -6 };
/** A layer is narrow if its mean radius is within a share of its size, which is at most this. */
const MOST_SHARE = 1 / 4;
/** A bound loses about this many times the outputs' size, times the square of that share. The last layer's may be twice as large. */
const LOSS = 12;
/** The generators of a layer's unstable ReLUs are left out of a plan if they are under this share of its active ones. */
const NEGLIGIBLE = 2 ** -7;
/**
 * The bounds' own rounding is about `share` of a layer's size, and grows as intervals do. It may reach a part of the radius
 * that is larger if a reduction follows than if it must be cleared. For that, a radius counts as at least `least` of the size.
 */
const ERRORS = { share: 2 ** -41, reduced: 2 ** -3, cleared: 2 ** -7, least: 2 ** -27 };
/** Interval arithmetic on a layer is seldom wider than so many of its mean radii, and this share of its size. */
const NEAR = { radii: 80, share: 2 ** -12 };
/** Plans within this factor of each other cost about the same. */
const ABOUT = 1.125;
/** A second try on a box ends this many times narrower if it can, and takes ReLUs this many times as far to be near. */
const CAUTION = 4;

/** Generators of a mean size, of which there are `count` for each one that was sampled. */
interface Source extends Sample {
  readonly size: number;
  readonly count: number;
}

interface Setting {
  readonly samples: ZonotopeSamples;
  readonly inputs: readonly Source[];
  /** Per layer, the most that its mean radius may be, and what the generators that no reduction takes add to that. */
  readonly limits: readonly number[];
  readonly lasting?: readonly number[];
}

/** The layers up to one in which generators end. */
interface Plan extends Required<Omit<Lookahead, "guesses">> {
  readonly work: number;
  /** The mean radius of each layer, and the part of the last one's that a reduction takes. */
  readonly radii: readonly number[];
  readonly radius: number;
}

/** For a subdomain that has just been loaded, what to try in turn. Nothing, if no reductions would keep it narrow. */
export function planLookaheads(subdomain: Subdomain, forward: ForwardPass, budget: Budget): Lookahead[] {
  const { intervals, open } = subdomain;
  const { shape, inputCount, tables, kernels, network } = intervals;
  if (!kernels.tensors || (shape && shape.kind !== "segment") || zonotopeDepth(intervals) === 0) return [];
  const { lower, upper } = tables;
  const middle = shape?.middle ?? lower.slice(0, inputCount).map((low, i) => (low + upper[i]) / 2);
  const size = meanSize(middle);
  if (shape && meanSize(shape.direction) > NARROW.direction * size) return [];
  const { own, generators = [], lasting } = shape ? generatorsOf(shape) : {};
  const radii = (own ?? middle.map((_, i) => (upper[i] - lower[i]) / 2)).filter((radius) => radius > 0);
  if (!radii.every((radius) => radius <= NARROW.radius * size)) return [];

  const activations = forward(middle);
  const outputs = Float64Array.from(activations.subarray(network.outputs.start));
  const clauses = open.map(({ clause }) => clause);
  const share = Math.min(MOST_SHARE, Math.sqrt(marginOf(clauses, outputs) / (LOSS * meanSize(outputs))));
  if (!(share > 0)) return [];
  const samples = new ZonotopeSamples(intervals, neededBy(subdomain), activations, budget);
  const { radii: lastingRadii } = samples.ofShared(generators.slice(0, lasting));
  const limits = samples.profiles.map(
    (profile, k) => profile.size * share * (k === samples.depth - 1 ? 2 : 1),
  );
  if (lastingRadii.some((radius, k) => radius > limits[k])) return [];
  const inputs = [
    { ...samples.ofShared(generators.slice(lasting)), size: 1, count: 1 },
    { ...samples.ofLayer(-1), size: meanSize(radii) || 0, count: radii.length / inputCount },
  ];
  const plans = plansOn({ samples, inputs, limits, lasting: lastingRadii });
  const cheapest = plans.findLast(({ work }) => work <= ABOUT * plans[0].work);
  // The halves of a segment may have room for more reductions.
  if (!cheapest || (shape && cheapest.work > 3 * plansOn({ samples, inputs, limits })[0]?.work)) return [];
  const lookaheadOf = (plan: Plan, caution: number): Lookahead => ({
    ...plan,
    guesses: guessesFor(
      plan.radii.map((radius) => caution * radius),
      samples,
      intervals.layers,
    ),
  });
  const narrower = plans.find((plan) => CAUTION * plan.radius <= cheapest.radius) ?? cheapest;
  return [lookaheadOf(cheapest, 1), ...(shape ? [] : [lookaheadOf(narrower, CAUTION)])];
}

function meanSize(numbers: Float64Array): number {
  return numbers.reduce((sum, number) => sum + Math.abs(number), 0) / numbers.length;
}

/** Plans through all layers: the cheapest first, and each narrower than those before it. */
function plansOn(setting: Setting): Plan[] {
  const { depth } = setting.samples;
  const plansUpTo = new Map<number, Plan[]>([
    [0, [{ work: 0, reductions: [], cleared: [], radii: [], radius: 0 }]],
  ]);
  for (let done = 0; done < depth; done++) {
    for (const start of plansUpTo.get(done) ?? []) {
      for (const plan of [false, true].flatMap((clears) => [...extensionsOf(start, setting, clears)]))
        plansUpTo.set(plan.radii.length, bestOf([...(plansUpTo.get(plan.radii.length) ?? []), plan]));
    }
  }
  return plansUpTo.get(depth) ?? [];
}

/** With a reduction at its end, up to each later layer where the next could be. */
function* extensionsOf(
  start: Plan,
  { samples, inputs, limits, lasting }: Setting,
  clears: boolean,
): Generator<Plan> {
  const from = start.radii.length - 1;
  const reductions = from < 0 ? [] : [...start.reductions, from];
  const sources = from < 0 ? [...inputs] : [{ ...samples.ofLayer(from), size: start.radius, count: 1 }];
  let [{ work, cleared, radii }, error] = [start, 0];
  for (let k = from + 1; k < samples.depth; k++) {
    const [{ size, ties, density }, growth] = [samples.profiles[k], samples.growths[k]];
    if (growth) error = growth * error + ERRORS.share * size;
    const radius = sources.reduce(
      (sum, own) => sum + own.count * own.size * own.radii[k],
      growth ? error : 0,
    );
    radii = [...radii, radius + (lasting?.[k] ?? 0)];
    const errorShare = growth ? error / (radii[k] + ERRORS.least * size) : 0;
    if (!(radii[k] <= limits[k]) || errorShare > ERRORS.reduced) return;
    // The samples leave out the inactive ReLUs that are near.
    const widening = 1 + Math.min(1, (NEAR.radii * radii[k] * density) / 2);
    work += widening * sources.reduce((sum, own) => sum + own.count * own.work[k], 0);
    const count = ties + density * radii[k];
    // A generator is about a third of its ReLU's radius, but those that are unstable and not tied are the widest.
    if (count > NEGLIGIBLE)
      sources.push({
        ...samples.ofLayer(k),
        size: (radii[k] * (ties / 2 + density * radii[k])) / count,
        count,
      });
    if (!(samples.canReduce(k) || k === samples.depth - 1)) continue;
    yield { work, reductions, cleared, radii, radius };
    // The next chance may be two layers on.
    if (!(clears && errorShare * (growth ?? 1) ** 2 > ERRORS.cleared)) continue;
    sources.push({ ...samples.ofLayer(k), size: error, count: 1 });
    [cleared, error] = [[...cleared, k], 0];
  }
}

function bestOf(plans: Plan[]): Plan[] {
  return plans
    .sort((a, b) => a.work - b.work)
    .filter(({ radius }, k) => plans.slice(0, k).every((cheaper) => radius < cheaper.radius));
}

function guessesFor(
  radii: readonly number[],
  samples: ZonotopeSamples,
  layers: readonly Layer[],
): Uint8Array {
  const { preActivations, profiles } = samples;
  const guesses = new Uint8Array(preActivations.length);
  for (const [k, { size }] of profiles.entries()) {
    const near = NEAR.radii * radii[k] + NEAR.share * size;
    for (let i = layers[k].start; i < layers[k].end && isRelu(layers[k]); i++)
      guesses[i] =
        preActivations[i] > 0 ? GUESS.active : preActivations[i] > -near ? GUESS.inactive : GUESS.far;
  }
  return guesses;
}
