// The one place where a job's settings become regions. To the loop, the services and the stores, they are opaque.
import type { Box, Point } from "../core/network/box.js";
import { fixedFamily, type RegionFamily } from "../formats/regions/family.js";
import { linfFamily } from "../formats/regions/linf.js";
import { bareBall, bareRegion, statedBall, statedBox } from "../formats/regions/regions.js";
import { type JobSpec, RegionRule } from "../proto/gen/batchproof/v1/job.js";
import { demand } from "./demand.js";
import type { Problem, Regions } from "./problem.js";

/** Unless told otherwise, a bracket is narrow enough at this part of the range that is searched. */
const TOLERANCE_PARTS = 100;

const FLOAT32_CENTRES =
  "The balls are exact around float32 centres, and can miss an image that is just k levels away. Set " +
  "`region_rule` to cover it.";

export function centreOf({ size, centres }: Regions, position: number): Point {
  return centres.slice(position * size, (position + 1) * size);
}

/** The regions of the input at this position. */
export function familyOf({ spec, regions, reception }: Problem, position: number): RegionFamily {
  const { size, boxes } = regions;
  const centre = centreOf(regions, position);
  const isStated = spec.regionRule !== RegionRule.FLOAT32_CENTRE;
  if (boxes) {
    const part = ({ lower, upper }: Box): Box => ({
      lower: lower.slice(position * size, (position + 1) * size),
      upper: upper.slice(position * size, (position + 1) * size),
    });
    return fixedFamily(centre, () =>
      isStated && !boxes.isBare
        ? statedBox(part(boxes.outer), reception)
        : bareRegion({ outer: part(boxes.outer), inner: part(boxes.inner) }, reception),
    );
  }
  return linfFamily(centre, spec.epsilon, (ball) =>
    (isStated ? statedBall : bareBall)(
      { ...ball, clip: spec.clip, scale: spec.scale || undefined },
      reception,
    ),
  );
}

/** Fills in the defaults of the fields that shape the regions, and refuses what no inputs could fit. */
export function regionFieldsOf({ epsilon, radius, regionRule, certificates }: JobSpec): Partial<JobSpec> {
  demand(
    epsilon.every((length) => Number.isFinite(length) && length >= 0),
    "epsilon must be a finite number, 0 or more",
  );
  demand(regionRule >= 0 && regionRule in RegionRule, "this version knows no such rule for regions");
  return {
    regionRule: regionRule || (certificates ? RegionRule.FLOAT32_CENTRE : RegionRule.STATED),
    radius: radius && { ...radius, tolerance: radius.tolerance || radius.maxEpsilon / TOLERANCE_PARTS },
  };
}

/** Refuses settings that make no regions of these inputs. */
export function checkRegions({ spec, regions }: Problem): void {
  if (regions.boxes) {
    demand(spec.epsilon.length === 0 && !spec.clip, "explicit boxes take no epsilon and no clipping range");
    demand(!spec.radius, "a radius job needs the centres of balls, not boxes");
    return;
  }
  demand(
    [1, regions.size].includes(spec.epsilon.length || Number(spec.radius !== undefined)),
    `epsilon needs one value, or one for each of the ${regions.size} features, but has ${spec.epsilon.length}`,
  );
}

/** What the user should know of the regions. */
export function notesOnRegions({ spec, regions }: Problem): string[] {
  return spec.regionRule === RegionRule.FLOAT32_CENTRE && !regions.boxes ? [FLOAT32_CENTRES] : [];
}
