import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Browser } from "playwright-core";
import { type Random, seededRandom } from "../core/random.js";
import { radius, verify } from "../index.js";
import { partsFolderOf } from "../report/render-report.js";
import type { ReportedRun } from "../report/reported-run.js";
import { writeReportOf } from "../report/write-report.js";
import { readRun } from "../results/read-run.js";
import type { Bracket, Verdict } from "../results/types.js";
import { launchBrowser } from "./browser.js";
import { type Context, chosen, inFreshFolder } from "./context.js";
import { matMulModel } from "./models.js";
import { fail, sum, table } from "./table.js";

const [FEATURES, CLASSES, EPSILON] = [14, 10, 0.1];
const LIMITS = { bytes: 10e6, seconds: 3 };

const JOB = { model: matMulModel(1, FEATURES, CLASSES), inputs: [new Array(FEATURES).fill(0.5)], workers: 1 };

/** By command: what makes a folder with its settings, and a made-up result. Nothing in them repeats, so they pack badly. */
const COMMANDS = {
  verify: {
    start: (out: string) => verify({ ...JOB, epsilon: EPSILON, out }),
    resultOf(random: Random): Partial<Verdict> {
      const draw = random();
      if (draw < 0.2)
        return { verdict: "not_robust", stage: "attack", adversarial: Math.floor(CLASSES * random()) };
      if (draw < 0.95)
        return { verdict: "robust", stage: random() < 0.5 ? "joint" : "linear", proof: "checked" };
      return {
        verdict: "unknown",
        stage: "branch",
        reason: "timeout",
        marginBound: -random(),
        marginFound: random(),
      };
    },
  },
  radius: {
    start: (out: string) => radius({ ...JOB, maxEpsilon: EPSILON, out }),
    resultOf(random: Random): Partial<Bracket> {
      const refutedAt = 2 * EPSILON * random();
      if (refutedAt > EPSILON) return { provedUpTo: EPSILON, proof: "checked", refutedAt: null };
      const provedUpTo = Math.max(0, refutedAt - (random() * EPSILON) / 100);
      return { provedUpTo, proof: "checked", refutedAt, adversarial: Math.floor(CLASSES * random()) };
    },
  },
};

function grown(
  run: ReportedRun,
  count: number,
  resultOf: (random: Random) => Partial<Verdict | Bracket>,
): ReportedRun {
  const random = seededRandom(0);
  const values = new Float32Array(count * FEATURES).map(random);
  const inputs = Array.from({ length: count }, (_, index) => ({
    index,
    label: Math.floor(CLASSES * random()),
    centre: values.subarray(index * FEATURES, (index + 1) * FEATURES),
  }));
  const results = inputs.map(({ index, label }) => ({
    index,
    label,
    predicted: label,
    seconds: random() / 50,
    ...resultOf(random),
  }));
  const counterexample = (index: number) =>
    inputs[index].centre.map((value) => value + EPSILON * (2 * random() - 1));
  return { ...run, inputs, results, counterexample } as ReportedRun;
}

/**
 * The seconds until the page shows its rows, those that its thread worked for that, which a busy machine leaves alone,
 * and those until a counterexample opens from its row.
 */
async function timeOpening(browser: Browser, file: string, index: number): Promise<number[]> {
  const page = await browser.newPage();
  const session = await page.context().newCDPSession(page);
  await session.send("Performance.enable");
  const start = performance.now();
  await page.goto(pathToFileURL(file).href);
  await page.getByText(/^1–15 of/).waitFor();
  const opened = performance.now();
  const { metrics } = await session.send("Performance.getMetrics");
  const worked = metrics.find(({ name }) => name === "ThreadTime")?.value ?? Number.NaN;
  await page.getByLabel("Search").fill(String(index));
  await page.getByTitle(`counterexample of input ${index}`).click();
  await page.getByRole("dialog").getByRole("table").waitFor();
  const end = performance.now();
  await page.close();
  return [(opened - start) / 1000, worked, (end - opened) / 1000];
}

export async function reports(context: Context): Promise<void> {
  const columns = [
    "Command",
    "Rows",
    "Page, MB",
    "Beside it, MB",
    "Seconds to write",
    "To open",
    "Of those, CPU",
    "To open a counterexample",
  ];
  const print = table("Reports", columns);
  const count = context.first ?? 1_000_000;
  const browser = await launchBrowser();
  try {
    for (const [command, { start, resultOf }] of chosen(context, COMMANDS)) {
      await inFreshFolder(async (folder) => {
        await start(folder);
        const run = grown(readRun(folder), count, resultOf);
        const [file, began] = [join(folder, "report.html"), performance.now()];
        writeReportOf([run], file);
        const writing = (performance.now() - began) / 1000;
        const beside = join(folder, partsFolderOf(file));
        const parts = existsSync(beside)
          ? readdirSync(beside).map((name) => statSync(join(beside, name)).size)
          : [];
        const last = run.results.findLast((row) => "adversarial" in row)?.index ?? 0;
        const [opening, ...others] = await timeOpening(browser, file, last);
        const { size } = statSync(file);
        print(command, `${count}`, size / 1e6, sum(parts) / 1e6, writing, opening, ...others);
        if (size > LIMITS.bytes || opening > LIMITS.seconds)
          fail(`the report of ${command} is too large or too slow`);
      });
    }
  } finally {
    await browser.close();
  }
}
