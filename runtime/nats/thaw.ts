import { setTimeout as sleep } from "node:timers/promises";
import { diskOf } from "../store/disk.js";

const FROZEN = /critical write error/i;
const LOOK_EVERY_MS = 1000;
const ROOM_BYTES = 2 ** 18;

/**
 * NATS freezes a stream at its first failed write, until it is restarted. Give the returned function its log's
 * lines, and it calls `restart` after such a failure, once the folder's disk has room.
 */
export function thawing(folder: string, restart: () => void, stop: AbortSignal): (line: string) => void {
  let isWaiting = false;
  async function thaw(): Promise<void> {
    for (;;) {
      await sleep(LOOK_EVERY_MS, undefined, { signal: stop });
      const { usedBytes, limitBytes } = await diskOf(folder);
      if (limitBytes - usedBytes >= ROOM_BYTES) return restart();
    }
  }
  return (line) => {
    if (isWaiting || !FROZEN.test(line)) return;
    isWaiting = true;
    const done = () => {
      isWaiting = false;
    };
    thaw().then(done, done);
  };
}
