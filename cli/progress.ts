import { duration, printable } from "./format.js";

const BAR_WIDTH = 20;
const REDRAW_MS = 100;
const PLAIN_LINE_MS = 5_000;
const ERASE_LINE = "\r\x1b[K";

export interface Terminal {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

/** A bar with counts and the time left, or plain lines where the output is not a terminal. */
export class Progress {
  private readonly counts = new Map<string, number>();
  private readonly unsaid: string[] = [];
  private readonly interactive: boolean;
  private timer?: NodeJS.Timeout;
  private total = 0;
  private done = 0;
  private resumed = 0;
  private startedAt = 0;

  constructor(
    private readonly terminal: Terminal,
    private readonly clock = () => performance.now(),
  ) {
    this.interactive = terminal.isTTY === true && process.env.TERM !== "dumb";
  }

  /** `earlier` has the kind of each input that a resumed run had already decided. */
  start(total: number, earlier: readonly string[]): void {
    for (const kind of earlier) this.add(kind);
    this.total = total;
    this.resumed = earlier.length;
    this.startedAt = this.clock();
    this.timer = setInterval(() => this.draw(), this.interactive ? REDRAW_MS : PLAIN_LINE_MS).unref();
  }

  add(kind: string): void {
    this.done++;
    this.counts.set(kind, (this.counts.get(kind) ?? 0) + 1);
  }

  /** Prints a line above the bar, when that is next drawn. */
  say(line: string): void {
    this.unsaid.push(`${printable(line)}\n`);
  }

  /** A run that fails before its first result says nothing more, which leaves its error as the one line. */
  stop({ failed = false } = {}): void {
    clearInterval(this.timer);
    if (this.interactive) this.terminal.write(ERASE_LINE);
    if (failed && this.done === this.resumed) return;
    this.flush();
    if (!this.interactive) this.terminal.write(`${this.status()}\n`);
  }

  private flush(): void {
    for (const line of this.unsaid.splice(0))
      this.terminal.write(this.interactive ? ERASE_LINE + line : line);
  }

  private draw(): void {
    this.flush();
    const filled = Math.floor((BAR_WIDTH * this.done) / Math.max(this.total, 1));
    const bar = `${"█".repeat(filled).padEnd(BAR_WIDTH, "░")} ${this.status()}`;
    // A line that wraps could not be erased.
    const width = (this.terminal.columns || 80) - 1;
    this.terminal.write(this.interactive ? ERASE_LINE + bar.slice(0, width) : `${this.status()}\n`);
  }

  private status(): string {
    const parts = [`${this.done}/${this.total}`];
    const fresh = this.done - this.resumed;
    if (fresh > 0 && this.done < this.total) {
      const secondsEach = (this.clock() - this.startedAt) / 1000 / fresh;
      parts.push(`about ${duration(secondsEach * (this.total - this.done))} left`);
    }
    return [...parts, ...Array.from(this.counts, ([kind, count]) => `${count} ${kind}`)].join(", ");
  }
}
