// Where steps read a few inputs directly, as an index does, a gradient says nothing and there are few stairs to try.
import { isSpent } from "../budget.js";
import { type Box, freeInputs, middleOf } from "../network/box.js";
import { type Network, nonlinearityOf } from "../network/network.js";
import { type Attack, POINTS_AT_ONCE, tryAll } from "./gradient-attack.js";

const MOST_POINTS = 2 ** 13;

/** Tries a grid with about one point on each stair, if every free input has such steps and the grid is small. */
export function attackStairs(attack: Attack, box: Box): void {
  const inputs = freeInputs(box, box.lower.length);
  const jumps = jumpsOn(attack.evaluator.network, box, inputs);
  const count = jumps.reduce((all, own) => all * (own + 1), 1);
  if (inputs.length === 0 || jumps.includes(0) || count > MOST_POINTS) return;
  const middle = middleOf(box);
  const pointAt = (index: number) => {
    const point = Float64Array.from(middle);
    for (let d = inputs.length - 1, rest = index; d >= 0; rest = Math.floor(rest / (jumps[d--] + 1))) {
      const [low, high] = [box.lower[inputs[d]], box.upper[inputs[d]]];
      point[inputs[d]] = low + ((high - low) * (rest % (jumps[d] + 1))) / jumps[d];
    }
    return attack.witnesses.nearest(point) ?? [];
  };
  for (
    let first = 0;
    first < count && !attack.witnesses.found && !isSpent(attack.budget);
    first += POINTS_AT_ONCE
  )
    tryAll(
      attack,
      Array.from({ length: Math.min(POINTS_AT_ONCE, count - first) }, (_, k) => first + k).flatMap(pointAt),
    );
}

/** Per input, the jumps within the box of the steps that read it alone. */
function jumpsOn(
  { layers, rowStart, columns, weights, bias }: Network,
  { lower, upper }: Box,
  inputs: readonly number[],
): number[] {
  const counts = inputs.map(() => 0);
  for (const layer of layers) {
    const { jumps } = nonlinearityOf(layer);
    for (let i = layer.start; jumps && i < layer.end; i++) {
      const k = rowStart[i];
      const d = rowStart[i + 1] === k + 1 ? inputs.indexOf(columns[k]) : -1;
      if (d < 0) continue;
      const [a, b] = [lower, upper].map((ends) => bias[i] + weights[k] * ends[columns[k]]);
      counts[d] += jumps.count(Math.min(a, b), Math.max(a, b));
    }
  }
  return counts;
}
