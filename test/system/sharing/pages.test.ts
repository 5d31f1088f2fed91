import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { launchBrowser } from "../../../bench/browser.js";
import { refuted, robust, SPEC, scriptedGateway } from "../../../gateway/testing/scripted-gateway.js";
import { JobState } from "../../../proto/gen/batchproof/v1/gateway.js";
import { Bracket } from "../../../proto/gen/batchproof/v1/verdict.js";
import { makeCertificate } from "../../../runtime/grpc/testing/certificates.js";
import { verify } from "../../command/built.js";
import { exampleJob, freshFolder, startVerify, unhurried } from "../distributed/harness.js";
import { scriptedTeam } from "./scripted-team.js";
import { ask, startShared, TEAM, tokenOf } from "./team.js";

const MARKUP = `</script><img src=x onerror="document.title='ran'"><b>&amp;`;

let browser: Browser;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser?.close());

/** The test fails if a script throws, or if the page breaks its own policy. */
async function open(url: string, within: Pick<Browser, "newPage"> = browser): Promise<Page> {
  const page = await within.newPage();
  const errors: string[] = [];
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (message) => /violates/.test(message.text()) && errors.push(message.text()));
  onTestFinished(async () => {
    await page.close();
    expect(errors).toEqual([]);
  });
  await page.goto(url);
  return page;
}

async function signIn(page: Page, owner: string): Promise<void> {
  await page.getByLabel("Token").fill(tokenOf(owner));
  await page.getByRole("button", { name: "Sign in" }).click();
}

it("shows an owner its jobs as they go on, as text, and cancels and deletes them", async () => {
  const { pages, begin, as, tokens } = await scriptedTeam();
  const run = await begin("alice", MARKUP);
  await begin("bob", "his job");
  const page = await open(pages);
  await signIn(page, "nobody");
  await page.getByText("does not accept that token").waitFor();
  await signIn(page, "alice");

  const row = page.getByRole("row").filter({ hasText: MARKUP });
  await row.getByText("0 of 3").waitFor();
  expect(await page.content()).not.toMatch(/his job|token-of/);
  await run.give({ verdicts: [robust(0), refuted(1)] });
  await row.getByText("2 of 3").waitFor();
  expect(await row.locator(".number").allInnerTexts()).toEqual(["1", "1", "0"]);
  (await begin("alice", "doomed")).fail(new Error(`bad ${MARKUP}`));
  await page.getByText(`bad ${MARKUP}`).waitFor();
  expect(await page.locator("img, b").count()).toBe(0);

  const mine = row.filter({ hasText: run.id });
  page.once("dialog", (dialog) => dialog.accept());
  await mine.getByRole("button", { name: "Cancel" }).click();
  await mine.getByText("cancelled").waitFor();
  expect(run.signal?.aborted).toBe(true);
  page.once("dialog", (dialog) => dialog.accept());
  await mine.getByRole("button", { name: "Delete" }).click();
  await mine.waitFor({ state: "detached" });
  expect(await as("alice").jobs()).toMatchObject([{ displayName: "doomed" }]);

  tokens.write(TEAM.slice(1));
  await page.getByLabel("Token").waitFor();
  expect(await page.content()).not.toContain("doomed");
  await signIn(page, "root");
  await page.getByRole("row").filter({ hasText: "his job" }).getByText("bob").waitFor();
  await page.getByRole("button", { name: "Sign out" }).click();
  await page.getByLabel("Token").waitFor();
});

it("counts a radius job as its report does", async () => {
  const { gateway, begin, api } = await scriptedGateway({ httpPort: 0 });
  const { jobId, run } = await begin({
    spec: { ...SPEC, epsilon: [], radius: { maxEpsilon: 0.1, tolerance: 0.001 } },
  });
  const wide = (index: number, refutedAt?: number) =>
    Bracket.fromPartial({ index, provedUpTo: 0.01, refutedAt, reason: "timeout" });
  await run.give({ brackets: [wide(0, 0.05), wide(1, 0.1), wide(2)] });
  const page = await open(gateway.pages as string);
  await page.getByText("3 of 3").waitFor();
  expect(await page.locator("td.number").allInnerTexts()).toEqual(["0", "2", "1"]);
  expect((await api.getJob({ jobId }, unhurried())).job?.progress).toMatchObject({
    notRobust: 2,
    unknown: 1,
  });
});

