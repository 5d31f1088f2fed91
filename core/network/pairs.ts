/** The intervals of a pair's two arguments. */
export type Ends = readonly [lowA: number, highA: number, lowB: number, highB: number];

/**
 * A function g of two values. Between the corners of a box and its `kinks`, g is linear in each argument, so
 * `λ · g − μa · a − μb · b` is least at one of those points.
 */
export interface Pair {
  /** It is off by at most four roundings of `size`. */
  value(a: number, b: number): number;
  /** For arguments of at most these absolute values. */
  size(a: number, b: number): number;
  kinks(ends: Ends): readonly (readonly [a: number, b: number])[];
  /** The slopes of its default plane over a box, which are part of the rules of a proof. At a point, its gradient. */
  slopes(ends: Ends): readonly [onA: number, onB: number];
  /** Whether it is linear in one argument wherever the other is constant. */
  readonly isBilinear: boolean;
}

const NO_KINKS = [] as const;

const PRODUCT: Pair = {
  value: (a, b) => a * b,
  size: (a, b) => a * b,
  kinks: () => NO_KINKS,
  slopes: ([lowA, highA, lowB, highB]) => [lowB / 2 + highB / 2, lowA / 2 + highA / 2],
  isBilinear: true,
};

/**
 * `relu(a + b) − relu(a)`: what a change b of a pre-activation makes of its activation. It lies between 0 and b,
 * however wide the interval of a is (Paulsen, Wang and Wang, 2020).
 */
const RELU_CHANGE: Pair = {
  value: (a, b) => Math.max(a + b, 0) - Math.max(a, 0),
  size: (a, b) => a + b,
  kinks([lowA, highA, lowB, highB]) {
    const onA = (a: number) => Math.min(highA, Math.max(lowA, a));
    const onB = (b: number) => Math.min(highB, Math.max(lowB, b));
    return [
      [onA(0), lowB],
      [onA(0), highB],
      [onA(0), onB(0)],
      [onA(-lowB), lowB],
      [onA(-highB), highB],
      [lowA, onB(-lowA)],
      [highA, onB(-highA)],
    ];
  },
  slopes([lowA, highA, lowB, highB]) {
    if (lowA + lowB >= 0) return [Number(highA <= 0), 1];
    if (highA + highB <= 0) return [-Number(lowA > 0), 0];
    return [0, Math.max(0, Math.min(-lowB, highB)) / (highB - lowB) || 0];
  },
  isBilinear: false,
};

export const PAIRS = { product: PRODUCT, reluChange: RELU_CHANGE };

export type PairName = keyof typeof PAIRS;
