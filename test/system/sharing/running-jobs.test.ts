import { expect, it } from "vitest";
import { robust, until } from "../../../gateway/testing/scripted-gateway.js";
import { unhurried } from "../distributed/harness.js";
import { scriptedTeam } from "./scripted-team.js";
import { TEAM, tokenOf } from "./team.js";

it("counts open and running jobs for each owner, so that one cannot keep another out", async () => {
  const { create, begin, runs } = await scriptedTeam({ limits: { maxOpenJobs: 2, maxRunningJobs: 1 } });
  await begin("alice");
  await create("alice");
  await expect(create("alice")).rejects.toMatchObject({ reason: "TOO_MANY_OPEN_JOBS" });
  await begin("bob");
  expect(runs.map(({ owner }) => owner)).toEqual(["alice", "bob"]);
});

it("lets nobody stop another owner's running job", async () => {
  const { begin, as } = await scriptedTeam();
  const { id: jobId, signal } = await begin("alice");
  for (const stop of [as("bob").api.cancelJob, as("bob").api.deleteJob])
    await expect(stop({ jobId }, unhurried())).rejects.toMatchObject({ reason: "JOB_NOT_FOUND" });
  expect(signal?.aborted).toBe(false);
});

it.each([
  ["is withdrawn", [], "TOKEN_WRONG"],
  ["is no longer an admin's", [`root ${tokenOf("root")}`], "TOKEN_CHANGED"],
])("sends a watcher nothing more once its token %s", async (_change, lines, reason) => {
  const { begin, as, tokens } = await scriptedTeam();
  const run = await begin("alice");
  const request = { jobId: run.id, cursor: "", withCounterexamples: false };
  const watch = as("root").api.watchJob(request, unhurried())[Symbol.asyncIterator]();
  await watch.next();
  tokens.write([TEAM[0], ...lines]);
  await run.give({ verdicts: [robust(0)] });
  await expect(watch.next()).rejects.toMatchObject({ reason });
});

it("keeps an open job however old it is", async () => {
  const { begin, as } = await scriptedTeam({ limits: { keepDays: 1e-9 } });
  const [open, ended] = [await begin("alice"), await begin("alice")];
  ended.finish();
  const alice = as("alice");
  await until(async () => (await alice.jobs()).length < 2);
  expect(await alice.jobs()).toMatchObject([{ id: open.id }]);
});
