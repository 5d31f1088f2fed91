import type { AffineRows } from "../../core/network/affine-rows.js";
import type { NetworkBuilder } from "../../core/network/network-builder.js";

/**
 * For each of two or more scores z, the log-odds of its Softmax: `zₖ − log Σ exp(zⱼ)` over the other scores. Its
 * probability is the Sigmoid of that.
 *
 * The sums are shared in a balanced tree of `log(eᵃ + eᵇ) = a + softplus(b − a)`. That takes three neurons a score,
 * reads only differences of scores, and overflows nowhere.
 */
export function logOddsOf(builder: NetworkBuilder, scores: AffineRows): AffineRows {
  const z = builder.shortened(scores);
  const others = othersOf(builder, z);
  return builder.combine(z.bias.length, (sum, k) => {
    sum.add(z, k);
    sum.add(others, k, -1);
  });
}

type Term = readonly [rows: AffineRows, index: number];

/** Per row, the logarithm of the sum of the other rows' exponentials. */
function othersOf(builder: NetworkBuilder, level: AffineRows): AffineRows {
  const count = level.bias.length;
  if (count === 2) return builder.combine(2, (sum, k) => sum.add(level, 1 - k));
  const rowAt = (k: number): Term | undefined => (k < count ? [level, k] : undefined);
  const pairs = logSums(builder, Math.ceil(count / 2), (p) => [[level, 2 * p], rowAt(2 * p + 1)]);
  const otherPairs = othersOf(builder, pairs);
  return logSums(builder, count, (k) => [[otherPairs, k >> 1], rowAt(k ^ 1)]);
}

/** `log(eᵃ + eᵇ)` for each pair, of which only the last may lack its b. */
function logSums(
  builder: NetworkBuilder,
  count: number,
  pairAt: (index: number) => readonly [a: Term, b: Term | undefined],
): AffineRows {
  const pairs = Array.from({ length: count }, (_, index) => pairAt(index));
  const whole = pairs.filter((pair): pair is [Term, Term] => pair[1] !== undefined);
  const differences = builder.combine(whole.length, (sum, p) => {
    sum.add(...whole[p][1]);
    sum.add(...whole[p][0], -1);
  });
  const excess = builder.nonlinearity(differences, "softplus");
  return builder.combine(count, (sum, p) => {
    sum.add(...pairs[p][0]);
    if (p < whole.length) sum.add(excess, p);
  });
}
