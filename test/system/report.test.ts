import { mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Browser, BrowserContextOptions, Locator, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { launchBrowser } from "../../bench/browser.js";
import { seededRandom } from "../../core/random.js";
import { renderJunit } from "../../report/junit.js";
import type { ReportedRun } from "../../report/reported-run.js";
import { radiusRun, verifyRun } from "../../report/testing/runs.js";
import { writeReportOf } from "../../report/write-report.js";
import { readRun } from "../../results/read-run.js";
import type { Standing } from "../../results/summarize.js";
import { INTERVALS_ONLY } from "../../results/warnings.js";
import { radius, verify } from "../command/built.js";
import { LARGER } from "../command/models.js";

const folder = mkdtempSync(join(tmpdir(), "batchproof-report-"));
let browser: Browser;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(async () => {
  await browser?.close();
  rmSync(folder, { recursive: true });
});

/** Opens a report from a file. The test fails if the page asks for anything but its own files, or logs an error. */
async function open(runs: ReportedRun[], options?: BrowserContextOptions): Promise<Page> {
  const file = join(folder, "report.html");
  writeReportOf(runs, file);
  const page = await browser.newPage(options);
  const [requests, errors]: string[][] = [[], []];
  page.on("request", (request) => requests.push(request.url()));
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  onTestFinished(async () => {
    await page.close();
    expect(requests.filter((url) => !url.startsWith(pathToFileURL(join(folder, "report")).href))).toEqual([]);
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
  });

  it("takes a number in the search for an index, and not for a class or a time", async () => {
    const table = section(await open([verifyRun(MIXED, { classNames: ["0", "1", "12"] })]), "Inputs");
    await table.getByLabel("Search").fill("1");
    expect((await cellsOf(table)).map(([index]) => index)).toEqual(["1"]);
  });

  it("opens any counterexample, from the gallery or from its row", async () => {
    const page = await open([verifyRun(new Array(60).fill("not_robust"))]);
    await page.getByRole("button", { name: "Show 40 more" }).click();
    await page.getByRole("button", { name: "Show 12 more" }).click();
    await page.locator("figure").nth(48).click();
    await page.getByRole("dialog", { name: "Counterexample of input 48" }).getByRole("button").click();
    await page.getByLabel("Search").fill("59");
    await page.getByTitle("Open the counterexample of input 59").click();
    expect(await page.getByRole("dialog").innerText()).toMatch(/bird → cat.*input 59, distance 0.125/s);
    expect(await page.getByRole("dialog").getByRole("img").count()).toBe(3);
  });

  it("stays under 10 MB, and opens the counterexamples that it keeps beside it", async () => {
    const [count, side] = [500, 128];
    const random = seededRandom(0);
    const noise = Float32Array.from({ length: side * side + count }, random);
    const pointOf = (index: number) => noise.subarray(index, index + side * side);
    const run = verifyRun(new Array(count).fill("not_robust"), {
      image: { height: side, width: side, channels: 1, layout: "chw" },
      counterexample: () => Float32Array.from({ length: side * side }, random),
    });
    const page = await open([
      { ...run, inputs: run.inputs.map((input) => ({ ...input, centre: pointOf(input.index) })) },
    ]);
    expect(statSync(join(folder, "report.html")).size).toBeLessThan(10_000_000);
    const loaded = page.waitForRequest(/report-counterexamples/);
    await page.getByLabel("Search").fill("499");
    await page.getByTitle("Open the counterexample of input 499").click();
    await loaded;
    const original = await pixelsOf(page.getByRole("dialog").getByRole("img", { name: "original" }));
    expect([original[0], original[4]]).toEqual([499, 500].map((at) => Math.round(255 * noise[at])));
  });

  it.each([360, 1200])(
    "shows each change of a table in its column's units, at a width of %i",
    async (width) => {
      const run = verifyRun(["not_robust", "not_robust", "not_robust"], {
        image: null,
        featureNames: ["age", "b", "c", "capital_gain_in_the_last_twelve_months"],
        counterexample: () => Float32Array.of(41.5, 0, 0, 1_234_067),
      });
      const inputs = run.inputs.map((input) => ({ ...input, centre: Float32Array.of(39, 0, 0, 1_234_567) }));
      const settings = { ...run.settings, epsilon: [2.5, 0, 0, 500] };
      const page = await open([{ ...run, inputs, settings }], { viewport: { width, height: 800 } });
      const figure = page.locator("figure").first();
      expect(await cellsOf(figure)).toEqual([
        ["age", "39", "41.5", "+2.5"],
        ["capital_gain_in_the_last_twelve_months", "1234567", "1234067", "-500"],
      ]);
      expect(await figure.innerText()).not.toContain("distance");
      expect(await figure.locator(".scroll").evaluate((box) => box.scrollWidth - box.clientWidth)).toBe(0);
    },
  );

  it("gives an unfinished run the accuracy of what is done, and says how much that is", async () => {
    const run = verifyRun([...MIXED, ...MIXED], { summary: undefined });
    const page = await open([{ ...run, results: run.results.slice(0, 4) }]);
    expect(await page.locator("h1").innerText()).toContain(
      "1 of the 4 inputs done so far (25.0%), out of 10",
    );
    expect(await page.locator(".tile strong").allInnerTexts()).toEqual(["25.0%", "2", "1", "75.0%", "40.0%"]);
    expect(await page.locator("header").innerText()).toContain("unfinished: 4 of 10");
  });

  it("gives a sample its interval", async () => {
    const out = join(folder, "sample");
    await verify({
      model: LARGER,
      inputs: new Array(50).fill([0.9, 0.1]),
      epsilon: 0.1,
      sample: 10,
      workers: 1,
      out,
    });
    const page = await open([readRun(out)]);
    for (const place of ["h1", ".tile"])
      expect(await page.locator(place).first().innerText()).toContain("95% interval 69.1% to 100.0%");
  });

  it("says what can be proved of a model too large for linear bounds, and advises no retry", async () => {
    const summary = async (run: ReportedRun) => (await open([run])).locator("main").innerText();
    expect(await summary(verifyRun(MIXED))).toContain("--retry-unknown --timeout 300");
    const text = await summary(verifyRun(MIXED, { notes: [INTERVALS_ONLY] }));
    expect(text).toMatch(/Warning: the model is too large for linear bounds.*smaller ε/s);
    expect(text).not.toContain("--retry-unknown");
  });

  it("denies no joint step beside proofs that were joint within one input", async () => {
    const run = verifyRun(["robust"], { batches: [] });
    const page = await open([{ ...run, results: [{ ...run.results[0], stage: "joint" }] }]);
    const text = await section(page, "For the curious").innerText();
    expect(text).toMatch(/joint\s+1/);
    expect(text).not.toContain("no joint");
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

  it("fits a phone, and follows the colour scheme without losing its filter", async () => {
    const page = await open([verifyRun(MIXED)], {
      viewport: { width: 360, height: 740 },
      colorScheme: "light",
    });
    const background = () => page.evaluate("getComputedStyle(document.body).backgroundColor");
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
    expect(await background()).toBe("rgb(245, 246, 248)");
    await page.getByLabel("Verdict").selectOption("Unknown");
    await page.emulateMedia({ colorScheme: "dark" });
    expect(await background()).toBe("rgb(15, 18, 24)");
    await expect.poll(() => shows(page.getByRole("img").first(), "--robust"), { timeout: 60_000 }).toBe(true);
    expect(await shows(page.getByRole("img").first(), "--muted")).toBe(true);
    expect(await section(page, "Inputs").getByRole("status").innerText()).toBe("1–1 of 1");
  });
});

it("draws the curve of a radius run, and reads it at any ε", async () => {
  // biome-ignore format: brackets
  const page = await open([radiusRun([[0.2, null], [0.12, 0.13], [0.05, 0.15], [0, 0]])]);
  expect(await shows(page.getByRole("img", { name: "Certified accuracy against ε" }), "--robust")).toBe(true);
  expect(await page.locator(".tile strong").first().innerText()).toBe("25.0%");
  await page.getByRole("slider").fill("50");
  expect(await page.locator(".tile strong").first().innerText()).toBe("50.0%");
  expect((await cellsOf(section(page, "Inputs at ε = 0.1"))).map((cells) => cells.slice(2, 6))).toEqual([
    ["Robust", "0.2", "–", "proof checked"],
    ["Robust", "0.12", "0.13", "proof checked"],
    ["Unknown", "0.05", "0.15", "ε lies inside the bracket"],
    ["Misclassified", "0", "0", "→ dog"],
  ]);
});

it("reads from a radius run what verify proves at that ε, and sees no change between the two", async () => {
  // Their radii lie just above 0.1, within one tolerance.
  const inputs = Array.from({ length: 8 }, (_, at) => [0.6, 0.39 - 0.01 * at]);
  const [brackets, verdicts, between] = ["radius", "verify", "between"].map((name) => join(folder, name));
  const common = { model: LARGER, inputs, workers: 1 };
  await radius({ ...common, maxEpsilon: 0.2, tolerance: 0.05, out: brackets });
  expect((await verify({ ...common, epsilon: 0.1, out: verdicts })).summary.robust).toBe(8);
  const page = await open([readRun(brackets)]);
  await page.getByRole("slider").fill("50");
  expect(await page.locator(".tile strong").first().innerText()).toBe("100.0%");

  await verify({ ...common, epsilon: 0.1225, out: between });
  const both = await open([readRun(between), readRun(brackets)]);
  expect(await section(both, "Inputs that changed in radius").innerText()).toMatch(
    /0 got worse and 0 got better.*of the brackets could not be compared/s,
  );
});

it("lists every regression of runs without labels, also where the prediction changed", async () => {
  const before = verifyRun(new Array(4).fill("robust"), { hasLabels: false });
  const after = verifyRun(new Array(4).fill("not_robust"), { hasLabels: false, folder: "/runs/second" });
  const flipped = <Item extends { index: number }>(item: Item) =>
    item.index < 2 ? { ...item, label: 2, predicted: 2 } : item;
  const page = await open([
    before,
    { ...after, inputs: after.inputs.map(flipped), results: after.results.map(flipped) },
  ]);
  const changes = await cellsOf(section(page, "Inputs that changed in second"));
  expect(changes.map((cells) => [cells[2], cells[5]])).toEqual([
    ["worse", "cat → bird"],
    ["worse", "dog → bird"],
    ["worse", ""],
    ["worse", ""],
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
