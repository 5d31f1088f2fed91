import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePorts } from "../../supervisor/free-ports.js";
import { SupervisedProcess } from "../../supervisor/supervised-process.js";
import { silentLogger } from "../../telemetry/logger.js";
import { Nats } from "../connection.js";
import { type JetStream, openJetStream } from "../layout.js";
import { localNatsServer } from "../local-server.js";
import type { NatsSettings } from "../settings.js";

/** The nats-server on PATH, on loopback, with a folder of its own. */
export class TestNats {
  private readonly connections: Nats[] = [];
  readonly folder = mkdtempSync(join(tmpdir(), "batchproof-nats-"));
  private server: SupervisedProcess | undefined;

  private constructor(
    readonly port: number,
    private readonly settings: object,
  ) {}

  static async start(settings: object = {}): Promise<TestNats> {
    const server = new TestNats((await freePorts(1))[0], settings);
    await server.revive();
    return server;
  }

  get url(): string {
    return `nats://127.0.0.1:${this.port}`;
  }

  async connect(settings: Partial<NatsSettings> = {}): Promise<Nats> {
    const nats = await Nats.connect({ url: this.url, ...settings }, silentLogger);
    this.connections.push(nats);
    return nats;
  }

  async open(settings: Partial<NatsSettings> = {}): Promise<JetStream> {
    return openJetStream(await this.connect(settings));
  }

  /** With SIGKILL. */
  async kill(): Promise<void> {
    await this.server?.stop(0);
  }

  async revive(): Promise<void> {
    const unobserved = { line() {}, spawned() {}, died() {} };
    this.server = new SupervisedProcess(localNatsServer(this.folder, this.port, this.settings), unobserved);
    await this.server.ready;
  }

  async stop(): Promise<void> {
    await Promise.all(this.connections.map((nats) => nats.close()));
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** The number of messages in each stream that has any. */
export async function storedMessages(nats: Nats): Promise<Record<string, number>> {
  const streams = await nats.retry(() => nats.manager.streams.list().next());
  return Object.fromEntries(
    streams
      .filter(({ state }) => state.messages > 0)
      .map(({ config, state }) => [config.name, state.messages]),
  );
}
