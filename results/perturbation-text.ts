// Perturbations in words, for the summary, the report and `check`.
import type { Parameters } from "../core/network/subregion.js";
import { PERTURBATIONS } from "../regions/perturbations.js";
import { describeColumns } from "./column-text.js";
import type { Manifest, Sources } from "./types.js";

const MOST_LISTED = 6;

const short = (value: number): number => Number(value.toPrecision(4));

/** Such as "any 2 × 2 patch", at the run's largest size. Undefined for plain L∞ balls and boxes. */
export function describePerturbation(run: Manifest): string | undefined {
  const size = short(Number(run.command === "radius" ? run.settings.maxEpsilon : run.settings.epsilon));
  const { perturbation = "linf" } = run.settings;
  if (perturbation === "linf") return describeColumns(run);
  return PERTURBATIONS[perturbation]?.describe(size, run.image ? "pixel" : "feature");
}

export function describeParameters(
  { row, column, size, pixels, shift, factor, angle, distance }: Parameters,
  { image, featureNames }: Pick<Sources, "image" | "featureNames">,
): string {
  if (size) return `a ${size} × ${size} patch at row ${row}, column ${column}`;
  if (shift !== undefined) return `brightness ${shift < 0 ? "−" : "+"}${short(Math.abs(shift))}`;
  if (factor !== undefined) return `contrast × ${short(factor)}`;
  if (angle !== undefined) return `turned ${short(Math.abs(angle))}° ${angle < 0 ? "" : "anti"}clockwise`;
  if (distance !== undefined) return `distance ${short(distance)}`;
  if (!pixels) return "unchanged";
  const unit = `${image ? "pixel" : "feature"}${pixels.length === 1 ? "" : "s"}`;
  if (pixels.length > MOST_LISTED) return `${pixels.length} ${unit}`;
  const nameOf = (pixel: number) =>
    image ? `(${Math.floor(pixel / image.width)}, ${pixel % image.width})` : (featureNames?.[pixel] ?? pixel);
  return `${unit} ${pixels.map(nameOf).join(", ")}`;
}
