import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, chromium } from "playwright-core";

/** The `chromium` on PATH, or the browser that CHROMIUM names. */
export function findBrowser(): string {
  const onPath = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "chromium"));
  const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
  if (!executablePath)
    throw new Error("the browser tests and benchmarks need chromium on PATH, or CHROMIUM set to a browser");
  return executablePath;
}

export function launchBrowser(executablePath = findBrowser()): Promise<Browser> {
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}
