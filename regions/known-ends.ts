import type { Box } from "../core/network/box.js";
import { WHITE } from "./levels.js";

/** Places for each level: one for each channel of an image, and a spare. */
const WAYS = 4;
/** A place holds what a feature's ends depend on, and then two ends for each of three boxes. */
const [CAUSES, PLACE] = [4, 10];

/**
 * The ends that were worked out for recent features. Images of bytes have few different ones, however many
 * there are. `settings` must name all else that the ends depend on.
 */
export class KnownEnds {
  private readonly places = new Float64Array((WHITE + 1) * WAYS * PLACE);
  private readonly turns = new Uint8Array(WHITE + 1);
  private settings: string | undefined;

  use(settings: string): void {
    if (settings !== this.settings) this.places.fill(Number.NaN);
    this.settings = settings;
  }

  /** The place of such a feature, or −1. */
  find(level: number, centre: number, radius: number, mean: number, std: number): number {
    const { places } = this;
    const first = (level & WHITE) * WAYS * PLACE;
    for (let at = first; at < first + WAYS * PLACE; at += PLACE) {
      if (
        places[at] === centre &&
        places[at + 1] === radius &&
        places[at + 2] === mean &&
        places[at + 3] === std
      )
        return at;
    }
    return -1;
  }

  /** Keeps the ends of feature `i`. `causes` are the last four arguments of `find`. */
  keep(level: number, causes: readonly number[], boxes: Boxes, i: number): void {
    const at = ((level & WHITE) * WAYS + (this.turns[level & WHITE]++ % WAYS)) * PLACE;
    const { places } = this;
    places.set(causes, at);
    [boxes.stated, boxes.inner, boxes.outer].forEach(({ lower, upper }, k) => {
      places[at + CAUSES + 2 * k] = lower[i];
      places[at + CAUSES + 2 * k + 1] = upper[i];
    });
  }

  copy(place: number, { stated, inner, outer }: Boxes, i: number): void {
    const { places } = this;
    const at = place + CAUSES;
    stated.lower[i] = places[at];
    stated.upper[i] = places[at + 1];
    inner.lower[i] = places[at + 2];
    inner.upper[i] = places[at + 3];
    outer.lower[i] = places[at + 4];
    outer.upper[i] = places[at + 5];
  }
}

type Boxes = Readonly<Record<"stated" | "inner" | "outer", Box>>;
