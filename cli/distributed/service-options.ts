import type { SecurityOptions } from "../../runtime/grpc/security.js";
import type { GatewayFlags } from "../gateway-options.js";

/** Every service, with the port on which it listens by default. */
export const SERVICE_PORTS = {
  gateway: 50051,
  clusterer: 50052,
  bounder: 50053,
  batcher: 50054,
  bandit: 50055,
};

export type ServiceName = keyof typeof SERVICE_PORTS;

/** Within the 30 seconds that Kubernetes allows by default. */
export const DEFAULT_DRAIN_SECONDS = 25;

/** The flags of `service`. */
export interface ServiceOptions extends SecurityOptions, GatewayFlags {
  readonly host: string;
  readonly port: number;
  readonly nats?: string;
  readonly natsCreds?: string;
  readonly natsCa?: string;
  readonly natsCert?: string;
  readonly natsKey?: string;
  readonly natsReplicas: number;
  readonly natsMaxMib?: number;
  readonly probePort?: number;
  readonly workers?: number;
  readonly drainSeconds: number;
  readonly clusterer: string;
  readonly bounder: string;
  readonly bandit: string;
  readonly internalTls: boolean;
}

/** The flags of `up`. */
export interface UpOptions extends SecurityOptions, GatewayFlags {
  readonly host: string;
  readonly port: number;
  readonly state: string;
  readonly batchers?: number;
  readonly workers: number;
}
