// The readers load these when they need them. Loaded now, they are loaded under this thread's guard.
import "adm-zip";
import "papaparse";
import { type PackedSelection, readBalls } from "./selection.js";

export function select(args: Parameters<typeof readBalls>): Promise<PackedSelection> {
  return readBalls(...args);
}
