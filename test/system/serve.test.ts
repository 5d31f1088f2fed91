import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from "vitest";
import { node, writeModel } from "../../importer/testing/write-model.js";
import { GatewayClient } from "../../library/gateway-client.js";
import { connectRemote } from "../../library/remote.js";
import { bytesOf } from "../../proto/arrays.js";
import { InputSet, JobSpec, Model } from "../../proto/gen/batchproof/v1/job.js";
import { makeCertificate } from "../../runtime/grpc/testing/certificates.js";

const root = mkdtempSync(join(tmpdir(), "batchproof-serve-"));
afterAll(() => rmSync(root, { recursive: true }));
const newFolder = () => mkdtempSync(join(root, "x-"));
const until = <Value>(probe: () => Value | Promise<Value>) =>
  vi.waitUntil(probe, { timeout: 300_000, interval: 20 });

const FASHION =
  "--model examples/fashion.onnx --inputs examples/fashion-images.idx.gz --labels examples/fashion-labels.idx.gz".split(
    " ",
  );
const VERIFY = ["verify", ...FASHION, "--epsilon", "1/255"];
/** Keeps every worker inside the MILP solver for far longer than any test. */
const ENDLESS = [
  "verify",
  ...FASHION,
  "--epsilon",
  "8/255",
  "--strategy",
  "single",
  "--bounds",
  "milp",
  "--timeout",
  "3600",
];

interface Started {
  readonly child: ChildProcess;
  readonly output: { stdout: string; stderr: string };
  readonly ended: Promise<{ status: number | null; stdout: string; stderr: string }>;
}

function start(script: string, args: string[]): Started {
  const child = spawn(process.execPath, [script, ...args]);
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) child[name].on("data", (text) => (output[name] += text));
  return { child, output, ended: once(child, "close").then(([status]) => ({ status, ...output })) };
}

function batchproof(...args: string[]): Started {
  const started = start("bin/batchproof.js", args);
  onTestFinished(async () => {
    started.child.kill("SIGKILL");
    await started.ended;
  });
  return started;
}

async function succeed(...args: string[]): Promise<string> {
  const { status, stdout, stderr } = await batchproof(...args).ended;
  expect(status, stderr).toBe(0);
  return stdout;
}

async function serve(state: string, ...flags: string[]) {
  const server = batchproof("serve", "--state", state, "--port", "0", ...flags);
  const address = await until(() => {
    if (server.child.exitCode !== null) throw new Error(server.output.stderr);
    return /listening on (\S+)\n/.exec(server.output.stdout)?.[1];
  });
  return { ...server, address, on: ["--server", address] };
}

/** A client that knows the API only through reflection. */
const reflectiveCall = (address: string, method: string) =>
  start("node_modules/@bufbuild/buf/bin/buf", [
    "curl",
    "--protocol",
    "grpc",
    "--http2-prior-knowledge",
    `http://${address}/${method}`,
  ]).ended;

const linesOf = (text: string) =>
  text
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
function resultsIn(out: string) {
  const file = join(out, "results.jsonl");
  return existsSync(file) ? linesOf(readFileSync(file, "utf8")).sort((a, b) => a.index - b.index) : [];
}
const verdictsIn = (out: string) =>
  resultsIn(out).map(({ index, label, predicted, verdict }) => [index, label, predicted, verdict]);

const embedded = join(root, "embedded");
beforeAll(async () => {
  const { status, stderr } = await start("bin/batchproof.js", [
    ...VERIFY,
    "--certificates",
    "--out",
    embedded,
  ]).ended;
  expect(status, stderr).toBe(0);
  expect(new Set(resultsIn(embedded).map(({ verdict }) => verdict))).toEqual(
    new Set(["robust", "not_robust"]),
  );
});

it("gives the same checked results as an embedded run, then lists, reports and deletes the job", async () => {
  const [state, out] = [newFolder(), newFolder()];
  const { on, address } = await serve(state);
  await succeed(...VERIFY, ...on, "--certificates", "--out", out);
  expect(verdictsIn(out)).toEqual(verdictsIn(embedded));
  const filesIn = (folder: string) => readdirSync(folder, { recursive: true }).sort();
  expect(filesIn(out)).toEqual(filesIn(embedded));
  await succeed("check", out);

  const { inputs, robust, notRobust } = JSON.parse(readFileSync(join(embedded, "summary.json"), "utf8"));
  const [job] = JSON.parse(await succeed("jobs", ...on, "--json"));
  expect(job).toMatchObject({ state: "succeeded", inputs, robust, notRobust });
  const watched = linesOf(await succeed("jobs", "watch", job.id, ...on, "--json"));
  expect(watched.sort((a, b) => a.index - b.index)).toEqual(resultsIn(out));
  const listed = await reflectiveCall(address, "batchproof.v1.GatewayService/ListJobs");
  expect(JSON.parse(listed.stdout || JSON.stringify(listed.stderr))).toMatchObject({
    jobs: [{ id: job.id, progress: { robust } }],
  });

  const client = new GatewayClient({ server: address });
  onTestFinished(() => client.close());
  const report = await client.download(
    (api, call) => api.getReport({ jobId: job.id }, call),
    new AbortController().signal,
  );
  expect(String(report)).toContain(`${robust} of ${inputs} inputs`);
  expect(String(report)).toContain('"parts":["');

  await succeed("jobs", "delete", job.id, ...on);
  expect(await succeed("jobs", "list", ...on)).toBe("no jobs\n");
  expect(filesIn(state)).toEqual(["blobs", "jobs", "reserve", "scratch", "store.json", "store.lock"]);
});

