/**
 * A proof that no clause of a property holds anywhere in a box. It is plain data: the search writes it
 * and the checker reads it.
 *
 * It is read with an interval per value of the network. The inputs' intervals are the box, and the
 * others start unbounded. Intervals only ever shrink. Where one becomes empty (lower > upper), the case
 * at hand has no points, and whatever was to be shown there holds.
 *
 * Claims, cases and splits are about *neurons*: ReLUs, the values of layers with a nonlinearity, and factors, which are the
 * values that a bilinear layer reads. A neuron's *stated* interval is what claims and cases alone have said of its two
 * ends, in this proof's bound passes so far and in the proofs around it. It has none until both ends are stated.
 */
export interface Proof {
  /**
   * Passes over the neurons in ascending order. At each neuron, interval arithmetic on its row narrows
   * its interval; then each of the bound pass's claims about that neuron is shown and narrows it further.
   * A bound pass's claims ascend by neuron.
   */
  readonly intermediateBounds: readonly (readonly Claim[])[];
  /** Forward bounds in the first bound pass, which has no claims about their layers. */
  readonly forward?: Forward;
  /** Clauses shown to fail, each on the intervals as they stand after one of the bound passes. */
  readonly refutations: readonly Refutation[];
  /** Covers the clauses that are still open. Absent if none is. */
  readonly cases?: Cases;
}

/**
 * Linear bounds that go with a bound pass through its first layers. They hold for any slopes and generators.
 *
 * Each activation is `middle + Σ coefficient · ξ ± error`, where a generator ξ is some number in [−1, 1]. Its
 * `spread` is the sum of its absolute coefficients, and its `size` is `|middle| + spread + error`. Below,
 * `raise(x)` is `x · excess + underflow`.
 *
 * - An input has the middle of its interval, a generator of `excess` times its radius, and no error. In a subregion that
 *   is a `Segment`, it has that one's `middle`, its `generatorsOf`, and a generator of its own error.
 * - A row of n terms takes its middle and coefficients from those of its columns. With γ = (n + 4) · 2⁻⁵³, its
 *   error is `raise(biasError + γ · |bias| + Σ |weight| · (error + γ · size) + weightError · size)`. In a
 *   linear operator, n is its `fanIn`, and its own `error` is added to γ.
 * - In a layer of `reductions`, all generators end but the `lasting` ones of a segment. A neuron's error becomes
 *   `raise(error + Σ |coefficient|)` over those that end, unless that sum is zero. That is an order reduction.
 * - After interval arithmetic on a layer of neurons, `middle ± (spread + error)` narrows their intervals,
 *   except for those that are known to be inactive. If `reductions` is present, then before the last layer it need narrow
 *   only those that are listed, or active at the inputs' middle.
 * - A neuron then has the activation `s · z + gap`. Its slope s is the listed one; or else 1 if its interval
 *   [l, u] has l + u > 0, and 0 if not. The gap `relu(t) − s · t` lies between its least and its most at l, u
 *   and, if that is inside, 0. The middle of that range joins s times the middle. Unless s is 0 or 1 and the
 *   range is [0, 0], the error becomes `raise(s · error + (most − least) / 2 + 2⁻⁵⁰ · (size + |l| + |u|))`.
 *   In that case it becomes `s · error`.
 * - If the neuron is listed, its error becomes the coefficient of a new generator, and the error becomes zero.
 *
 * The errors are part of the rules, so that a checker arrives at the same intervals.
 */
export interface Forward {
  /** How many layers they cover, the linear ones included. None of those has a nonlinearity or is bilinear. */
  readonly layers: number;
  /** The ReLUs that get a generator, ascending. */
  readonly neurons: Int32Array;
  /** One for each of those, from 0 to 1. */
  readonly slopes: Float32Array;
  /** The places of some layers of ReLUs, ascending. No later layer reads anything from before one of them. */
  readonly reductions?: readonly number[];
}

export const FORWARD_RULES = { excess: 1 + 2 ** -20, underflow: 2 ** -1000 } as const;

/** Cuts the interval of one value, an input or a neuron, in two. Both halves include `at`. */
export interface Cases {
  readonly value: number;
  readonly at: number;
  readonly below: Proof;
  readonly above: Proof;
}

/** `sign · z[neuron] ≥ bound`. If the neuron's interval implies that already, it only states it, and needs no argument. */
export interface Claim {
  readonly neuron: number;
  readonly sign: 1 | -1;
  readonly bound: number;
  /** Absent for a `dual` that lists nothing. */
  readonly argument?: Argument;
}

/**
 * The clause, by its index in the property, holds nowhere. Where that rests on the tie of a strict condition,
 * the dual gives only the weights, and no checker can follow it. Robustness has no strict conditions.
 */
export interface Refutation {
  readonly clause: number;
  readonly argument: Argument;
}

export type Argument = Split | Dual;

/**
 * The neuron's interval is cut in two, and each half has its own argument. No other interval changes, and no default
 * slope, except that of a ReLU which the half makes stable.
 */
