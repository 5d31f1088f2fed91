import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { nkeys } from "nats";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { makeCertificate } from "../grpc/testing/certificates.js";
import { createLogger } from "../telemetry/logger.js";
import { Nats } from "./connection.js";
import { connectionOptions } from "./settings.js";
import { TestNats } from "./testing/test-nats.js";

const folder = mkdtempSync(join(tmpdir(), "batchproof-"));
afterAll(() => rmSync(folder, { recursive: true }));
const refused = { code: "unauthenticated" };

async function serverWith(settings: object): Promise<TestNats> {
  const server = await TestNats.start(settings);
  onTestFinished(() => server.stop());
  return server;
}

it("presents a token, and fails at once on a missing or wrong one", async () => {
  const server = await serverWith({ authorization: { token: "right-token" } });
  await server.open({ token: "right-token" });
  await server.open({ url: `nats://right-token@127.0.0.1:${server.port}` });
  await expect(server.connect()).rejects.toMatchObject(refused);
  await expect(server.connect({ token: "wrong-token" })).rejects.toMatchObject(refused);
});

it("presents a user and a password", async () => {
  const server = await serverWith({ authorization: { user: "me", password: "p@ss/word" } });
  await server.open({ user: "me", password: "p@ss/word" });
  await server.open({ url: `nats://me:p%40ss%2Fword@127.0.0.1:${server.port}` });
  await expect(server.connect({ user: "me", password: "guess" })).rejects.toMatchObject(refused);
});

it("presents a credentials file", async () => {
  const [operator, account, user] = [nkeys.createOperator(), nkeys.createAccount(), nkeys.createUser()];
  const system = nkeys.createAccount();
  const unlimited = { subs: -1, data: -1, payload: -1 };
  const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString("base64url");
  const jwt = (issuer: typeof user, holder: typeof user, claims: object) => {
    const body = { iss: issuer.getPublicKey(), sub: holder.getPublicKey(), nats: { version: 2, ...claims } };
    const text = `${encode({ typ: "JWT", alg: "ed25519-nkey" })}.${encode(body)}`;
    return `${text}.${Buffer.from(issuer.sign(Buffer.from(text))).toString("base64url")}`;
  };
  const limits = { ...unlimited, conn: -1, disk_storage: -1, mem_storage: -1, streams: -1, consumer: -1 };
  const server = await serverWith({
    operator: jwt(operator, operator, { type: "operator" }),
    system_account: system.getPublicKey(),
    resolver: "MEMORY",
    resolver_preload: {
      [account.getPublicKey()]: jwt(operator, account, { type: "account", limits }),
      [system.getPublicKey()]: jwt(operator, system, { type: "account" }),
    },
  });
  const creds = join(folder, "user.creds");
  const block = (name: string, text: string) =>
    `-----BEGIN ${name}-----\n${text}\n------END ${name}------\n\n`;
  const identity = block("NATS USER JWT", jwt(account, user, { type: "user", ...unlimited }));
  writeFileSync(creds, identity + block("USER NKEY SEED", Buffer.from(user.getSeed()).toString()));
  await server.open({ creds });
  await expect(server.connect()).rejects.toMatchObject(refused);
});

it("checks the server's certificate, and presents its own", async () => {
  const [own, client, stranger] = ["server", "client", "stranger"].map((name) =>
    makeCertificate(folder, name),
  );
  const server = await serverWith({
    tls: { cert_file: own.cert, key_file: own.key, ca_file: client.cert, verify: true },
  });
  await server.open({ ca: own.cert, ...client });
  await expect(server.connect({ ca: stranger.cert, ...client })).rejects.toMatchObject(refused);

  const impatient = new AbortController();
  const log = createLogger("test", { level: "warn", write: (line) => impatient.abort(line) });
  await expect(Nats.connect({ url: server.url, ca: own.cert }, log, impatient.signal)).rejects.toThrow();
  expect(impatient.signal.reason).toContain("accepts --nats-cert");
});

it("never falls back to plain text when TLS is asked for", async () => {
  const server = await serverWith({});
  await expect(server.connect({ url: `tls://127.0.0.1:${server.port}` })).rejects.toMatchObject(refused);
});

it("wants TLS and credentials beyond loopback, unless that is waived", () => {
  const [plain, tls] = ["nats://nats.invalid:4222", "tls://nats.invalid:4222"];
  for (const settings of [
    { url: plain },
    { url: plain, token: "a-token" },
    { url: tls },
    { url: `127.0.0.1,${plain}` },
  ]) {
    expect(() => connectionOptions(settings)).toThrow(/beyond loopback/);
  }
  expect(connectionOptions({ url: tls, token: "a-token" })).toMatchObject({ token: "a-token", tls: {} });
  expect(connectionOptions({ url: plain, insecure: true })).toEqual({ servers: ["nats.invalid:4222"] });
  expect(() => connectionOptions({ url: "http://me:hunter2@host" })).toThrow(/^--nats: expected URLs[^@]*$/);
});

it("says so when it is asked for more replicas than the server can keep", async () => {
  const server = await serverWith({});
  await expect(server.open({ replicas: 3 })).rejects.toThrow(/non-clustered.*check --nats-replicas/);
});
