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
  await vi.waitFor(() => expect(disposed).toEqual(["b", "c"]));
});

it("keeps the last value whatever its size, and no other beside it", async () => {
  const dispose = vi.fn();
  const cache = new LeaseCache<number>({ entries: 4, bytesOf: (bytes) => bytes, dispose });
  for (const bytes of [10, 2 ** 30])
    await cache.use(
      `${bytes}`,
      async () => bytes,
      () => {},
    );
  await vi.waitFor(() => expect(dispose.mock.calls).toEqual([[10]]));
});

it("creates a value once, and again after a failure", async () => {
  const cache = new LeaseCache<number>({ entries: 4 });
  const create = vi.fn<() => Promise<number>>().mockRejectedValueOnce(new Error("away")).mockResolvedValue(7);
  const use = () => cache.use("key", create, (value) => value);
  await expect(use()).rejects.toThrow("away");
  expect(await Promise.all([use(), use()])).toEqual([7, 7]);
  expect(create).toHaveBeenCalledTimes(2);
});
