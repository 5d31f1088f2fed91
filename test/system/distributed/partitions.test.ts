// Every service on a host of its own, with TLS and tokens throughout, and nginx before the job pages.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Page } from "playwright-core";
import { beforeAll, expect, it } from "vitest";
import { findBrowser, launchBrowser } from "../../../bench/browser.js";
import type { Server } from "../../../bench/servers.js";
import { makeCertificate } from "../../../runtime/grpc/testing/certificates.js";
import { LEASE_MS } from "../../../runtime/nats/layout.js";
import { localNatsServer } from "../../../runtime/nats/local-server.js";
import { type ProcessSpec, SupervisedProcess } from "../../../runtime/supervisor/supervised-process.js";
import {
  atEnd,
  embeddedVerdicts,
  exampleJob,
  freshFolder,
  PATIENT,
  start,
  startVerify,
  verdictsOf,
} from "./harness.js";
import { type Host, privateNetwork } from "./private-network.js";

const SERVICES = ["clusterer", "bounder", "bandit", "batcher-1", "batcher-2", "gateway-1"] as const;
const HOSTS = [...SERVICES, "gateway-2", "nats", "proxy", "caller"] as const;
type Name = (typeof HOSTS)[number];

const INPUTS = 300;
const JOB = exampleJob(INPUTS);
const TOKEN = "for-callers";
const PORT = 50051;
const NOT_ANSWERING = "The server is not answering";

let hosts: Record<Name, Host>;
let servers: Record<(typeof SERVICES)[number], Server>;
let tls: { cert: string; key: string };
let expected: string[];
let page: Page;
let jobs = 0;

async function runOn(host: Host, spec: ProcessSpec): Promise<void> {
  const unobserved = { line() {}, spawned() {}, died() {} };
  const running = new SupervisedProcess({ ...spec, command: host.program(spec.command) }, unobserved);
  atEnd(() => running.stop(0));
  await running.ready;
}

async function startService(name: Name): Promise<Server> {
  const [kind] = name.split("-");
  const calls = (["clusterer", "bounder", "bandit"] as const).map((to) => `--${to}=${hosts[to].ip}:${PORT}`);
  const flags = kind === "gateway" ? [...calls, "--http-port=8080"] : ["--workers=1"];
  const env = {
    BATCHPROOF_HOST: hosts[name].ip,
    BATCHPROOF_TLS_CERT: tls.cert,
    BATCHPROOF_TLS_KEY: tls.key,
    BATCHPROOF_TLS_CA: tls.cert,
    BATCHPROOF_TOKEN: kind === "gateway" ? TOKEN : "for-services",
    BATCHPROOF_INTERNAL_TOKEN: "for-services",
    BATCHPROOF_NATS_URL: `tls://for-nats@${hosts.nats.ip}:4222`,
    BATCHPROOF_NATS_CA: tls.cert,
  };
  return start(["service", kind, `--port=${PORT}`, ...flags], env, hosts[name].program(process.execPath));
}

/** It serves the pages under a path of its own, and otherwise keeps nginx's defaults. */
function nginx(): ProcessSpec {
  const folder = freshFolder();
  const temporary = ["client_body", "proxy", "fastcgi", "scgi", "uwsgi"].map(
    (use) => `${use}_temp_path ${use};`,
  );
  const config = `daemon off; master_process off; user root; pid pid; error_log stderr notice;
    events {}
    http {
      access_log off; ${temporary.join(" ")}
      server {
        listen 443 ssl; ssl_certificate ${tls.cert}; ssl_certificate_key ${tls.key};
        location /verifier/ { proxy_pass https://${hosts["gateway-1"].ip}:8080/; }
      }
    }`;
  writeFileSync(join(folder, "nginx.conf"), config);
  const args = ["-p", folder, "-c", "nginx.conf", "-e", "stderr"];
  return { name: "nginx", command: "nginx", args, readyLine: /RLIMIT_NOFILE/ };
}

