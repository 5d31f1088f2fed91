import type { Slots } from "../slots.js";

/** A first try lasts at least this multiple of the mean time in which first tries have decided their inputs. */
const PATIENCE = 3;
/** While none has, it lasts this share of the time that they have spent, and so grows until one does. */
const GROWTH = 1 / 8;
/** A call may take this share of the time that is left. One that the end cuts off loses all its members. */
const CALL_SHARE = 1 / 8;

/** Shares out the time of a whole run. Without a limit, every share is infinite. */
export class TimeBudget {
  private readonly end: number;
  private decided = { inputs: 0, seconds: 0 };
  private undecidedSeconds = 0;

  constructor(
    seconds: number,
    private readonly slots: Pick<Slots, "workers">,
  ) {
    this.end = seconds > 0 ? performance.now() + 1000 * seconds : Number.POSITIVE_INFINITY;
  }

  get isLimited(): boolean {
    return Number.isFinite(this.end);
  }

  get secondsLeft(): number {
    return Math.max(0, this.end - performance.now()) / 1000;
  }

  /**
   * The time for a try at one of `open` inputs: an even share, so that a hard input keeps no easy one from its turn.
   * Where that is too short to decide anything, fewer inputs get a try, and each a longer one.
   */
  shareOf(open: number): number {
    const { inputs, seconds } = this.decided;
    const useful = inputs > 0 ? (PATIENCE * seconds) / inputs : GROWTH * this.undecidedSeconds;
    return Math.max(useful, (this.slots.workers * this.secondsLeft) / Math.max(open, 1));
  }

  /** Takes note of how a first try ended. */
  learn(seconds: number, isDecided: boolean): void {
    if (isDecided)
      this.decided = { inputs: this.decided.inputs + 1, seconds: this.decided.seconds + seconds };
    else this.undecidedSeconds += seconds;
  }

  /** The most members of one call, if each may take `secondsEach`. Calls stay small until that has been seen to do. */
  largestCall(secondsEach: number): number {
    if (!this.isLimited) return Number.POSITIVE_INFINITY;
    const fitting = Math.floor((CALL_SHARE * this.secondsLeft) / secondsEach);
    return Math.min(fitting, this.decided.inputs) || 1;
  }
}
