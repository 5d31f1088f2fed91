/** By how much the label's score exceeds the best of the others. */
export function leadOf(scores: ArrayLike<number>, label: number): number {
  let best = Number.NEGATIVE_INFINITY;
  for (let rival = 0; rival < scores.length; rival++)
    if (rival !== label) best = Math.max(best, scores[rival]);
  return scores[label] - best;
}
