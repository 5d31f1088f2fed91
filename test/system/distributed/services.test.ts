import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { Client, credentials } from "@grpc/grpc-js";
import { afterEach, beforeAll, expect, it } from "vitest";
import { BanditServiceDefinition } from "../../../proto/gen/batchproof/v1/bandit.js";
import { BatcherServiceDefinition, VerifyBatchRequest } from "../../../proto/gen/batchproof/v1/batcher.js";
import { Event } from "../../../proto/gen/batchproof/v1/events.js";
import { JobSpec, Strategy } from "../../../proto/gen/batchproof/v1/job.js";
import { VerdictKind } from "../../../proto/gen/batchproof/v1/verdict.js";
import { connect } from "../../../runtime/grpc/client.js";
import { makeCertificate } from "../../../runtime/grpc/testing/certificates.js";
import { STREAM, subject } from "../../../runtime/nats/layout.js";
import { storedMessages, TestNats } from "../../../runtime/nats/testing/test-nats.js";
import { freePorts } from "../../../runtime/supervisor/free-ports.js";
import { SupervisedProcess } from "../../../runtime/supervisor/supervised-process.js";
import {
  apiOf,
  atEnd,
  closeAll,
  disturbed,
  embeddedVerdicts,
  exampleJob,
  freshFolder,
  PATIENT,
  start,
  startServices,
  startVerify,
  unhurried,
  verdictsOf,
} from "./harness.js";

const JOB = exampleJob();
let expected: string[];
beforeAll(async () => {
  expected = await embeddedVerdicts(JOB);
});

afterEach(closeAll);

async function startNats(settings?: object): Promise<TestNats> {
  const nats = await TestNats.start(settings);
  atEnd(() => nats.stop());
  return nats;
}

it("ends a batch that kills its batcher three times as unknown, and goes on", async () => {
  const { url } = await startNats();
  const gateway = await (await startServices(["--nats", url])).gateway();
  const poison = expected.findIndex((line) => line.endsWith(" robust"));
  let deaths = 0;
  const args = ["test/system/distributed/poisoned-batcher.js", url, `${poison}`];
  const batcher = new SupervisedProcess(
    { name: "batcher", command: process.execPath, args, readyLine: /^ready/ },
    { line() {}, spawned() {}, died: () => deaths++ },
  );
  atEnd(() => batcher.stop(0));
  await batcher.ready;

  const lines = await startVerify([...exampleJob(30), "--server", gateway.address]).finished;
  expect(verdictsOf(lines)).toEqual(expected.slice(0, 30).with(poison, `${poison} unknown`));
  expect(lines.find(({ index }) => index === poison)?.reason).toContain("killed its worker 3 times");
  // Three times in its batch, and three more alone if that had other members.
  expect([3, 6]).toContain(deaths);
});

it("rides out the loss of the leading node of a three-node NATS cluster", async () => {
  const routes = (await freePorts(3)).map((port) => `127.0.0.1:${port}`);
  const cluster = { name: "test", routes: routes.map((route) => `nats://${route}`) };
  const nodes = await Promise.all(
    routes.map((listen, n) => startNats({ server_name: `${n}`, cluster: { ...cluster, listen } })),
  );
  const urls = nodes.map(({ url }) => url).join();
  const services = await startServices(["--nats", urls, "--nats-replicas", "3"]);
  const [gateway, batcher] = await Promise.all([services.gateway(), services.batcher()]);
  const nats = await nodes[0].connect({ url: urls });

  const { finished } = await disturbed(JOB, gateway, [batcher.pid], async () => {
    const streams = await nats.retry(() => nats.manager.streams.list().next());
    expect(streams.map(({ config }) => config.num_replicas)).toEqual(Array(8).fill(3));
    await nodes[Number(streams.find(({ config }) => config.name === STREAM.log)?.cluster?.leader)].kill();
  });
  expect(verdictsOf(await finished)).toEqual(expected);
});