export interface Split {
  readonly kind: "split";
  readonly neuron: number;
  /** 0 if absent. */
  readonly at?: number;
  /** Where z ≤ `at`. */
  readonly inactive: Argument;
  /** Where z ≥ `at`. */
  readonly active: Argument;
}

/**
 * A lower bound by weak duality, valid for any multipliers.
 *
 * The objective is linear in pre-activations. For a claim it is `weights[0] · (sign · z[neuron] − bound)`,
 * and for a clause `Σ weights[c] · (value of condition c)`. The weights are not negative, and the bound
 * must come out above zero. With weights of zero, that shows the case to be empty.
 *
 * The objective's rows are expanded, which puts a coefficient λ on each activation. Then, from the last
 * value that the objective can read to the first, with f its activation, [l, u] its interval and μ its multiplier:
 *
 *     λ · f(z)  ≥  μ · z + min over t in [l, u] of (λ · f(t) − μ · t)
 *
 * The minimum joins the bound, and μ · z is expanded by the value's row. In a linear layer, f is the identity.
 * A bilinear value has a multiplier for each factor:
 *
 *     λ · a · b  ≥  μa · a + μb · b + min over the four corners of (λ · a · b − μa · a − μb · b)
 *
 * Any other function of network/pairs.ts stands in place of a · b, and its kinks count beside the corners.
 * Both minima are over the intervals as the splits in force narrow them. What is left on the inputs is minimised
 * over their intervals. A value that is not listed takes its default:
 *
 * - A ReLU takes the first that applies: μ = 0 if u ≤ 0; μ = λ if l ≥ 0; μ = λ · u / (u − l) if λ < 0;
 *   μ = λ if u > −`SLOPE_THRESHOLD` · l; otherwise μ = 0.
 * - A linear value has μ = λ.
 * - With a nonlinearity, μ is λ times one of the `defaultSlopes` of the stated interval: the lower if λ > 0, and else the
 *   upper. Without a stated interval, μ = 0.
 * - A bilinear value takes its tangent plane: μa is λ times the middle of b, and μb is λ times the middle of a. Those
 *   are the middles of the stated intervals, or of [l, u] for a factor that has none. Any other pair takes λ times its
 *   `slopes` on those intervals.
 */
export interface Dual {
  readonly kind: "dual";
  readonly weights: readonly number[];
  /**
   * Ascending, with a bilinear value twice in a row, for μa and then μb. For a claim, all lie in layers before the
   * claim's neuron. Duals often share this array.
   */
  readonly neurons: Int32Array;
  readonly multipliers: Float32Array;
  /** For each single-neuron cut, `weight · (activation − cut)` joins the objective. The weights are not negative. */
  readonly neuronCuts?: { readonly list: NeuronCuts; readonly weights: Float32Array };
}

/**
 * Planes above the activations of some ReLUs, valid for any slopes. Duals often share them.
 *
 * A neuron's pre-activation is z, and its row reads the activations h. Its single-neuron cut is `slopes · h + height`, where the
 * height is the largest value of `−slopes · h` or of `z − slopes · h` over the intervals of h.
 */
export interface NeuronCuts {
  /** Ascending. For a claim, all lie in layers before the claim's neuron. */
  readonly neurons: Int32Array;
  /** For each of those in turn, one per weight of its row. */
  readonly slopes: Float32Array;
}

/**
 * With at most this many `freeInputs`, a refutation's dual may take one bound for the gaps of all the products `a · b`
 * that it does not list, where that is higher. With the middles of its tangent plane, each leaves `λ · (a − ma) · (b − mb)`.
 *
 * Every activation gets a form `c + Σ g · ξ ± e`, with a generator ξ in [−1, 1] for each free input, over the inputs'
 * box as it stood at the last bound pass. A row adds up the forms that it reads, and a bilinear value those of its default
 * plane. A linear operator's value has only its interval. An unstable ReLU takes the slope u / (u − l), and any other
 * nonlinearity the mean of its default slopes. What that leaves of it joins c and e.
 *
 * But for the errors e, the remainders then add up to a quadratic in ξ. Its squares are completed from the last generator
 * to the first. A pivot is raised to at least half the absolute sum of the rest of its row, and that rise is its cost.
 */
export const REMAINDER_INPUTS = 16;

/** Just above 1, so that rounding cannot flip the rule on the symmetric intervals that pooling makes. */
export const SLOPE_THRESHOLD = 1.0009765625;

/** Why one input is robust. */
export type Certificate =
  | { readonly kind: "single"; readonly proof: Proof }
  | {
      readonly kind: "joint";
      /** The number of layers before the suffix, the linear ones included. */
      readonly splitLayer: number;
      /** One bound pass over this input's ball, up to the split layer. */
      readonly prefix: readonly Claim[];
      /** The batch's box of activations. It contains this input's, on every value that the suffix reads. */
      readonly hull: { readonly lower: Float64Array; readonly upper: Float64Array };
      /** For the network's suffix, on the hull. The members of a batch share it. */
      readonly proof: Proof;
    };
