import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Browser, BrowserContextOptions, Locator, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { renderJunit } from "../../report/junit.js";
import { renderReport } from "../../report/render-report.js";
import type { ReportedRun } from "../../report/reported-run.js";
import { radiusRun, verifyRun } from "../../report/testing/runs.js";
import type { Standing } from "../../report/view.js";
import { launchBrowser } from "./browser.js";

const folder = mkdtempSync(join(tmpdir(), "batchproof-report-"));
let browser: Browser;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(async () => {
  await browser?.close();
  rmSync(folder, { recursive: true });
});

/** Opens a report from a file. The test fails if the page makes a request or logs an error. */
async function open(runs: ReportedRun[], options?: BrowserContextOptions): Promise<Page> {
  const file = join(folder, "report.html");
  writeFileSync(file, renderReport(runs));
  const page = await browser.newPage(options);
  const [requests, errors]: string[][] = [[], []];
  page.on("request", (request) => requests.push(request.url()));
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  onTestFinished(async () => {
    await page.close();
    expect(requests).toEqual([pathToFileURL(file).href]);
    expect(errors).toEqual([]);
  });
  await page.goto(pathToFileURL(file).href);
  return page;
}

const section = (page: Page, name: string | RegExp) => page.getByRole("region", { name, exact: true });
const cellsOf = async (within: Locator) =>
  (await within.locator("tbody tr").allInnerTexts()).map((row) => row.split("\t"));
const pixelsOf = (canvas: Locator): Promise<number[]> =>
  canvas.evaluate((drawn) => [...drawn.getContext("2d").getImageData(0, 0, drawn.width, drawn.height).data]);

/** Whether a chart has a pixel in the colour of a variable of the style sheet. */
const shows = (canvas: Locator, variable: string): Promise<boolean> =>
  canvas.evaluate((drawn, name) => {
    const hex = drawn.ownerDocument.defaultView.getComputedStyle(drawn).getPropertyValue(name).slice(1);
    const { data } = drawn.getContext("2d").getImageData(0, 0, drawn.width, drawn.height);
    const view = new DataView(data.buffer);
    for (let at = 0; at < data.length; at += 4) if (view.getUint32(at) === Number(`0x${hex}ff`)) return true;
    return false;
  }, variable);

const MIXED: Standing[] = ["robust", "not_robust", "unknown", "misclassified", "robust"];

describe("the report of a verify run", () => {
  it("gives the figures, charts, stages, counterexamples and hashes", async () => {
    const page = await open([verifyRun(MIXED)]);
    expect(await page.locator(".tile strong").allInnerTexts()).toEqual([
      "40.0%",
      "2",
      "1",
      "80.0%",
      "12.0 s",
    ]);
    const perClass = page.getByRole("img", { name: "Certified accuracy: cat 50.0%, dog 50.0%, bird 0.0%" });
    expect(await shows(perClass, "--robust")).toBe(true);
    expect(await section(page, "Batches").innerText()).toContain("2 batches held 12 inputs, and proved 11");
    expect(await section(page, "Batches").getByRole("img").count()).toBe(2);
    expect(await cellsOf(section(page, "What each stage decided"))).toContainEqual([
      "linear",
      "2",
      "–",
      "–",
      "0.50 s",
    ]);

    const gallery = section(page, "Counterexamples");
    expect(await gallery.locator("figcaption strong").allInnerTexts()).toEqual(["dog → bird"]);
    const reds = async (name: string) =>
      (await pixelsOf(gallery.getByRole("img", { name }))).filter((_, at) => at % 4 === 0);
    expect(await reds("original")).toEqual([0, 51, 153, 255]);
    expect(await reds("perturbed")).toEqual([32, 51, 153, 223]);
    expect(await reds("difference")).toEqual([217, 255, 255, 53]);
    expect(await section(page, "Settings and hashes").innerText()).toContain("ab".repeat(32));
  });

  it("filters, sorts and pages 10,000 inputs, and draws only a page of them", async () => {
    const page = await open([verifyRun(Array.from({ length: 10_000 }, (_, index) => MIXED[index % 5]))]);
    const table = section(page, "Inputs");
    const status = () => table.getByRole("status").innerText();
    expect(await status()).toBe("1–15 of 10,000");
    expect(await page.locator("*").count()).toBeLessThan(1000);
    await table.getByLabel("Verdict").selectOption("Unknown");
    await table.getByLabel("Class").selectOption("bird");
    await table.getByRole("button", { name: "Next" }).click();
    expect(await status()).toBe("16–30 of 667");
    await table.getByRole("button", { name: "Input" }).dblclick();
    expect((await cellsOf(table))[0]).toEqual(["9992", "bird", "Unknown", "timeout", "0.250"]);
    await table.getByLabel("Search").fill("17");
    expect((await cellsOf(table)).map(([index]) => index)).toEqual(["17"]);
    await page.getByRole("button", { name: "Show 40 more" }).click();
    expect(await page.locator("figure").count()).toBe(48);
  });

  it("shows a table's counterexample by feature, and says that a run is unfinished", async () => {
    const run = verifyRun(MIXED, {
      image: null,
      featureNames: ["age", "b", "c", "income"],
      summary: undefined,
    });
    const page = await open([{ ...run, results: run.results.slice(0, 2) }]);
    expect(await cellsOf(section(page, "Counterexamples"))).toEqual([
      ["age", "0", "0.125", "0.125"],
      ["income", "1", "0.875", "-0.125"],
    ]);
    expect(await page.locator("main").innerText()).toMatch(/unfinished: 2 of 5[\s\S]*20\.0%/);
  });

  it("opens with what was proved, when, and each warning, and claims no accuracy without labels", async () => {
    const run = verifyRun(["robust", "not_robust"], {
      hasLabels: false,
      image: null,
      featureNames: ["age", "b", "c", "income"],
    });
    const summary = run.summary && {
      ...run.summary,
      finishedAt: "2026-03-04T05:06:07Z",
      version: "1.2.3",
      warnings: ["take care"],
    };
    const page = await open([{ ...run, summary, settings: { ...run.settings, epsilon: [2, 0, 0, 500] } }]);
    expect(await page.locator("header").innerText()).toMatch(
      /net.onnx is proved to keep its own prediction on 1 of 2 inputs.*4 March 2026.*1\.2\.3.*Warning: take care/s,
    );
    expect(await page.locator("main").innerText()).not.toMatch(/accuracy/i);
    expect(await cellsOf(section(page, "ε per feature"))).toContainEqual(["income", "± 500"]);
    expect(await section(page, "For the curious").innerText()).toMatch(/each stage.*Split layers/s);
  });

  it("fits a phone, and follows the colour scheme", async () => {
    const page = await open([verifyRun(MIXED)], {
      viewport: { width: 360, height: 740 },
      colorScheme: "light",
    });
    const background = () => page.evaluate("getComputedStyle(document.body).backgroundColor");
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
    expect(await background()).toBe("rgb(245, 246, 248)");
    await page.emulateMedia({ colorScheme: "dark" });
    expect(await background()).toBe("rgb(15, 18, 24)");
    await expect.poll(() => shows(page.getByRole("img").first(), "--robust"), { timeout: 60_000 }).toBe(true);
  });
});

