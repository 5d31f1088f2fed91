import { expect, it } from "vitest";
import { countCores } from "./cores.js";

const V1 = { "cpu/cpu.cfs_period_us": "100000\n" };

it.each<[string, string, Record<string, string>, number]>([
  ["no cgroups", "", {}, 64],
  ["no quota", "0::/\n", { "cpu.max": "max 100000\n" }, 64],
  ["a container's quota", "0::/\n", { "cpu.max": "150000 100000\n" }, 2],
  ["a fraction of a core", "0::/\n", { "cpu.max": "10000 100000\n" }, 1],
  ["a quota past the machine", "0::/\n", { "cpu.max": "9000000 100000\n" }, 64],
  ["a parent's quota", "0::/a/b\n", { "a/b/cpu.max": "800000 100000\n", "a/cpu.max": "300000 100000\n" }, 3],
  ["version 1", "5:memory:/x\n4:cpu,cpuacct:/docker/x\n", { ...V1, "cpu/cpu.cfs_quota_us": "400000\n" }, 4],
  ["version 1 with no quota", "4:cpu,cpuacct:/\n", { ...V1, "cpu/cpu.cfs_quota_us": "-1\n" }, 64],
])("counts the cores with %s", (_, groups, files, cores) => {
  const read = (path: string) =>
    path === "/proc/self/cgroup" ? groups : (files[path.replace("/sys/fs/cgroup/", "")] ?? "");
  expect(countCores(read, 64)).toBe(cores);
});