it("lets one of two gateways drive a job, and the other once that is killed", async () => {
  const services = await startServices(["--nats", (await startNats()).url]);
  const [batcher, ...gateways] = await Promise.all([
    services.batcher(),
    services.gateway(),
    services.gateway(),
  ]);
  const drivers = () => gateways.filter((gateway) => gateway.log().includes("job started"));

  const { jobId } = await disturbed(JOB, gateways[0], [batcher.pid], async () => {
    expect(drivers()).toHaveLength(1);
    const [driver] = drivers();
    gateways.splice(gateways.indexOf(driver), 1);
    await driver.stop("SIGKILL");
  });
  const heard: string[] = [];
  const watch = apiOf(gateways[0]).watchJob({ jobId, cursor: "", withCounterexamples: false }, unhurried());
  for await (const { verdicts } of watch) {
    for (const { index, kind } of verdicts) heard.push(`${index} ${VerdictKind[kind].toLowerCase()}`);
  }
  expect(heard.toSorted()).toEqual(expected.toSorted());
  expect(drivers()).toHaveLength(1);
});

it("drains a batcher on SIGTERM, and no batch is delivered twice", async () => {
  const server = await startNats();
  const services = await startServices(["--nats", server.url]);
  const [gateway, leaving] = await Promise.all([services.gateway(), services.batcher()]);
  const retries: string[] = [];
  (await server.connect()).listen(subject.retries("*", "*"), (message) => retries.push(message.subject));

  let status: Promise<number | null> | undefined;
  const { finished } = await disturbed(JOB, gateway, [leaving.pid], () => {
    status = leaving.stop();
  });
  expect(await status).toBe(0);
  await services.batcher();
  expect(verdictsOf(await finished)).toEqual(expected);
  expect(retries).toEqual([]);
});

it("runs with TLS and credentials on NATS and between the services, and logs no secret", async () => {
  const folder = freshFolder();
  const { cert, key } = makeCertificate(folder, "local");
  const [password, token, internal] = ["nats-password-1", "public-token-2", "internal-token-3"];
  const { port } = await startNats({
    tls: { cert_file: cert, key_file: key },
    authorization: { user: "me", password },
  });
  const flags = [
    "--nats",
    `tls://127.0.0.1:${port}`,
    "--nats-ca",
    cert,
    "--tls-cert",
    cert,
    "--tls-key",
    key,
    "--tls-ca",
    cert,
  ];
  const env = {
    BATCHPROOF_NATS_USER: "me",
    BATCHPROOF_NATS_PASSWORD: password,
    BATCHPROOF_LOG_LEVEL: "debug",
  };
  const services = await startServices(flags, {
    ...env,
    BATCHPROOF_TOKEN: internal,
    BATCHPROOF_INTERNAL_TOKEN: internal,
  });
  const tokenFile = join(folder, "token");
  writeFileSync(tokenFile, token);
  const servers = await Promise.all([services.gateway(["--token-file", tokenFile]), services.batcher()]);

  const access = ["--server", servers[0].address, "--tls-ca", cert, "--token-file", tokenFile];
  expect(verdictsOf(await startVerify([...exampleJob(30), ...access]).finished)).toEqual(
    expected.slice(0, 30),
  );
  for (const server of [...servers, ...services.started])
    expect(server.log()).not.toMatch(/password-1|token-[23]/);

  const refusal = start(["service", "bandit", "--port", "0", ...flags], {
    ...env,
    BATCHPROOF_NATS_PASSWORD: "a-guess",
  });
  await expect(refusal).rejects.toThrow(
    /status 2: batchproof: cannot connect to NATS.*Authorization Violation/,
  );
});

