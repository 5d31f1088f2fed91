import { BatchproofError } from "../core/errors.js";
import { BoundsMethod, JobSpec, RegionRule, Similarity, Strategy } from "../proto/gen/batchproof/v1/job.js";

const MAX_BATCH_LIMIT = 1024;

function demand(holds: boolean, message: string): void {
  if (!holds) throw new BatchproofError("invalid_input", message);
}

const isKnown = (values: object, value: number): boolean => value >= 0 && value in values;
const isLength = (value: number): boolean => Number.isFinite(value) && value >= 0;
const isCount = (value: number): boolean => Number.isInteger(value) && value >= 0 && value < 2 ** 32;

function check(spec: JobSpec): void {
  const { clip, radius, normalisation } = spec;
  for (const hash of [spec.modelHash, spec.inputsHash]) {
    demand(/^[0-9a-f]{64}$/.test(hash), "name the model and the inputs by their SHA-256, in lower-case hex");
  }
  demand(spec.epsilon.every(isLength), "epsilon must be a finite number, 0 or more");
  demand(!clip || clip.lower <= clip.upper, "the clipping range must go from its lower to its upper end");
  demand(normalisation?.mean.every(Number.isFinite) ?? true, "each mean must be a finite number");
  demand(normalisation?.std.every((std) => isLength(std) && std > 0) ?? true, "each std must be above 0");
  demand(isKnown(Strategy, spec.strategy), "the strategy must be auto, batch or single");
  demand(isKnown(BoundsMethod, spec.bounds), "the bounds must be lp or milp");
  demand(isKnown(RegionRule, spec.regionRule), "this version knows no such rule for regions");
  demand(isLength(spec.scale), "the scale must be a finite number above 0");
  demand(isKnown(Similarity, spec.ablation?.similarity ?? 0), "this version knows no such similarity");
  demand(isLength(spec.timeoutSeconds), "the time-out must be a finite number of seconds, above 0");
  demand(isCount(spec.splitLayer ?? 0), "the split layer must be a whole number, 0 or more");
  demand(isCount(spec.seed), "the seed must be a whole number from 0 to 4294967295");
  demand(
    isCount(spec.maxBatch) && spec.maxBatch <= MAX_BATCH_LIMIT,
    `the largest batch must be a whole number from 1 to ${MAX_BATCH_LIMIT}`,
  );
  if (radius) {
    demand(isLength(radius.maxEpsilon) && radius.maxEpsilon > 0, "the largest epsilon must be above 0");
    demand(isLength(radius.tolerance), "the tolerance must be a finite number above 0");
  }
}

/** The effective settings: `given` with its defaults filled in. Refuses settings that no model could fit. */
export function effectiveSpec(given: Partial<JobSpec>): JobSpec {
  const spec = JobSpec.fromPartial(given);
  check(spec);
  spec.strategy ||= Strategy.AUTO;
  spec.bounds ||= BoundsMethod.LP;
  spec.regionRule ||= spec.certificates ? RegionRule.FLOAT32_CENTRE : RegionRule.STATED;
  spec.timeoutSeconds ||= 60;
  spec.maxBatch = spec.strategy === Strategy.SINGLE ? 1 : spec.maxBatch;
  spec.maxBatch ||= spec.strategy === Strategy.AUTO ? 32 : 8;
  if (spec.radius) spec.radius.tolerance ||= spec.radius.maxEpsilon / 100;
  return spec;
}
