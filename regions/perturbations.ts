import { BRIGHTNESS } from "./brightness.js";
import { CONTRAST } from "./contrast.js";
import { L1, L2 } from "./norm-ball.js";
import { PATCH } from "./patch.js";
import type { Perturbation, Perturbed, Surroundings } from "./perturbed.js";
import { PIXELS } from "./pixels.js";
import { ROTATION } from "./rotation.js";

/** All kinds but `linf`, whose regions are boxes. A kind's position is its number in the API, so add new ones at the end. */
export const PERTURBATIONS = {
  l2: L2,
  l1: L1,
  pixels: PIXELS,
  patch: PATCH,
  brightness: BRIGHTNESS,
  contrast: CONTRAST,
  rotation: ROTATION,
} satisfies Record<string, Perturbation>;

export type PerturbationName = keyof typeof PERTURBATIONS;

export function hasWholeSizes(perturbation: PerturbationName | "linf" = "linf"): boolean {
  return perturbation !== "linf" && PERTURBATIONS[perturbation]?.isCounted === true;
}

/** Names one region. It is plain data. */
export interface Statement extends Surroundings {
  readonly perturbation: PerturbationName;
  readonly size: number;
}

/** Why the statement names no region, with the option to give. It reads only the length of the centre. */
export function objectionTo(statement: Statement): string | undefined {
  const { perturbation, size, centre, clip, image, quantisation } = statement;
  if (!Object.hasOwn(PERTURBATIONS, perturbation)) return "this version knows no such perturbation";
  const { isCounted, needsImage, needsRange } = PERTURBATIONS[perturbation];
  const option = `--perturbation ${perturbation}`;
  if (!(Number.isFinite(size) && size >= 0))
    return `${option} takes one number as --epsilon, and not one for each feature`;
  if (isCounted && !Number.isInteger(size))
    return `${option} counts pixels, so give a whole number as --epsilon or --max-epsilon, and not ${size}`;
  if (needsImage && !image) {
    return `${option} needs images, and these inputs have no height and width; for a table, give --perturbation pixels`;
  }
  if (image) {
    const sides = [image.height, image.width, image.channels];
    if (
      !sides.every((side) => Number.isInteger(side) && side > 0) ||
      sides[0] * sides[1] * sides[2] !== centre.length
    )
      return `an image of ${sides.join(" × ")} values is not an input of ${centre.length}`;
    if (perturbation === "patch" && size > Math.min(image.height, image.width))
      return `a patch of ${size} does not fit into ${image.height} × ${image.width} pixels; give a smaller --epsilon or --max-epsilon`;
  }
  if (needsRange && !(clip && Number.isFinite(clip.upper - clip.lower)))
    return `${option} needs the finite range of values that a pixel may take; give --clip LO,HI`;
  if (!needsRange && quantisation.grids.some(({ kind }) => kind === "integer")) {
    return `${option} makes fractions, and the model takes whole numbers; give --perturbation linf, pixels or patch`;
  }
  return undefined;
}

/** The region of a statement to which there is no objection. */
export function perturbedOf(statement: Statement): Perturbed {
  return PERTURBATIONS[statement.perturbation].around(statement, statement.size);
}
