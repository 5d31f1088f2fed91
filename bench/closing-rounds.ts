// `closing-rounds.js ROUNDS THREADS`: closes each pool at a seeded moment, while it starts or loads a task's module.
import { setTimeout as sleep } from "node:timers/promises";
import { seededRandom } from "../core/random.js";
import type * as Tasks from "../runtime/workers/import-task.js";
import { Workers } from "../runtime/workers/workers.js";

const LATEST_MS = 120;

const [rounds, threads] = process.argv.slice(2).map(Number);
const random = seededRandom(1);
for (let round = 0; round < rounds; round++) {
  const workers = new Workers(threads);
  const run = workers.tasksOf<typeof Tasks>(new URL("../runtime/workers/import-task.js", import.meta.url));
  // It is refused or cancelled, whichever comes first.
  const task = run("importShared", [[]]).catch((error) => {
    if (error.code !== "cancelled" && error.code !== "invalid_input") throw error;
  });
  await sleep(LATEST_MS * random());
  await Promise.all([workers.close(), task]);
}
