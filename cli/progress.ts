import { createRequire } from "node:module";
import type { MultiBar, SingleBar } from "cli-progress";
import { duration, printable } from "./format.js";

const REDRAW_MS = 100;
const PLAIN_LINE_MS = 5_000;

type Terminal = NodeJS.WritableStream & { readonly isTTY?: boolean };

/** A bar with counts and the time left, or plain lines where the output is not a terminal. */
export class Progress {
  private readonly counts = new Map<string, number>();
  private readonly unsaid: string[] = [];
  private readonly interactive: boolean;
  private display?: { readonly area: MultiBar; readonly bar: SingleBar };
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
    const [draw, every] = this.interactive
      ? [() => this.draw(), REDRAW_MS]
      : [() => this.writePlainly(), PLAIN_LINE_MS];
    this.timer = setInterval(draw, every).unref();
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
    this.display?.area.stop();
    if (failed && this.done === this.resumed) return;
    this.writePlainly();
  }

  private writePlainly(): void {
    this.terminal.write(this.unsaid.splice(0).join("") + (this.interactive ? "" : `${this.status()}\n`));
  }

  private draw(): void {
    this.display ??= this.openDisplay();
    const { area, bar } = this.display;
    for (const line of this.unsaid.splice(0)) area.log(line);
    bar.update(this.done, { status: this.status() });
    area.update();
  }

  /** Loaded only now, so that the command's start does not wait for it. */
  private openDisplay() {
    const { MultiBar, Presets }: typeof import("cli-progress") = createRequire(import.meta.url)(
      "cli-progress",
    );
    const options = {
      format: "{bar} {status}",
      barsize: 20,
      linewrap: true,
      forceRedraw: true,
      clearOnComplete: true,
    };
    const area = new MultiBar({ ...options, stream: this.terminal }, Presets.shades_classic);
    return { area, bar: area.create(this.total, this.done) };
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
