import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { posix } from "node:path";

const CGROUPS = "/sys/fs/cgroup";

/** A file's text, or nothing if it cannot be read. */
type Read = (path: string) => string;

function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, "latin1");
  } catch {
    return "";
  }
}

/** The cores that this process can keep busy. Node 20 counts the machine's, whatever a container's quota. */
export function countCores(read: Read = readOrEmpty, visible = availableParallelism()): number {
  const quotas = read("/proc/self/cgroup")
    .split("\n")
    .flatMap((line) => {
      const [, controllers, group] = /^\d+:([^:]*):(\/.*)/.exec(line) ?? [];
      if (controllers === "")
        return lineOf(group).map((path) => read(`${CGROUPS}${path}/cpu.max`).split(" "));
      if (!controllers?.split(",").includes("cpu")) return [];
      return lineOf(group).map((path) =>
        ["quota", "period"].map((part) => read(`${CGROUPS}/cpu${path}/cpu.cfs_${part}_us`)),
      );
    })
    .map(([quota, period]) => Math.ceil(Number(quota) / Number(period)));
  // No quota reads as "max" in version 2 of cgroups, and as -1 in version 1.
  return Math.min(visible, ...quotas.filter((cores) => cores > 0));
}

/** A group and those above it, whose quotas bind it too. A container may see its own as the root. */
function lineOf(group: string): string[] {
  return group === "/" ? [""] : [group, ...lineOf(posix.dirname(group))];
}
