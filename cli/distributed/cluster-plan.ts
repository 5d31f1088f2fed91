import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { pagesUrl } from "../../gateway/web/web-server.js";
import { formatAddress } from "../../runtime/grpc/address.js";
import type { Security } from "../../runtime/grpc/security.js";
import { localNatsServer } from "../../runtime/nats/local-server.js";
import { freePorts } from "../../runtime/supervisor/free-ports.js";
import type { ProcessSpec } from "../../runtime/supervisor/supervised-process.js";
import { countCores } from "../../runtime/workers/cores.js";
import type { ServiceName, UpOptions } from "./service-options.js";

const COMMAND = fileURLToPath(new URL("../../../bin/batchproof.js", import.meta.url));

/** The most that NATS advises. Fewer batches then go through the object store. */
const MAX_PAYLOAD_BYTES = 8 * 2 ** 20;

export interface ClusterPlan {
  readonly nats: ProcessSpec;
  readonly internal: ProcessSpec[];
  readonly gateway: ProcessSpec;
  /** The gateway's. */
  readonly address: string;
  readonly pages?: string;
}

/** The processes of `up`. All but the gateway listen on loopback, behind a token made for this run. */
export async function planCluster(options: UpOptions, security: Security): Promise<ClusterPlan> {
  const { state, batchers: wanted, workers, ...gatewayFlags } = options;
  const batchers = wanted ?? Math.max(1, Math.floor(countCores() / workers));
  const [natsPort, clusterer, bounder, bandit, spare, httpSpare] = await freePorts(6);
  const port = options.port || spare;
  const httpPort = options.httpPort === 0 ? httpSpare : options.httpPort;
  const token = randomBytes(32).toString("hex");
  const nats = localNatsServer(join(state, "nats"), natsPort, {
    authorization: { token },
    max_payload: MAX_PAYLOAD_BYTES,
  });

  const local = (port: number) => formatAddress("127.0.0.1", port);
  const shared = { BATCHPROOF_NATS_URL: local(natsPort), BATCHPROOF_NATS_TOKEN: token };
  // Only the gateway has metrics, and a Prometheus port fits only one process.
  const env = {
    ...environmentWithout(/^BATCHPROOF_(NATS|TLS|TOKEN|HOST|INSECURE|PROBE)/),
    ...shared,
    BATCHPROOF_TOKEN: token,
    OTEL_METRICS_EXPORTER: "none",
  };
  const internal = [
    service("clusterer", { port: clusterer, workers: 1 }, env),
    service("bounder", { port: bounder, workers: batchers * workers }, env),
    service("bandit", { port: bandit }, env),
    ...Array.from({ length: batchers }, (_, n) => ({
      ...service("batcher", { port: 0, workers }, env),
      name: `batcher-${n + 1}`,
    })),
  ];
  const addresses = { clusterer: local(clusterer), bounder: local(bounder), bandit: local(bandit) };
  const gateway = service(
    "gateway",
    { ...gatewayFlags, ...addresses, port, ...(httpPort && { httpPort }), noInternalTls: true },
    { ...environmentWithout(/^BATCHPROOF_NATS/), ...shared, BATCHPROOF_INTERNAL_TOKEN: token },
  );
  const pages = httpPort === undefined ? undefined : pagesUrl(options.host, httpPort, security);
  return { nats, internal, gateway, address: formatAddress(options.host, port), pages };
}

function service(name: ServiceName, flags: Record<string, unknown>, env: NodeJS.ProcessEnv): ProcessSpec {
  const args = Object.entries(flags).map(([key, value]) => {
    const flag = `--${key.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
    return value === true ? flag : `${flag}=${value}`;
  });
  return {
    name,
    command: process.execPath,
    args: [COMMAND, "service", name, ...args],
    env: { ...env, OTEL_SERVICE_NAME: `${env.OTEL_SERVICE_NAME || "batchproof"}-${name}` },
    readyLine: /^listening on /,
  };
}

function environmentWithout(names: RegExp): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !names.test(name)));
}
