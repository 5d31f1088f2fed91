import dns from "node:dns";
import { expect, it, onTestFinished, vi } from "vitest";
import { connect } from "./client.js";
import { listen } from "./server.js";
import { EchoDefinition, echoService } from "./testing/echo.js";

const context = { signal: new AbortController().signal };

it("finds a replica that is added to a name, once its connections have aged", async ({ skip }) => {
  skip(process.platform === "darwin", "macOS has only one IPv4 address on loopback");
  const hosts = ["127.0.0.1"];
  const lookup = vi.spyOn(dns.promises, "lookup");
  lookup.mockImplementation(async () => hosts.map((address) => ({ address, family: 4 })) as never);
  onTestFinished(() => lookup.mockRestore());
  async function startReplica(host: string, port: number) {
    const service = { ...echoService(), say: async () => ({ text: host }) };
    const listener = await listen(EchoDefinition, service, { host, port, connectionSeconds: 0.3 });
    onTestFinished(() => listener.drain(0));
    return listener.port;
  }
  const port = await startReplica(hosts[0], 0);
  const { client, close } = connect(EchoDefinition, `localhost:${port}`, { balance: true });
  onTestFinished(close);
  const answerer = async () => (await client.say({ text: "" }, context)).text;
  expect(await answerer()).toBe("127.0.0.1");

  await startReplica("127.0.0.2", port);
  hosts.push("127.0.0.2");
  await expect.poll(answerer, { timeout: 15_000 }).toBe("127.0.0.2");
});
