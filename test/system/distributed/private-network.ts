// Hosts in network namespaces, joined by a bridge and to nothing else. It needs Linux and iproute2, but not root.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { atEnd, freshFolder } from "./harness.js";

export interface Host {
  readonly ip: string;
  /** The path of a script that runs this program on the host. */
  program(path: string): string;
  /** Its packets vanish in both directions, and nobody is told. */
  cut(): void;
  heal(): void;
}

const entering = (pid: number) => `nsenter --target ${pid} --user --net --preserve-credentials`;

function ip(pid: number, ...lines: string[]): void {
  execFileSync("sh", ["-c", `${entering(pid)} ip -batch -`], { input: lines.join("\n") });
}

/** The namespace lasts as long as the process whose ID is returned, which ends with this one at the latest. */
async function namespace(unshare: string): Promise<number> {
  const holder = spawn("sh", ["-c", `exec ${unshare} sh -c 'echo; exec cat'`], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  atEnd(() => holder.kill());
  await Promise.race([once(holder.stdout, "data"), once(holder, "exit")]);
  if (holder.exitCode !== null)
    throw new Error(`this test needs network namespaces, but "${unshare}" failed`);
  return holder.pid as number;
}

export async function privateNetwork<Name extends string>(
  names: readonly Name[],
): Promise<Record<Name, Host>> {
  const hub = await namespace("unshare --user --map-root-user --net");
  ip(hub, "link add hub up type bridge");
  const scripts = freshFolder();
  const hosts = {} as Record<Name, Host>;
  for (const [n, name] of names.entries()) {
    const pid = await namespace(`${entering(hub)} unshare --net`);
    const [port, address] = [`port${n}`, `192.0.2.${n + 1}`];
    ip(hub, `link add ${port} up master hub type veth peer name eth0 netns ${pid}`);
    ip(pid, `address add ${address}/24 dev eth0`, "link set eth0 up", "link set lo up");
    hosts[name] = {
      ip: address,
      program(path) {
        const script = join(mkdtempSync(join(scripts, name)), basename(path));
        writeFileSync(script, `#!/bin/sh\nexec ${entering(pid)} '${path}' "$@"\n`, { mode: 0o700 });
        return script;
      },
      cut: () => ip(hub, `link set ${port} nomaster`),
      heal: () => ip(hub, `link set ${port} master hub`),
    };
  }
  return hosts;
}