it("changes the bandit's choice by velocity events on NATS, also across its restart", async () => {
  const server = await startNats();
  const { nats } = await server.open();
  const [port] = await freePorts(1);
  const startBandit = () => start(["service", "bandit", "--port", `${port}`, "--nats", server.url]);
  const bandit = await startBandit();
  const hash = "0".repeat(64);
  const spec = JobSpec.fromPartial({
    modelHash: hash,
    inputsHash: hash,
    strategy: Strategy.BATCH,
    maxBatch: 8,
    epsilon: [0.1],
  });

  async function favourite(): Promise<number> {
    const { client, close } = connect(BanditServiceDefinition, bandit.address);
    const sizes: number[] = [];
    while (sizes.length < 31)
      sizes.push((await client.chooseSize({ jobId: "job", spec, label: 0 }, unhurried())).size);
    close();
    return [2, 4, 6, 8].find((size) => sizes.filter((chosen) => chosen === size).length > 22) ?? 0;
  }
  function report(size: number, velocity: number): void {
    for (let n = 0; n < 50; n++) {
      const event = Event.fromPartial({
        jobId: "job",
        velocity: { id: `${size}-${n}`, size, velocity, splitLayer: size > 1 ? 1 : undefined },
      });
      nats.announce(subject.event("job", "velocity"), Event.encode(event).finish());
    }
  }

  // Until it hears of anything, it offers the smallest batch.
  expect(await favourite()).toBe(2);
  report(1, 1);
  report(2, 1);
  report(4, 10);
  await expect.poll(favourite, PATIENT).toBe(4);
  report(8, 50);
  await expect.poll(favourite, PATIENT).toBe(8);
  await expect.poll(() => storedMessages(nats), PATIENT).toEqual({ [STREAM.events]: 200 });
  await bandit.stop("SIGKILL");
  await startBandit();
  expect(await favourite()).toBe(8);
});

it("serves health and reflection on every service, and takes a batch over gRPC", async () => {
  const server = await startNats();
  const services = await startServices(["--nats", server.url]);
  const [gateway, batcher] = await Promise.all([services.gateway(), services.batcher()]);
  const names = ["Clusterer", "Bounder", "Bandit", "Gateway", "Batcher"];
  for (const [n, { address }] of [...services.started, gateway, batcher].entries()) {
    // On the wire: an empty request, answered by status 1 (SERVING); and field 7, which lists the services.
    expect([...(await rawCall(address, "/grpc.health.v1.Health/Check", []))]).toEqual([0x08, 1]);
    const listing = await rawCall(
      address,
      "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
      [0x3a, 1, 0x2a],
    );
    expect(listing.toString()).toContain(`batchproof.v1.${names[n]}Service`);
    // Field 4 asks for the file that holds a symbol.
    const symbol = Buffer.from("google.rpc.ErrorInfo");
    const file = await rawCall(address, "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo", [
      0x22,
      symbol.length,
      ...symbol,
    ]);
    expect(file.toString()).toContain("google/rpc/error_details.proto");
  }

  const [first] = await startVerify([...exampleJob(1), "--server", gateway.address]).finished;
  const [{ spec }] = (await apiOf(gateway).listJobs({ pageSize: 1, pageToken: "" }, unhurried())).jobs;
  const { client, close } = connect(BatcherServiceDefinition, batcher.address);
  atEnd(close);
  const members = [{ label: first.label, predicted: first.label }];
  const request = VerifyBatchRequest.fromPartial({ jobId: "direct", spec, members, secondsEach: 600 });
  const { decisions } = await client.verifyBatch(request, unhurried());
  expect(`0 ${VerdictKind[decisions[0].verdict?.kind ?? 0].toLowerCase()}`).toBe(expected[0]);
});

async function rawCall(address: string, path: string, request: number[]): Promise<Buffer> {
  const client = new Client(address, credentials.createInsecure());
  const call = client.makeBidiStreamRequest<Buffer, Buffer>(
    path,
    (bytes) => bytes,
    (bytes) => bytes,
  );
  call.end(Buffer.from(request));
  return buffer(call).finally(() => client.close());
}
