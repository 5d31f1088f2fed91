import { expect, it, vi } from "vitest";
import { LeaseCache } from "./lease-cache.js";

it("disposes of the least recently used value, but not while it is in use", async () => {
  const disposed: string[] = [];
  const cache = new LeaseCache<string>({ entries: 1, dispose: (value) => void disposed.push(value) });
  const use = (key: string, work = async () => {}) => cache.use(key, async () => key, work);
  await use("held", async () => {
    await use("b");
    await use("c");
    await vi.waitFor(() => expect(disposed).toEqual(["b"]));
  });
  await vi.waitFor(() => expect(disposed).toEqual(["b", "held"]));
});

it("creates a value once, and again after a failure", async () => {
  const cache = new LeaseCache<number>({ entries: 4 });
  const create = vi.fn<() => Promise<number>>().mockRejectedValueOnce(new Error("away")).mockResolvedValue(7);
  const use = () => cache.use("key", create, (value) => value);
  await expect(use()).rejects.toThrow("away");
  expect(await Promise.all([use(), use()])).toEqual([7, 7]);
  expect(create).toHaveBeenCalledTimes(2);
});
