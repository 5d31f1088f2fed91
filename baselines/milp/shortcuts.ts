import { tightenActivations, tightenLinearly } from "../../core/certify/linear-bounds.js";
import { failureOf, unlessOutOfRange } from "../../core/certify/query.js";
import { Subdomain } from "../../core/certify/subdomain.js";
import type { Engine } from "../../core/engine.js";
import { type Network, valuesUpTo } from "../../core/network/network.js";
import { seededRandom } from "../../core/random.js";
import { attack, SHORT_ATTACK } from "../../core/search/attack.js";
import { boundLayersLinearly } from "../../core/search/linear-stage.js";
import { targetsOf } from "../../core/search/task.js";
import { Witnesses } from "../../core/search/witnesses.js";
import type { MilpOptions } from "./options.js";

/** The engine's linear bounds and its short attack, which go before the solver. */
export function shortcutsOf(
  engineOf: (network: Network) => Engine,
  { seed, minViolation = 0 }: { readonly seed: number; readonly minViolation?: number },
): Required<Pick<MilpOptions, "quickBounds" | "quickClauses" | "attack">> {
  return {
    quickBounds(network, box, { depth, asBox, budget }) {
      const { intervals } = engineOf(network);
      const tighten = asBox ? tightenActivations : tightenLinearly;
      intervals.load(box);
      const hasPoints = unlessOutOfRange(() =>
        intervals.boundLayers((layer) => tighten(intervals, layer, budget), depth),
      );
      return hasPoints ? intervals.save(valuesUpTo(network, depth)) : undefined;
    },

    quickClauses(network, box, property, budget) {
      const subdomain = Subdomain.of(engineOf(network).intervals, { box }, property, false);
      // Sound bounds leave no interval empty, so the solver gets what looks so.
      if (failureOf(() => subdomain.boundLayers()) || subdomain.isSettled) return property;
      subdomain.refuteLinearly(budget);
      return subdomain.open.map(({ clause }) => clause);
    },

    attack(network, region, property, budget) {
      const { intervals, lanes } = engineOf(network);
      const subdomain = Subdomain.of(intervals, { box: region.outer }, property, false);
      if (failureOf(() => boundLayersLinearly(subdomain, budget))) return undefined;
      subdomain.refuteLinearly(budget);
      if (subdomain.isSettled) return undefined;
      const witnesses = new Witnesses(network, region, property, minViolation);
      lanes.load(targetsOf(subdomain.open), new Set(), budget);
      attack({ lanes, witnesses, random: seededRandom(seed), budget }, subdomain.open, SHORT_ATTACK);
      return witnesses.point;
    },
  };
}
