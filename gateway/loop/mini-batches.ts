import type { Member } from "../../proto/gen/batchproof/v1/batcher.js";
import type { ClassifyResponse } from "../../proto/gen/batchproof/v1/clusterer.js";
import { Strategy } from "../../proto/gen/batchproof/v1/job.js";
import type { SplitLayer } from "../../proto/gen/batchproof/v1/verdict.js";
import { Batches } from "./batches.js";
import { HardInputs } from "./hard-inputs.js";
import type { Job } from "./job.js";
import { RemoteTree } from "./remote-tree.js";
import { membersAt } from "./roster.js";
import { SplitLayers } from "./split-layer.js";

/** Misclassified inputs need only a replay, so many travel together. */
const MISCLASSIFIED_AT_ONCE = 64;

/** The longest MILPs are among this share of the inputs, those with the narrowest margins. One begun late would end alone. */
const NARROW_SHARE = 0.1;

/** Algorithm 1, for every class at once. The split layers are added to `chosen` as they are settled. */
export async function verifyInMiniBatches(
  job: Job,
  positions: number[],
  classified: ClassifyResponse,
  chosen: SplitLayer[],
) {
  const { margins, areApart, misclassified } = classified;
  const hard = new HardInputs(job);
  const batches = new Batches(job, hard, classified.tensorWork);
  const splitLayers = new SplitLayers(job, batches, classified);

  async function verifyClass(label: number, members: Member[]): Promise<void> {
    const splitLayer = await splitLayers.choose(members);
    chosen.push({ label, layer: splitLayer });
    const tree = new RemoteTree(job, `${label}`, members);
    if (!tree.isEmpty) await job.inSlot(() => tree.build());
    await job.keepBusy(async () => {
      if (tree.isEmpty) return "done";
      const { size, joint } = await job.chooseSize(label);
      const batch = await tree.take(batches.fitting(size), job.isAuto);
      if (batch.length > 0)
        await batches.run(batch, joint ? splitLayer : undefined, { publishVelocity: true });
      return "more";
    });
  }

  function verifyApart(positions: number[], size: () => number, splitLayer?: number): Promise<void> {
    let taken = 0;
    return job.keepBusy(async () => {
      if (taken === positions.length) return "done";
      const batch = membersAt(classified, positions.slice(taken, taken + size()));
      taken += batch.length;
      await batches.run(batch, splitLayer);
      return "more";
    });
  }

  const wrong = positions.filter((position) => misclassified[position]);
  const others = positions.filter((position) => !misclassified[position]);
  job.scope.spawn(verifyApart(wrong, () => MISCLASSIFIED_AT_ONCE));
  const { isLimited } = job.budget;
  // A budget may not last for all, so the inputs that are likely to be easiest go first.
  if (isLimited) others.sort((a, b) => margins[b] - margins[a]);
  else if (!job.isAuto) others.sort((a, b) => margins[a] - margins[b]);
  if (job.spec.strategy === Strategy.SINGLE || (areApart && !job.isAuto))
    job.scope.spawn(verifyApart(others, () => 1));
  else if (job.isAuto && (job.spec.maxBatch === 1 || areApart))
    job.scope.spawn(verifyApart(others, () => batches.fitting(job.soloSize())));
  else {
    const narrowest = job.isAuto || isLimited ? [] : others.splice(0, NARROW_SHARE * others.length);
    await verifyApart(narrowest, () => 1, splitLayers.safest);
    for (const [label, members] of byClass(membersAt(classified, others)))
      job.scope.spawn(verifyClass(label, members));
  }
  await job.scope.join();
  await hard.settleAll();
}

/** The largest class first. */
function byClass(members: readonly Member[]): [number, Member[]][] {
  const classes = new Map<number, Member[]>();
  for (const member of members) {
    const others = classes.get(member.label);
    if (others) others.push(member);
    else classes.set(member.label, [member]);
  }
  return [...classes].sort(([, a], [, b]) => b.length - a.length);
}
