import { flagOf } from "../options/declaration.js";
import { checkOptions } from "../options/given.js";
import { fieldsOf, optionsIn } from "../options/in-spec.js";
import { JobSpec, PropertyKind, Similarity, Strategy } from "../proto/gen/batchproof/v1/job.js";
import { demand } from "./demand.js";
import { hasBoxes, regionFieldsOf } from "./regions.js";

/** Inputs that travel together when each is refined on its own. `auto` joins no more, unless it is told to. */
export const SOLO_SIZE = 32;
const MILP_BATCH_SIZE = 8;
/** The members of one input's region cost nothing to list, and many more of them are proved together. */
const MEMBER_BATCH_SIZE = 1024;

const wordsOf = (name: string) => flagOf(name).slice(2).replaceAll("-", " ");

/** The effective settings: `given` with its defaults filled in. Refuses settings that no model could fit. */
export function effectiveSpec(given: Partial<JobSpec>): JobSpec {
  const stated = JobSpec.fromPartial(given);
  for (const hash of [stated.modelHash, stated.inputsHash]) {
    // Behind the gateway, a hash may follow the name that its blob has in the store.
    demand(
      /^([0-9a-f]{64}-)?[0-9a-f]{64}$/.test(hash),
      "name the model and the inputs by their SHA-256, in lower-case hex",
    );
  }
  const { similarity = Similarity.UNSPECIFIED } = stated.ablation ?? {};
  demand(similarity >= 0 && similarity in Similarity, "this version knows no such similarity");
  const options = optionsIn(stated);
  checkOptions(options, wordsOf);
  const isBounds = stated.property === PropertyKind.BOUNDS;
  demand(
    !(isBounds && stated.radius),
    "bounds hold at every size, so they have no radius; ask for --property near or range",
  );
  demand(isBounds || stated.tolerance === undefined, "--tolerance goes with `radius` and `bounds`");
  const spec = { ...stated, ...fieldsOf(options), ...regionFieldsOf(stated) };
  if (spec.strategy === Strategy.SINGLE) spec.maxBatch = 1;
  if (!hasBoxes(spec)) spec.maxBatch ||= MEMBER_BATCH_SIZE;
  spec.maxBatch ||= spec.strategy === Strategy.AUTO ? SOLO_SIZE : MILP_BATCH_SIZE;
  return spec;
}
