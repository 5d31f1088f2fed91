import { getEventListeners } from "node:events";
import { expect, it } from "vitest";
import { Slots } from "./slots.js";

const { signal } = new AbortController();

it("lets a job that comes late take turns with one that has a long queue", async () => {
  const slots = new Slots(() => 1);
  const order: string[] = [];
  const calls = [..."aaaaaaaabbb"].map((job) => slots.run(job, signal, async () => void order.push(job)));
  await Promise.all(calls);
  expect(order.slice(0, 8).filter((job) => job === "b")).toHaveLength(3);
});

it("runs two calls per worker, and gives up a waiting call that is cancelled", async () => {
  const slots = new Slots(() => 1);
  let finish = () => {};
  const gate = new Promise<void>((resolve) => {
    finish = resolve;
  });
  const running = [1, 2].map(() => slots.run("a", signal, () => gate));
  const controller = new AbortController();
  const waiting = slots.run("b", controller.signal, async () => "ran");
  controller.abort(new Error("stop"));
  await expect(waiting).rejects.toThrow("stop");
  finish();
  await Promise.all(running);
  expect(await slots.run("b", signal, async () => "ran")).toBe("ran");
});

it("listens to a signal once, however many calls wait, and gives them all up", async () => {
  const slots = new Slots(() => 1);
  const controller = new AbortController();
  const calls = Array.from({ length: 1000 }, () => slots.run("a", controller.signal, async () => {}));
  expect(getEventListeners(controller.signal, "abort")).toHaveLength(1);
  controller.abort();
  const ends = await Promise.allSettled(calls);
  expect(ends.filter(({ status }) => status === "rejected")).toHaveLength(998);
});

it("gives an owner with one job as many turns as an owner with many", async () => {
  const slots = new Slots(() => 1);
  const order: string[] = [];
  const ask = (owner: string, job: string) =>
    slots.run(job, signal, async () => void order.push(owner), owner);
  await Promise.all([
    ...Array.from({ length: 40 }, (_, n) => ask("many", `job-${n % 10}`)),
    ...["one", "two"].flatMap((owner) => Array.from({ length: 10 }, () => ask(owner, owner))),
  ]);
  const turns = (owner: string) => order.slice(2, 32).filter((name) => name === owner).length;
  expect(["many", "one", "two"].map(turns)).toEqual([10, 10, 10]);
});
