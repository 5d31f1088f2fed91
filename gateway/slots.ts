import { onAbort } from "../runtime/on-abort.js";

/** Calls in flight per worker: one runs while the next waits beside it, so that no worker idles. */
export const CALLS_PER_WORKER = 2;

/** Starts a call that waits. */
type Call = () => void;

interface Share {
  running: number;
  readonly waiting: Set<Call>;
  /** It is kept, since a new iterator would pass again over every entry that was deleted. */
  readonly inOrder: Iterator<Call>;
}

function emptyShare(): Share {
  const waiting = new Set<Call>();
  return { running: 0, waiting, inOrder: waiting.values() };
}

/** One owner's jobs, least recently served first. */
interface Team {
  running: number;
  readonly shares: Map<string, Share>;
}

/** The first of the waiting entries that have the fewest calls in flight. It is moved to the end. */
function takeTurn<Entry extends { running: number }>(
  entries: Map<string, Entry>,
  waits: (entry: Entry) => boolean,
): Entry | undefined {
  let next: [string, Entry] | undefined;
  for (const [name, entry] of entries) {
    if ((!next || entry.running < next[1].running) && waits(entry)) next = [name, entry];
  }
  if (!next) return undefined;
  entries.delete(next[0]);
  entries.set(...next);
  return next[1];
}

const shareWaits = ({ waiting }: Share) => waiting.size > 0;
const teamWaits = ({ shares }: Team) => [...shares.values()].some(shareWaits);

/** Shares workers. A free slot goes to the waiting owner with the fewest calls in flight, and so among its jobs. */
export class Slots {
  /** By owner, least recently served first. */
  private readonly teams = new Map<string, Team>();
  private running = 0;

  /** @param countWorkers the number of solver threads. It may change as batchers come and go. */
  constructor(private readonly countWorkers: () => number) {}

  get workers(): number {
    return Math.max(1, this.countWorkers());
  }

  async run<T>(jobId: string, signal: AbortSignal, task: () => Promise<T>, owner = ""): Promise<T> {
    signal.throwIfAborted();
    const team = this.teams.get(owner) ?? { running: 0, shares: new Map<string, Share>() };
    this.teams.set(owner, team);
    const share = team.shares.get(jobId) ?? emptyShare();
    team.shares.set(jobId, share);
    const dropIfIdle = () => {
      if (share.running === 0 && share.waiting.size === 0) team.shares.delete(jobId);
      if (team.shares.size === 0) this.teams.delete(owner);
    };
    await new Promise<void>((resolve, reject) => {
      const call = () => {
        stopListening();
        resolve();
      };
      const stopListening = onAbort(signal, () => {
        share.waiting.delete(call);
        dropIfIdle();
        reject(signal.reason);
      });
      share.waiting.add(call);
      this.admit();
    });
    try {
      return await task();
    } finally {
      share.running--;
      team.running--;
      this.running--;
      dropIfIdle();
      this.admit();
    }
  }

  /** Starts as many waiting calls as there are free slots. Call it when workers have been added. */
  admit(): void {
    while (this.running < CALLS_PER_WORKER * this.workers) {
      const team = takeTurn(this.teams, teamWaits);
      const share = team && takeTurn(team.shares, shareWaits);
      if (!team || !share) return;
      const call: Call = share.inOrder.next().value;
      share.waiting.delete(call);
      share.running++;
      team.running++;
      this.running++;
      call();
    }
  }
}
