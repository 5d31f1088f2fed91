import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, it, onTestFinished, vi } from "vitest";
import type { CallContext, Service } from "../../proto/service.js";
import { type ConnectOptions, connect } from "./client.js";
import { loadSecurity, type SecurityOptions } from "./security.js";
import { type ListenOptions, listen } from "./server.js";
import type { CallHook } from "./service.js";
import { makeCertificate } from "./testing/certificates.js";
import { EchoDefinition, echoService } from "./testing/echo.js";

const never = { signal: new AbortController().signal };

/** The service's client, with bare words for messages. */
function inWords(client: Service<typeof EchoDefinition>) {
  async function* messages(words: AsyncIterable<string>) {
    for await (const text of words) yield { text };
  }
  return {
    say: async (text: string, call: CallContext) => (await client.say({ text }, call)).text,
    join: async (words: AsyncIterable<string>, call: CallContext) =>
      (await client.join(messages(words), call)).text,
    async *split(text: string, call: CallContext) {
      for await (const word of client.split({ text }, call)) yield word.text;
    },
  };
}

type Echo = ReturnType<typeof inWords>;

async function start(serverOptions: Partial<ListenOptions> = {}, clientOptions?: ConnectOptions) {
  const service = echoService();
  const listener = await listen(EchoDefinition, service, { port: 0, ...serverOptions });
  onTestFinished(() => listener.drain(0));
  const dial = (options?: ConnectOptions) => {
    const { client, close } = connect(EchoDefinition, listener.address, options);
    onTestFinished(close);
    return inWords(client);
  };
  const hung = () => vi.waitUntil(() => service.hanging[0], { timeout: 30_000 });
  return { listener, dial, hung, client: dial(clientOptions) };
}

async function* streamOf(...words: string[]) {
  yield* words;
}
async function collect(words: AsyncIterable<string>, into: string[] = []) {
  for await (const word of words) into.push(word);
  return into.join(" ");
}
const aborted = (signal: AbortSignal) => vi.waitUntil(() => signal.aborted, { timeout: 30_000 });

describe.each<[string, (client: Echo, word: string, signal?: AbortSignal) => Promise<string>]>([
  ["a unary call", (client, word, signal = never.signal) => client.say(word, { signal })],
  ["a stream of requests", (client, word, signal = never.signal) => client.join(streamOf(word), { signal })],
  ["a stream of responses", (client, word, signal = never.signal) => collect(client.split(word, { signal }))],
])("%s", (_kind, call) => {
  it("carries messages, empty or large", async () => {
    const { client } = await start();
    expect(await call(client, "")).toBe("");
    expect(await call(client, "x".repeat(6e6))).toHaveLength(6e6);
  });

  it("carries code, reason and message of an error, and reports only faults", async () => {
    const onFault = vi.fn();
    const { client } = await start({ onFault });
    const refusal = { code: "limit_exceeded", reason: "TOO_MUCH", message: "ε is too much" };
    await expect(call(client, "refuse")).rejects.toMatchObject(refusal);
    await expect(call(client, "absent")).rejects.toMatchObject({ code: "not_found", reason: "NOT_FOUND" });
    await expect(call(client, "crash")).rejects.toMatchObject({ code: "internal", message: "a bug" });
    expect(onFault).toHaveBeenCalledOnce();
  });

  it("refuses malformed and oversized messages, and carries on", async () => {
    const { client } = await start({ maxMessageBytes: 1000 });
    await expect(call(client, "garbage")).rejects.toMatchObject({ reason: "MALFORMED_MESSAGE" });
    await expect(call(client, "x".repeat(1001))).rejects.toMatchObject({ code: "limit_exceeded" });
    expect(await call(client, "hello")).toBe("hello");
  });

  it("passes cancellation to the implementation", async () => {
    const { client, hung } = await start();
    const controller = new AbortController();
    const outcome = expect(call(client, "hang", controller.signal)).rejects.toThrow("enough");
    const signal = await hung();
    controller.abort(new Error("enough"));
    await outcome;
    await aborted(signal);
  });

  it("ends as unavailable when the server shuts down", async () => {
    const { client, hung, listener } = await start();
    const outcome = expect(call(client, "hang")).rejects.toMatchObject({ code: "unavailable" });
    await hung();
    await listener.drain(0);
    await outcome;
    await expect(call(client, "hello")).rejects.toMatchObject({ code: "unavailable" });
  });

  it("needs the token", async () => {
    const { dial } = await start({ security: { token: "right" } });
    await expect(call(dial(), "hello")).rejects.toMatchObject({ reason: "TOKEN_MISSING" });
    const wrong = dial({ security: { token: "wrong" } });
    await expect(call(wrong, "hello")).rejects.toMatchObject({
      code: "unauthenticated",
      reason: "TOKEN_WRONG",
    });
    expect(await call(dial({ security: { token: "right" } }), "hello")).toBe("hello");
  });

  it("passes headers from hook to hook, without the token", async () => {
    const seen: unknown[] = [];
    const security = { token: "secret" };
    const read: CallHook = (info, proceed) => {
      seen.push(info);
      return proceed();
    };
    const write: CallHook = ({ headers }, proceed) => {
      headers.traceparent = "abc";
      return proceed();
    };
    const { client } = await start({ security, hook: read }, { security, hook: write });
    await call(client, "hello");
    expect(seen).toMatchObject([{ service: "test.Echo", headers: { traceparent: "abc" } }]);
    expect(JSON.stringify(seen)).not.toContain("secret");
  });
});

