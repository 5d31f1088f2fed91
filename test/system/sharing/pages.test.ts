import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { refuted, robust, scriptedGateway } from "../../../gateway/testing/scripted-gateway.js";
import { JobState } from "../../../proto/gen/batchproof/v1/gateway.js";
import { makeCertificate } from "../../../runtime/grpc/testing/certificates.js";
import { launchBrowser } from "../browser.js";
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
async function open(url: string): Promise<Page> {
  const page = await browser.newPage();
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
