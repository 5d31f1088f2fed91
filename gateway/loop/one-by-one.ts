import { TIMEOUT } from "../../core/outcome.js";
import { secondsPerInput } from "../../job/time-limit.js";
import type { Member } from "../../proto/gen/batchproof/v1/batcher.js";
import type { Job } from "./job.js";
import type { Result } from "./ledger.js";

/** A search that starts again gets at least this multiple of its last time. */
const GROWTH = 3;
/** A search takes a little less than its share of a budget, so that the last one still reports how far it came. */
const SPARING = 7 / 8;

/**
 * Gives each input to one worker, with all the input's time. Under a budget it gets a share of the run's, and the
 * inputs that this leaves open start again, with longer shares, once all have had a try.
 */
export async function takeOneByOne(
  job: Job,
  members: Member[],
  decide: (member: Member, seconds: number) => Promise<Result>,
): Promise<void> {
  const { budget, ledger, spec } = job;
  let round = members.map((member) => ({ member, given: 0, spent: 0 }));
  while (round.length > 0) {
    const queue = round.values();
    round = [];
    await job.keepBusy(async () => {
      const next = queue.next();
      if (next.done) return "done";
      const { member, spent } = next.value;
      const left = secondsPerInput(spec) - spent;
      const given = Math.min(
        left,
        Math.max(SPARING * budget.shareOf(ledger.open), GROWTH * next.value.given),
      );
      const answer = await decide(member, given);
      if (spent === 0 && !member.misclassified) budget.learn(answer.seconds, answer.reason !== TIMEOUT);
      const result = { ...better(answer, ledger.meanwhile(member.index)), seconds: spent + answer.seconds };
      if (answer.reason === TIMEOUT && budget.secondsLeft > 0 && left - answer.seconds > given) {
        ledger.keepMeanwhile(result);
        round.push({ member, given, spent: result.seconds });
      } else await ledger.addOfAnyKind([result]);
      return "more";
    });
  }
}

/** A search that the budget cut short may have come less far than the one before it. */
function better(later: Result, earlier?: Result): Result {
  const progressOf = (result: Result) =>
    "kind" in result ? -(result.bounds?.gap ?? Infinity) : (result.provedUpTo ?? -1);
  return later.reason === TIMEOUT && earlier && progressOf(earlier) > progressOf(later) ? earlier : later;
}
