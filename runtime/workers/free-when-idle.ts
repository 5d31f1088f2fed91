import { setTimeout as sleep } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import type { Workers } from "./workers.js";

const LOOK_EVERY_MS = 500;
/** Longer than the gaps between the calls of a running job. */
const IDLE_MS = 2000;
/** A process that has grown by less keeps its caches, which spare the next job their loading. */
const WORTH_FREEING_BYTES = 192 * 2 ** 20;

interface Cache {
  /** 0 while it is in use. */
  readonly idleMs: number;
  clear(): Promise<void>;
}

/** An idle heap is never collected, and its dead objects hold on to whole models. */
function collectGarbage(): void {
  setFlagsFromString("--expose-gc");
  runInNewContext("gc")();
}

/** Gives a server's memory back whenever its jobs have ended. Returns the function that stops it. */
export function freeWhenIdle(cache: Cache, pools: readonly Workers[]): () => void {
  const stop = new AbortController();
  async function watch(): Promise<void> {
    const floor = process.memoryUsage.rss();
    const pause = () => sleep(LOOK_EVERY_MS, true, { signal: stop.signal, ref: false }).catch(() => false);
    let isFreed = false;
    while (await pause()) {
      if (cache.idleMs < IDLE_MS || !pools.every(({ isIdle }) => isIdle)) isFreed = false;
      else if (!isFreed && process.memoryUsage.rss() > floor + WORTH_FREEING_BYTES) {
        isFreed = true;
        await Promise.all([cache.clear(), ...pools.map((pool) => pool.renew())]);
        // What the first collection finalises, the second frees.
        for (let round = 0; round < 2 && (await pause()); round++) collectGarbage();
      }
    }
  }
  void watch();
  return () => stop.abort();
}