it.each([360, 1200])(
  "asks before it cancels, and keeps every button in place and in reach, at a width of %i",
  async (width) => {
    const { gateway, begin, api } = await scriptedGateway({ httpPort: 0 });
    const [kept, other] = [
      await begin({ displayName: "kept" }),
      await begin({ displayName: "x".repeat(200) }),
    ];
    const failing = await begin();
    const page = await open(gateway.pages as string);
    await page.setViewportSize({ width, height: 800 });
    const row = page.getByRole("row").filter({ hasText: "kept" });
    await row.waitFor();
    const places = () =>
      row
        .locator("a, button")
        .evaluateAll((all) =>
          all.map((one) => [one.getBoundingClientRect().right, one.getBoundingClientRect().top + scrollY]),
        );
    const before = await places();
    expect(before.map(([right]) => right < width)).toEqual([true, true, true]);
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(width);

    const answer = async (reply: "accept" | "dismiss") => {
      const asked = page
        .waitForEvent("dialog")
        .then((dialog) => dialog[reply]().then(() => dialog.message()));
      await row.getByRole("button", { name: "Cancel" }).click();
      return asked;
    };
    expect(await answer("dismiss")).toContain(`Cancel kept (${kept.jobId})?`);
    failing.run.fail(new Error("a long cause ".repeat(20)));
    await api.deleteJob({ jobId: other.jobId }, unhurried());
    await begin({ displayName: "newest" });
    for (const text of ["failed", "deleted", /^newest/]) await page.getByText(text).first().waitFor();
    expect(kept.run.signal?.aborted).toBe(false);
    await answer("accept");
    await row.getByText("cancelled").waitFor();
    expect(await places()).toEqual(before);

    await page.getByRole("button", { name: "Newest first" }).click();
    expect(await page.locator("td.name bdi").allInnerTexts()).toEqual(["newest", failing.jobId, "kept"]);
  },
);

it("takes an error back once the server answers again", async () => {
  const { gateway, begin } = await scriptedGateway({ httpPort: 0 });
  await begin();
  const page = await open(gateway.pages as string);
  page.on("dialog", (dialog) => dialog.accept());
  await page.getByText("running").waitFor();
  await page.route("**/api/**", (route) => route.abort());
  await page.getByRole("button", { name: "Cancel" }).click();
  await page.getByText("That failed").waitFor();
  await page.unrouteAll();
  await expect.poll(() => page.getByRole("alert").innerText(), { timeout: 60_000 }).toBe("");
});

it("says who is signed in, hands the token to a new tab, and signs both out", async () => {
  const { pages } = await scriptedTeam();
  const context = await browser.newContext();
  onTestFinished(() => context.close());
  const first = await open(pages, context);
  await signIn(first, "root");
  await first.getByText("Signed in as root (admin)").waitFor();
  const second = await open(pages, context);
  await second.getByText("Signed in as root").waitFor();
  expect(await second.evaluate("localStorage.length + document.cookie")).toBe("0");
  await second.getByRole("button", { name: "Sign out" }).click();
  for (const tab of [first, second]) await tab.getByLabel("Token").waitFor();
});

it("names jobs apart and a retry after its run, and says when the server is suspended", async () => {
  const { address, pages, pid } = await startShared("serve");
  const out = join(freshFolder(), "nightly");
  const job = {
    model: "examples/fashion.onnx",
    inputs: "examples/fashion-images.idx.gz",
    first: 2,
    server: address,
    token: tokenOf("alice"),
  };
  await verify({ ...job, epsilon: 0.02 });
  await verify({ ...job, epsilon: 0.01, out, timeout: 1e-9 });
  await verify({ ...job, epsilon: 0.01, out, retryUnknown: true });
  const page = await open(pages);
  await signIn(page, "alice");
  await page.getByText("3 of 3 shown").waitFor();
  const start = "fashion.onnx on fashion-images.idx.gz, verify at ε =";
  expect(await page.locator("td.name bdi").allInnerTexts()).toEqual([
    `${start} 0.01, into nightly, retry of 2 unknown`,
    `${start} 0.01, into nightly`,
    `${start} 0.02`,
  ]);

  const silence = page.getByText("The server is not answering");
  process.kill(pid, "SIGSTOP");
  await silence.waitFor().finally(() => process.kill(pid, "SIGCONT"));
  await silence.waitFor({ state: "detached" });
});

