import { seededRandom } from "../../core/random.js";
import { effectiveSpec } from "../../job/job-spec.js";
import type { JobSpec } from "../../proto/gen/batchproof/v1/job.js";
import type { Bandit } from "../../proto/services.js";
import type { EventBus, Unsubscribe } from "../../runtime/event-bus.js";
import { LeaseCache } from "../../runtime/lease-cache.js";
import { SizeChooser } from "./size-chooser.js";

/** A job that drops out is learned again from its events. */
const JOBS_KEPT = 256;

interface Learner {
  readonly chooser: SizeChooser;
  readonly unsubscribe: Unsubscribe;
}

async function startLearner(events: EventBus, jobId: string, spec: JobSpec): Promise<Learner> {
  // The paper learns per class. Here the classes pool what they learn, as most jobs are short.
  const chooser = new SizeChooser(spec, seededRandom(spec.seed));
  const seen = new Set<string>();
  const unsubscribe = await events.subscribe(jobId, ({ velocity: batch }) => {
    if (!batch || seen.has(batch.id)) return;
    seen.add(batch.id);
    chooser.learn(batch);
  });
  return { chooser, unsubscribe };
}

export function createBandit({ events }: { readonly events: EventBus }): Bandit {
  const learners = new LeaseCache<Learner>({
    entries: JOBS_KEPT,
    dispose: (learner) => learner.unsubscribe(),
  });
  return {
    async chooseSize({ jobId, spec: given }) {
      const spec = effectiveSpec(given ?? {});
      return learners.use(
        jobId,
        () => startLearner(events, jobId, spec),
        (learner) => learner.chooser.choose(),
      );
    },

    async dropArms({ jobId }) {
      await learners.drop(jobId);
      return {};
    },
  };
}
