// Regions that are no box. They are plain definitions: the engine and the checker each bound them by their own code.
import type { Box, Point, Region } from "./box.js";
import { isRelu, type Layer, type Network } from "./network.js";
import type { Proof } from "./proof.js";

/**
 * In each group, the features of at most `count` sites may leave `rest`. Sites may overlap. A feature of no
 * site has only the box to keep to.
 */
export interface Sparse {
  readonly kind: "sparse";
  readonly rest: Box;
  /** If present, just `count` sites of each group leave `rest`, for this box, as in a one-hot group. Those share no feature. */
  readonly away?: Box;
  /**
   * Set if each site is a *category*: one feature that is exactly 0 at rest and 1 away, or none. One of each group
   * leaves, and the box holds every combination. Categories are numbered through the groups in turn.
   */
  readonly isOneHot?: boolean;
  /** Those of all sites, each once. */
  readonly features: Int32Array;
  readonly groups: readonly { readonly sites: readonly Int32Array[]; readonly count: number }[];
}

/**
 * The first layer, if it is one of ReLUs over one-hot groups. A proof then has two more rules.
 *
 * - Its intervals start as the ranges of its rows over the shape: each group adds its least or its largest weight.
 * - In every dual, a negative λ on an unstable neuron passes through a single-neuron cut (Anderson et al. 2020), whose
 *   height is taken over the shape. With s the slope of the upper relaxation, and `knee = high − s · (high − low)` for a
 *   group whose weights range from low to high, a category of weight w has the slope `relu(w − knee) − relu(−knee)`.
 *   Any other input has `s · w`.
 *
 * That cut rests on `relu(Σ a) ≤ Σ relu(a)`, with a term for each group. It is nowhere above the upper relaxation, and
 * is exact where only one group moves.
 */
export function oneHotLayerOf({ layers: [first] }: Network, shape: Sparse): Layer | undefined {
  return shape.isOneHot && first && isRelu(first) ? first : undefined;
}

/** The points `middle + s · direction ± error`, for one s in [−1, 1]. */
export interface Segment {
  readonly kind: "segment";
  readonly middle: Float64Array;
  readonly direction: Float64Array;
  readonly error: Float64Array;
  /** Where features leave the line together, more is known of their errors. No feature is in two groups. */
  readonly twins?: readonly Twins[];
  /** Groups of features that are equal at every point, and in all that is said of them here. None is in two. */
  readonly copies?: readonly (readonly number[])[];
}

/** The error of `features[k]` is `t · shared ± own[k]`, for one t in [−1, 1]. */
export interface Twins {
  readonly features: readonly number[];
  readonly shared: number;
  readonly own: readonly number[];
}

/**
 * A segment's points as `middle + Σ t · generator ± own`, with one t in [−1, 1] for each generator. The first
 * `lasting` of them stand for more than roundings.
 */
export function generatorsOf({ direction, error, twins = [], copies = [] }: Segment) {
  const own = error.slice();
  const generators: (readonly [feature: number, coefficient: number])[][] = [[...direction.entries()]];
  for (const group of twins) {
    generators.push(group.features.map((feature) => [feature, group.shared]));
    for (const [k, feature] of group.features.entries()) own[feature] = group.own[k];
  }
  for (const features of copies) {
    generators.push(features.map((feature) => [feature, own[feature]]));
    for (const feature of features) own[feature] = 0;
  }
  return { own, generators, lasting: 1 + twins.length };
}

/** The points within a positive radius of the centre. */
export interface NormBall {
  readonly kind: "ball";
  readonly norm: 1 | 2;
  readonly centre: Point;
  readonly radius: number;
}

/** What is known of a subregion's points, besides their box. */
export type Shape = Sparse | Segment | NormBall;