it("fails a call at its deadline", async () => {
  const { client } = await start({}, { deadlineSeconds: 0.2 });
  await expect(client.say("hang", never)).rejects.toMatchObject({
    code: "unavailable",
    reason: "DEADLINE_EXCEEDED",
  });
});

it("delivers the responses that precede an error", async () => {
  const { client } = await start();
  const words: string[] = [];
  await expect(collect(client.split(`${"a ".repeat(500)}refuse`, never), words)).rejects.toThrow("too much");
  expect(words).toHaveLength(500);
});

it("cancels a stream that its reader leaves", async () => {
  const { client, hung } = await start();
  for await (const _ of client.split("a hang", never)) if (await hung()) break;
  await aborted(await hung());
});

it("stops an endless upload that the server refuses, and reports a source that fails", async () => {
  const { client } = await start();
  async function* endless() {
    for (;;) yield "refuse";
  }
  async function* failing() {
    yield "a";
    throw new Error("disk error");
  }
  await expect(client.join(endless(), never)).rejects.toMatchObject({ reason: "TOO_MUCH" });
  await expect(client.join(failing(), never)).rejects.toThrow("disk error");
});

it("lets a call in flight finish while it drains", async () => {
  let drained: Promise<void> | undefined;
  const hook: CallHook = (_call, proceed) => {
    drained = server.listener.drain(60);
    return proceed();
  };
  const server = await start({ hook });
  expect(await server.client.join(streamOf("a", "b"), never)).toBe("a b");
  await drained;
});

it("says when the port is taken", async () => {
  const { listener } = await start();
  await expect(start({ port: listener.port })).rejects.toThrow("the port is in use");
});

describe("TLS", () => {
  const folder = mkdtempSync(join(tmpdir(), "batchproof-tls-"));
  afterAll(() => rmSync(folder, { recursive: true }));
  const [server, friend, stranger] = ["server", "friend", "stranger"].map((name) =>
    makeCertificate(folder, name),
  );
  const secured = (options: SecurityOptions) => ({ security: loadSecurity(options, {}) });
  const as = ({ cert, key }: typeof server) => ({ tlsCert: cert, tlsKey: key });
  const unavailable = { code: "unavailable" };

  it("serves only clients that speak it and trust the certificate", async () => {
    const { dial } = await start(secured(as(server)));
    await expect(dial().say("hello", never)).rejects.toMatchObject(unavailable);
    await expect(dial(secured({ tlsCa: stranger.cert })).say("hello", never)).rejects.toMatchObject(
      unavailable,
    );
    expect(await dial(secured({ tlsCa: server.cert })).say("hello", never)).toBe("hello");
  });

  it("refuses a trusted certificate that is for another host", async () => {
    const other = makeCertificate(folder, "other", "DNS:unnamed.invalid,IP:127.0.0.2");
    const { dial } = await start(secured(as(other)));
    await expect(dial(secured({ tlsCa: other.cert })).say("hello", never)).rejects.toThrow("does not match");
  });

  it("demands a client certificate from the given authority", async () => {
    const { dial } = await start(secured({ ...as(server), tlsClientCa: friend.cert }));
    const hello = (options: SecurityOptions) =>
      dial(secured({ tlsCa: server.cert, ...options })).say("hello", never);
    await expect(hello({})).rejects.toMatchObject(unavailable);
    await expect(hello(as(stranger))).rejects.toMatchObject(unavailable);
    expect(await hello(as(friend))).toBe("hello");
  });

  it("refuses a key that is not the certificate's", async () => {
    await expect(start(secured({ tlsCert: server.cert, tlsKey: friend.key }))).rejects.toThrow("and its key");
  });
});
