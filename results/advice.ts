// What would help with the inputs that a run left open. The command and the report say the same.
import { TIMEOUT } from "../core/outcome.js";
import { isOpen } from "./summarize.js";
import type { Bracket, Manifest, Solving, Verdict } from "./types.js";
import { INTERVALS_ONLY } from "./warnings.js";

const longer = (seconds: number) => Number((5 * seconds).toPrecision(6));
/** An input that ended within this share of its time-out was stopped by the budget. */
const EARLY = 0.5;

export interface Advice {
  /** How many inputs are open, and why. */
  readonly state: string;
  readonly remedy: string;
  /** The options of a retry, if one can help. */
  readonly retry?: Partial<Solving>;
}

const MOST_REASONS = 3;

/** Undefined if nothing is open. */
export function adviceOf(run: Manifest, results: readonly (Verdict | Bracket)[]): Advice | undefined {
  const open = results.filter(isOpen);
  if (open.length === 0) return undefined;
  const reasons = new Map<string, number>();
  for (const line of open) reasons.set(reasonOf(line), (reasons.get(reasonOf(line)) ?? 0) + 1);
  const counted = [...reasons]
    .slice(0, MOST_REASONS)
    .map(([reason, count]) => (reason === TIMEOUT ? `${count} ran out of time` : `${count}: ${reason}`));
  const wide = `still ${run.command === "radius" ? "bracketed" : "bounded"} more widely than the tolerance`;
  const what = run.command === "radius" || run.settings.property === "bounds" ? wide : "still unknown";
  return {
    state: `${open.length} of ${results.length} inputs ${open.length === 1 ? "is" : "are"} ${what} (${counted.join("; ")}).`,
    ...remedyOf(
      run,
      open.filter((line) => reasonOf(line) === TIMEOUT),
    ),
  };
}

const reasonOf = (line: Verdict | Bracket) => ("reason" in line && line.reason) || TIMEOUT;

function remedyOf(run: Manifest, late: readonly (Verdict | Bracket)[]): Omit<Advice, "state"> {
  const tries = [run.settings, ...(run.retries ?? [])];
  const largest = (name: "timeout" | "seed") => Math.max(...tries.map((effort) => effort[name]));
  const { budget, timeout } = tries[tries.length - 1];
  const isCutShort = ({ seconds }: Verdict | Bracket) => budget !== undefined && seconds < EARLY * timeout;
  const isUntried = (line: Verdict | Bracket) => isCutShort(line) && line.seconds === 0;
  if (run.notes?.includes(INTERVALS_ONLY) && !late.some(isUntried)) {
    const state = "Proofs on a model this large rest on intervals, which more time does not tighten";
    return { remedy: run.settings.epsilon === 0 ? state : `${state}. They may prove a smaller ε` };
  }
  if (late.length > 0) {
    const retry = {
      ...(!late.every(isCutShort) && { timeout: longer(largest("timeout")) }),
      ...(budget !== undefined && { budget: longer(budget) }),
    };
    return { remedy: "To go on with more time, keeping every other result", retry };
  }
  // Another seed would draw another sample.
  if (run.settings.sample !== undefined) return { remedy: "More time will not help" };
  const retry = { seed: (largest("seed") + 1) % 2 ** 32 };
  return {
    remedy: "To go on with another seed, since more time will not help, keeping every other result",
    retry,
  };
}
