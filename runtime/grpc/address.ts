import { BatchproofError } from "../../core/errors.js";

export const DEFAULT_HOST = "127.0.0.1";
export const DEFAULT_PORT = 50051;

export function formatAddress(host: string, port: number): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

export function parseAddress(address: string): { host: string; port: number } {
  const match = /^(?:\[([0-9a-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(address);
  const port = Number(match?.[3]);
  if (match && port > 0 && port < 65536) return { host: match[1] ?? match[2], port };
  throw new BatchproofError(
    "invalid_input",
    `"${address}" is not a server address: expected HOST:PORT, such as ${formatAddress(DEFAULT_HOST, DEFAULT_PORT)}`,
  );
}
