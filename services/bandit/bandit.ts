import { seededRandom } from "../../core/random.js";
import { effectiveSpec } from "../../job/job-spec.js";
import { type JobSpec, Strategy } from "../../proto/gen/batchproof/v1/job.js";
import type { Bandit } from "../../proto/services.js";
import type { EventBus, Unsubscribe } from "../../runtime/event-bus.js";
import { LeaseCache } from "../../runtime/lease-cache.js";
import { SizeChooser } from "./size-chooser.js";

/** A job that drops out is learned again from its events. */
const JOBS_KEPT = 256;

interface Learner {
  chooserOf(label: number): SizeChooser;
  readonly unsubscribe: Unsubscribe;
}

async function startLearner(events: EventBus, jobId: string, spec: JobSpec): Promise<Learner> {
  const random = seededRandom(spec.seed);
  const choosers = new Map<number, SizeChooser>();
  const chooserOf = (label: number): SizeChooser => {
    // The paper learns per class. In `auto` the classes pool what they learn, as its jobs are short.
    const key = spec.strategy === Strategy.AUTO ? 0 : label;
    const chooser = choosers.get(key) ?? new SizeChooser(spec, random);
    choosers.set(key, chooser);
    return chooser;
  };
  const seen = new Set<string>();
  const unsubscribe = await events.subscribe(jobId, ({ velocity: batch }) => {
    if (!batch || seen.has(batch.id)) return;
    seen.add(batch.id);
    chooserOf(batch.label).learn(batch);
  });
  return { chooserOf, unsubscribe };
}

export function createBandit({ events }: { readonly events: EventBus }): Bandit {
  const learners = new LeaseCache<Learner>({
    entries: JOBS_KEPT,
    dispose: (learner) => learner.unsubscribe(),
  });
  return {
    async chooseSize({ jobId, spec: given, label }) {
      const spec = effectiveSpec(given ?? {});
      return learners.use(
        jobId,
        () => startLearner(events, jobId, spec),
        (learner) => learner.chooserOf(label).choose(),
      );
    },

    async dropArms({ jobId }) {
      await learners.drop(jobId);
      return {};
    },
  };
}
