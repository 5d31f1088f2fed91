import type { Budget } from "../budget.js";
import type { Engine } from "../engine.js";
import type { Point } from "../network/box.js";
import { connectionCount } from "../network/network.js";
import type { Property } from "../network/property.js";
import type { Subregion, Suspect } from "../network/subregion.js";
import { attackSubregion } from "../search/gradient-attack.js";

/** The multiplications that the search may take. A large network gets one step against one clause. */
const WORK = 2 ** 18;

/** The point with the least margin that a short attack finds, whether or not it is a counterexample. */
export function worstPointIn(
  engine: Engine,
  { root, centre }: { readonly root: Subregion; readonly centre: Point },
  property: Property,
  budget: Budget,
): Suspect | undefined {
  const passes = Math.ceil(WORK / (1 + connectionCount(engine.network)));
  const [aims, steps] = [Math.min(4, Math.ceil(passes / 8)), Math.min(8, passes)];
  const witnesses = engine.witnessesAround(centre, property, 0);
  attackSubregion({ evaluator: engine.evaluator, witnesses, budget }, root, centre, {
    samples: 16,
    aims,
    steps,
  });
  return witnesses.worst;
}
