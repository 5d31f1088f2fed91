/** The chance that the true share lies beyond one end of a 95% interval. */
const TAIL = 0.025;
const HALVINGS = 52;

/** The exact 95% interval of a binomial share (Clopper and Pearson, 1934). */
export function exactInterval(successes: number, trials: number): [low: number, high: number] {
  return [lowEnd(successes, trials), 1 - lowEnd(trials - successes, trials)];
}

/** The share at which this many successes or more have the chance `TAIL`, by bisection. */
function lowEnd(successes: number, trials: number): number {
  if (successes === 0) return 0;
  let logChoose = 0;
  for (let k = 1; k <= successes; k++) logChoose += Math.log((trials - successes + k) / k);
  // Below the sample's own share the binomial terms only fall, so the sum can stop at a negligible one.
  const tailAt = (share: number) => {
    let term = Math.exp(logChoose + successes * Math.log(share) + (trials - successes) * Math.log1p(-share));
    let sum = 0;
    for (let k = successes; term > sum * Number.EPSILON; k++) {
      sum += term;
      term *= ((trials - k) / (k + 1)) * (share / (1 - share));
    }
    return sum;
  };
  let [low, high] = [0, successes / trials];
  for (let step = 0; step < HALVINGS; step++) {
    const middle = (low + high) / 2;
    if (tailAt(middle) < TAIL) low = middle;
    else high = middle;
  }
  return low;
}
