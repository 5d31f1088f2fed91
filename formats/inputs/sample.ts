import { seededRandom } from "../../core/random.js";

/**
 * A uniform sample without replacement, ascending, or all positions if they are no more than `size`. It is the start
 * of a Fisher–Yates shuffle, so a larger sample by the same seed holds a smaller one.
 */
export function sampleOf(positions: number[], size = positions.length, seed = 0): number[] {
  if (size >= positions.length) return positions;
  const random = seededRandom(seed);
  const shuffled = [...positions];
  for (let next = 0; next < size; next++) {
    const drawn = next + Math.floor(random() * (shuffled.length - next));
    [shuffled[next], shuffled[drawn]] = [shuffled[drawn], shuffled[next]];
  }
  return shuffled.slice(0, size).sort((a, b) => a - b);
}