it("shows a job's report to its owner alone, in a frame that cannot reach the token", async () => {
  const { address, pages } = await startShared("serve");
  const job = [...exampleJob(10), "--server", address];
  await startVerify(job, { BATCHPROOF_TOKEN: tokenOf("alice") }).finished;
  const page = await open(pages);
  await signIn(page, "alice");
  await page.getByRole("link", { name: "Report" }).click();
  const report = page.frameLocator("iframe");
  await report.locator("canvas").first().waitFor();
  expect(await report.locator("body").evaluate(() => origin)).toBe("null");
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download").click()]);
  expect(readFileSync(await download.path(), "utf8")).toContain("of 10 inputs");

  const his = await open(page.url());
  await signIn(his, "bob");
  await his.getByText("there is no job").waitFor();
});

it("lets no other site read or drive a server on loopback that has no token", async () => {
  const { gateway, begin, api } = await scriptedGateway({ httpPort: 0 });
  const { jobId } = await begin();
  const pages = gateway.pages as string;
  const cancel = `${pages}api/jobs/${jobId}/cancel`;
  const html = `<form method="post" action="${cancel}"><button>Go</button></form><iframe src="${pages}"></iframe>`;
  const site = createServer((_request, response) =>
    response.setHeader("content-type", "text/html").end(html),
  );
  await once(site.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void site.close());

  // To a browser the first is another site, and the second another origin of the same site.
  for (const host of ["localhost", "127.0.0.1"]) {
    const page = await browser.newPage();
    await page.goto(`http://${host}:${(site.address() as AddressInfo).port}/`);
    expect(page.frames().map((frame) => frame.url())).not.toContain(pages);
    const tries: [string, RequestInit][] = [
      [`${pages}api/jobs`, {}],
      [cancel, { method: "POST", mode: "no-cors" }],
      [`${pages}api/jobs/${jobId}`, { method: "DELETE" }],
    ];
    const ends = await page.evaluate(
      (tries) => Promise.allSettled(tries.map((each) => fetch(...each))),
      tries,
    );
    expect(ends.map(({ status }) => status)).toEqual(["rejected", "rejected", "rejected"]);
    await page.getByRole("button").click();
    await page.getByText("OTHER_SITE").waitFor();
    await page.close();
  }
  // What a site sends that has pointed its own name here, and what a browser without Sec-Fetch-Site sends.
  const host = `other.example:${new URL(pages).port}`;
  const rebound = { host, origin: `http://${host}`, "sec-fetch-site": "same-origin" };
  for (const headers of [rebound, { origin: "http://other.example" }, { origin: "null" }]) {
    expect((await ask(cancel, { method: "POST", headers })).status).toBe(403);
    expect((await ask(`${pages}api/jobs`, { headers })).status).toBe(403);
  }
  expect((await ask(cancel)).status).toBe(404);
  expect((await api.getJob({ jobId }, unhurried())).job?.state).toBe(JobState.RUNNING);

  const own = await open(pages);
  own.once("dialog", (dialog) => dialog.accept());
  await own.getByRole("button", { name: "Cancel" }).click();
  await own.getByText("cancelled").waitFor();
});

it("follows the gateway's rule on TLS and client certificates", async () => {
  const [identity, client] = ["server", "client"].map((name) => {
    const { cert, key } = makeCertificate(freshFolder(), name);
    return { cert: readFileSync(cert), key: readFileSync(key) };
  });
  const security = { identity, clientCa: client.cert };
  const { gateway } = await scriptedGateway({ listen: { port: 0, security }, httpPort: 0 });
  const url = `${gateway.pages}api/jobs`;
  expect(await ask(url, { ca: identity.cert, ...client })).toEqual({ status: 200, body: "[]" });
  await expect(ask(url, { ca: identity.cert })).rejects.toThrow();
  await expect(ask(url, { ca: identity.cert, ...identity })).rejects.toThrow();
  await expect(ask(url.replace("https:", "http:"))).rejects.toThrow();
});