it("draws the curve of a radius run, and reads it at any ε", async () => {
  // biome-ignore format: brackets
  const page = await open([radiusRun([[0.2, null], [0.12, 0.13], [0.05, 0.15], [0, 0]])]);
  expect(await shows(page.getByRole("img", { name: "Certified accuracy against ε" }), "--robust")).toBe(true);
  expect(await page.locator(".tile strong").first().innerText()).toBe("25.0%");
  await page.getByRole("slider").fill("50");
  expect(await page.locator(".tile strong").first().innerText()).toBe("50.0%");
  expect((await cellsOf(section(page, "Inputs at ε = 0.1")))[2].slice(0, 5)).toEqual([
    "2",
    "bird",
    "Unknown",
    "0.05",
    "0.15",
  ]);
});

it("compares runs, and lists the inputs that got worse", async () => {
  const after = verifyRun(["not_robust", "not_robust", "robust", "misclassified", "unknown"], {
    folder: "/runs/second",
  });
  const page = await open([verifyRun(MIXED), after]);
  const overview = await cellsOf(section(page, "Runs"));
  expect(overview.map((cells) => cells.slice(0, 2).join(" "))).toEqual(["first 40.0%", "second 20.0%"]);
  const worse = section(page, "Inputs that changed in second");
  expect(await worse.innerText()).toContain("2 got worse and 1 got better");
  expect(await cellsOf(worse)).toEqual([
    ["0", "cat", "worse", "Robust", "Not robust", ""],
    ["4", "dog", "worse", "Robust", "Unknown", ""],
    ["2", "bird", "better", "Unknown", "Robust", ""],
  ]);
  expect(
    await shows(section(page, "Certified accuracy per class and run").getByRole("img"), "--series-1"),
  ).toBe(true);
  await page.getByLabel("Run", { exact: true }).selectOption("first");
  expect(await page.locator(".tile strong").first().innerText()).toBe("40.0%");
});

describe("names that hold markup", () => {
  const markup = `</script></title><!--<b id="bold">"$&'</b><img src=x onerror="document.title='ran'">`;
  const file = `<b id="bold">&amp;.onnx`;
  const run = verifyRun(MIXED, {
    classNames: ["cat", markup, "bird"],
    modelPath: `/${file}`,
    folder: `/${file}`,
  });

  it.each([1, 2])("stay text in a report of %i runs", async (count) => {
    const page = await open([verifyRun(["robust", "robust"]), run].slice(-count));
    expect(await page.locator("#bold, img").count()).toBe(0);
    expect(await page.title()).toContain(count === 1 ? file : "2 runs compared");
    expect(await page.locator("figcaption strong").innerText()).toBe(`${markup} → bird`);
    expect((await cellsOf(section(page, "Inputs")))[1][1]).toBe(markup);
  });

  it("stay text in JUnit XML, as a real parser reads it", async () => {
    const page = await open([run]);
    const parsed = `new DOMParser().parseFromString(${JSON.stringify(renderJunit(run))}, "text/xml")`;
    expect(await page.evaluate(`${parsed}.querySelectorAll("parsererror").length`)).toBe(0);
    expect(await page.evaluate(`${parsed}.querySelectorAll("testcase")[1].getAttribute("classname")`)).toBe(
      `class ${markup}`,
    );
  });
});