it("brackets radii that agree with the embedded verdicts", async () => {
  const out = newFolder();
  const { on } = await serve(newFolder());
  await succeed("radius", ...FASHION, "--first", "30", "--max-epsilon", "1/255", ...on, "--out", out);
  const expected = resultsIn(embedded)
    .slice(0, 30)
    .map(({ verdict }) => [verdict === "robust", verdict === "not_robust"]);
  expect(
    resultsIn(out).map(({ provedUpTo, refutedAt }) => [provedUpTo === 1 / 255, refutedAt !== null]),
  ).toEqual(expected);
});

it.each([
  ["SIGKILL", null],
  ["SIGTERM", 0],
] as const)("finishes a job after %s in mid-job, and the client rides it out", async (signal, status) => {
  const [state, out] = [newFolder(), newFolder()];
  const first = await serve(state, "--workers", "1");
  const client = batchproof(...VERIFY, ...first.on, "--out", out);
  await until(() => resultsIn(out).length > 0);
  first.child.kill(signal);
  expect((await first.ended).status).toBe(status);
  expect(first.output.stderr).not.toContain("job ended");

  await serve(state, "--port", first.address.split(":")[1]);
  expect(await client.ended).toMatchObject({ status: 0, stderr: expect.stringContaining("is back") });
  expect(verdictsIn(out)).toEqual(verdictsIn(embedded));
});

it("answers and admits jobs while the solver is busy, and frees it when its client is interrupted", async () => {
  const { on, address, output } = await serve(newFolder(), "--workers", "1");
  const client = batchproof(...ENDLESS, ...on, "--out", newFolder());
  await until(() => output.stderr.includes("job started"));
  expect((await reflectiveCall(address, "grpc.health.v1.Health/Check")).stdout).toContain('"SERVING"');
  expect(JSON.parse(await succeed("jobs", ...on, "--json"))).toMatchObject([{ state: "running" }]);
  const out = newFolder();
  const next = succeed(...VERIFY, "--first", "10", ...on, "--out", out);
  await until(() => output.stderr.match(/job created/g)?.length === 2);
  client.child.kill("SIGINT");
  expect((await client.ended).status).toBe(130);
  await next;
  const jobs = JSON.parse(await succeed("jobs", ...on, "--json"));
  expect(jobs).toMatchObject([{ state: "succeeded" }, { state: "cancelled" }]);
  expect(verdictsIn(out)).toEqual(verdictsIn(embedded).slice(0, 10));
});

it("refuses bad models and inputs at creation, in the importer's words", async () => {
  const { address, on } = await serve(newFolder());
  const remote = connectRemote({ server: address });
  onTestFinished(remote.close);
  const modelOf = (content: Uint8Array) =>
    Model.encode({ against: [], files: [{ name: "../../m.onnx", content }] }).finish();
  const inputs = InputSet.encode(
    InputSet.fromPartial({ shape: [2], centres: bytesOf(Float32Array.of(0, 1)) }),
  ).finish();
  const run = (model: Uint8Array) =>
    remote.run({ model, inputs }, { spec: JobSpec.fromPartial({ epsilon: [0.1] }), record() {} });
  const unbounded = writeModel({ input: [1, 2], nodes: [node("Tan", ["x"], ["y"])], constants: {} });
  await expect(run(modelOf(unbounded))).rejects.toMatchObject({
    code: "unsupported",
    message: expect.stringContaining("Tan"),
  });
  for (const model of [Buffer.from("junk"), new Uint8Array(), modelOf(Buffer.from("junk"))]) {
    await expect(run(model)).rejects.toMatchObject({ code: "invalid_input" });
  }
  await expect(run(modelOf(readFileSync("examples/fashion.onnx")))).rejects.toThrow("[1,28,28]");
  expect(await succeed("jobs", ...on)).toBe("no jobs\n");
});

it("takes TLS, a token and limits from its flags, and never logs the token", async () => {
  const folder = newFolder();
  const { cert, key } = makeCertificate(folder, "server");
  const [right, wrong] = ["right-secret", "wrong-secret"].map((token) => {
    writeFileSync(join(folder, token), `${token}\n`);
    return ["--token-file", join(folder, token)];
  });
  const server = await serve(
    newFolder(),
    "--tls-cert",
    cert,
    "--tls-key",
    key,
    ...right,
    "--max-inputs",
    "5",
  );
  const verify = (...flags: string[]) =>
    batchproof(...VERIFY, ...server.on, "--tls-ca", cert, "--out", newFolder(), ...flags).ended;
  const refusal = (text: string) => ({
    status: 2,
    stderr: expect.stringMatching(`(^|\\n)batchproof: [^\\n]*${text}[^\\n]*\\n$`),
  });
  expect(await verify()).toMatchObject(refusal("needs a token"));
  expect(await verify(...wrong)).toMatchObject(refusal("not the server's token"));
  expect(await verify(...right)).toMatchObject(refusal("limit of 5"));
  const { status, stderr } = await verify(...right, "--first", "5");
  expect(status, stderr).toBe(0);
  expect(server.output.stderr + stderr).not.toMatch(/-secret|Warning/);
});