/** Which perturbation gave a point. Each kind sets its own fields. */
export interface Parameters {
  /** `patch`: its top left pixel, from 0, and its side. */
  readonly row?: number;
  readonly column?: number;
  readonly size?: number;
  /** `pixels`: those that changed, as `row · width + column`. For a table, the features. */
  readonly pixels?: readonly number[];
  /** `brightness`: what was added. */
  readonly shift?: number;
  /** `contrast`: the factor on the distance from the mean. */
  readonly factor?: number;
  /** `rotation`: in degrees, anticlockwise. */
  readonly angle?: number;
  /** `l2` and `l1`: from the input, in that norm. */
  readonly distance?: number;
}

/** A point of a region that the model can receive. */
export interface Suspect {
  readonly point: Point;
  readonly parameters: Parameters;
}

/** All that the model receives for a subregion's points lies in the box, and in the shape if there is one. */
export type Enclosure =
  | { readonly box: Box; readonly shape: Shape }
  | {
      readonly box: Box;
      readonly shape?: undefined;
      /** The subregion is just this, unless it has `nearest`: then it is some of these points. */
      readonly region: Region;
      parametersOf(point: Point): Parameters;
    };

/** Whole numbers from 0 that say where to divide a subregion. Only that subregion knows what they mean. */
export type Split = readonly number[];

/** Some neighbouring members of a region: placements, sets of pixels, slices of a parameter, or combinations of categories. */
export interface Subregion {
  /** How many it holds. */
  readonly members: number;
  /** Its size as a batch: the most choices that it leaves for any one parameter. */
  readonly batchSize: number;
  enclose(): Enclosure;
  /** Subregions that cover it, always the same ones for the same split. Undefined if it cannot be divided so. */
  divide(split?: Split): Subregion[] | undefined;
  /** Of one-hot groups: its members that have none of these categories. Undefined if there are none. */
  without?(categories: readonly number[]): Subregion | undefined;
  /** Of a subregion that can be divided in many ways: the split that most helps a linear bound with these slopes. */
  splitFor?(slopes: ArrayLike<number>): Split | undefined;
  /** For attacks: a point at which this linear function of the features is low. */
  lowest?(gradient: ArrayLike<number>): Suspect | undefined;
  /** Of a ball that is worth branching on ReLUs in, or a box with gaps: a point of the region near this one. A point of the region stays as it is. */
  nearest?(point: ArrayLike<number>): Suspect | undefined;
  /** For attacks: about this many points, spread over it. */
  samples?(count: number): Suspect[];
}

/**
 * Refutes a clause of one condition on an L2 ball, in a network of rows and ReLUs.
 *
 * If c is the network's pre-activation at the centre, each layer's z lies within a radius r of c: its norm times
 * the radii of what it reads, plus its errors. The rule of `Dual` then holds with, for any pull ν > 0,
 *
 *     Σ λ · relu(z)  ≥  Σ μ · z + Σ min over t in [l, u] of (λ · relu(t) − μ · t + ν · (t − c)²) − ν · r²
 *
 * over each layer. The inputs take the same rule, with no ReLU and μ = 0.
 */
export interface BallDual {
  readonly clause: number;
  /** For the inputs, and then for each layer. */
  readonly pulls: readonly number[];
  /** One for every neuron. */
  readonly multipliers: Float32Array;
}

export interface InnerProof {
  /** Per layer, a bound on the spectral norm of its weights. */
  readonly norms: readonly number[];
  readonly duals: readonly BallDual[];
}

/** `inner` refutes clauses that the proof leaves open, on the intervals of its last bound pass. */
export interface SubregionProof extends Proof {
  readonly inner?: InnerProof;
  /** If present, the proof is only about the members that have one of these. The subregion `without` them is its one part. */
  readonly categories?: readonly number[];
}

/** A tree of subregions in preorder: the proof of a subregion, or else its split, or null for the usual one, and then its parts. */
export type Cover = readonly CoverNode[];
export type CoverNode = SubregionProof | Split | null;

export function isProof(node: CoverNode): node is SubregionProof {
  return node !== null && !Array.isArray(node);
}
