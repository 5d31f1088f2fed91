import type { Member } from "../../proto/gen/batchproof/v1/batcher.js";
import { type HardInputs, isTimeout } from "./hard-inputs.js";
import type { Answer, Job, Plan } from "./job.js";

/** In `auto`, an input that takes longer than this is put off until the easy ones are decided. */
const FIRST_TRY_SECONDS = 0.5;
/** On tensors, the first bounds and the first attack take about this long per multiplication of the model. */
const SECONDS_PER_WORK = 1e-8;

/** Takes batches through the bounder and the batcher, and records what they decide. */
export class Batches {
  constructor(
    private readonly job: Job,
    private readonly hard: HardInputs,
    private readonly tensorWork = 0,
  ) {}

  /** The time that `auto` gives each member at first. */
  private get firstTry(): number {
    const { budget, ledger } = this.job;
    return Math.min(FIRST_TRY_SECONDS, budget.shareOf(ledger.open)) + SECONDS_PER_WORK * this.tensorWork;
  }

  /** The size, or a smaller one if the end of the budget could cut such a batch off. */
  fitting(size: number): number {
    return Math.min(size, this.job.budget.largestCall(this.firstTry));
  }

  /**
   * Bounds the members, proves them jointly and refines the rest; with no split layer, only refines.
   * Call it in a slot. It ends when the slot is free again, so `seconds` leaves out refinements that get calls of their own.
   */
  async run(
    members: Member[],
    splitLayer: number | undefined,
    options: Pick<Plan, "publishVelocity" | "jointSeconds"> = {},
  ): Promise<{ provedJointly: number; seconds: number }> {
    const { job } = this;
    const bounded = splitLayer === undefined ? undefined : await job.bound(members, splitLayer);
    // A MILP may take a minute. Each gets a call of its own, so that it holds up no other member.
    const firstTry = job.isAuto
      ? this.firstTry
      : members.length > 1 || bounded
        ? 0
        : Number.POSITIVE_INFINITY;
    const secondsEach = Math.min(firstTry, job.spec.timeoutSeconds);
    const plan = { splitLayer: bounded && splitLayer, secondsEach, ...options };
    const { answers, record } = await job.verify(bounded ?? members, plan);

    const isOpen = ({ verdict }: Answer) => isTimeout(verdict) && secondsEach < job.spec.timeoutSeconds;
    const verdicts = answers.filter((answer) => !isOpen(answer)).map(({ verdict }) => verdict);
    for (const { member, verdict } of answers) {
      if (!member.misclassified) job.budget.learn(verdict.seconds, !isTimeout(verdict));
    }
    await job.ledger.add({ verdicts, batches: bounded && record ? [record] : [] });

    for (const answer of answers.filter(isOpen)) {
      job.ledger.keepMeanwhile(answer.verdict);
      if (job.isAuto) this.hard.defer(answer);
      else job.scope.spawn(this.refine(answer));
    }
    const seconds = answers.reduce((total, { verdict }) => total + verdict.seconds, 0);
    return { provedJointly: record?.proved ?? 0, seconds };
  }

  /** The full MILP for one member, from its prefix bounds. It tells the bandit what an input costs with no joint step. */
  private refine({ member, cleared, verdict: { seconds: before } }: Answer): Promise<void> {
    const { job } = this;
    return job.inSlot(async () => {
      const secondsEach = Math.max(0, job.spec.timeoutSeconds - before);
      const [{ verdict }] = (
        await job.verify([{ ...member, cleared }], { secondsEach, publishVelocity: true })
      ).answers;
      await job.ledger.add({ verdicts: [{ ...verdict, seconds: before + verdict.seconds }] });
    });
  }
}