beforeAll(async () => {
  hosts = await privateNetwork(HOSTS);
  tls = makeCertificate(freshFolder(), "hosts", HOSTS.map((name) => `IP:${hosts[name].ip}`).join());
  const nats = localNatsServer(freshFolder(), 4222, {
    listen: `${hosts.nats.ip}:4222`,
    tls: { cert_file: tls.cert, key_file: tls.key },
    authorization: { token: "for-nats" },
  });
  await Promise.all([runOn(hosts.nats, nats), runOn(hosts.proxy, nginx())]);
  const started = await Promise.all(SERVICES.map(async (name) => [name, await startService(name)]));
  servers = Object.fromEntries(started);
  expected = await embeddedVerdicts(JOB);

  const browser = await launchBrowser(hosts.caller.program(findBrowser()));
  atEnd(() => browser.close());
  page = await browser.newPage({ ignoreHTTPSErrors: true });
  page.setDefaultTimeout(PATIENT.timeout);
  await page.goto(`https://${hosts.proxy.ip}/verifier/`);
  await page.getByLabel("Token").fill(TOKEN);
  await page.getByRole("button", { name: "Sign in" }).click();
});

function signalBatchers(signal: string): void {
  for (const name of ["batcher-1", "batcher-2"] as const) process.kill(servers[name].pid, signal);
}

/**
 * Runs a job through the first gateway, and cuts hosts off for a while once it has its first proofs. Until then the
 * batchers work in short steps, so that the cut comes in mid-job however fast the machine is.
 */
async function expectRightVerdicts(names: Name[], whileCut: (decided: () => number) => Promise<unknown>) {
  const access = ["--server", servers["gateway-1"].address, "--tls-ca", tls.cert];
  const node = hosts.caller.program(process.execPath);
  const run = startVerify([...JOB, ...access], { BATCHPROOF_TOKEN: TOKEN }, node);
  try {
    while (!run.lines().some(({ verdict }) => verdict === "robust")) {
      signalBatchers("SIGCONT");
      await sleep(20);
      signalBatchers("SIGSTOP");
      await Promise.race([sleep(100), run.finished.then(() => expect.fail("the job ended undisturbed"))]);
    }
    expect(run.lines().length).toBeLessThan(0.8 * INPUTS);
    for (const name of names) hosts[name].cut();
    signalBatchers("SIGCONT");
    await whileCut(() => run.lines().length);
  } finally {
    signalBatchers("SIGCONT");
    for (const name of names) hosts[name].heal();
  }
  expect(verdictsOf(await run.finished)).toEqual(expected);

  jobs++;
  const finished = page.getByRole("row").filter({ hasText: "succeeded" });
  await expect.poll(() => finished.getByText(`${INPUTS} of ${INPUTS}`).count(), PATIENT).toBe(jobs);
}

it("finishes a job on one batcher while the other is cut off", () =>
  expectRightVerdicts(["batcher-1"], (decided) => expect.poll(decided, PATIENT).toBe(INPUTS)));

it("finishes a job on a second gateway while its own is cut off, and the page says so meanwhile", () =>
  expectRightVerdicts(["gateway-1"], async () => {
    const successor = await startService("gateway-2");
    await page.getByText(NOT_ANSWERING).waitFor();
    await expect.poll(successor.log, PATIENT).toContain("job ended");
  }));

it.each<[string, Name[]]>([
  ["NATS", ["nats"]],
  ["the called services", ["clusterer", "bounder", "bandit"]],
])("finishes a job after losing %s for longer than a lease", (_, names) =>
  expectRightVerdicts(names, async (decided) => {
    await sleep(LEASE_MS + 1000);
    expect(decided()).toBeLessThan(INPUTS);
  }),
);

it("shows a report and deletes a job through the proxy, and says when the gateway behind it is gone", async () => {
  await page.getByRole("link", { name: "Report" }).first().click();
  await page.frameLocator("iframe").getByText(`of ${INPUTS} inputs`).first().waitFor();
  await page.getByRole("link", { name: "All jobs" }).click();
  const buttons = page.getByRole("button", { name: "Delete" });
  page.once("dialog", (dialog) => dialog.accept());
  await buttons.first().click();
  await expect.poll(() => buttons.count(), PATIENT).toBe(jobs - 1);

  const refused = page.waitForResponse((response) => response.status() === 502);
  await servers["gateway-1"].stop("SIGKILL");
  await refused;
  await expect.poll(() => page.getByRole("alert").innerText(), PATIENT).toContain(NOT_ANSWERING);
});
