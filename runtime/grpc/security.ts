import { createHash, timingSafeEqual } from "node:crypto";
import { readFileSync } from "node:fs";
import { BlockList, isIP } from "node:net";
import { BatchproofError, messageOf } from "../../core/errors.js";
import { hideSecret } from "../telemetry/secrets.js";
import type { TokensFile } from "./tokens-file.js";

/** How a process guards its listener and presents itself to others. Certificates and keys are PEM. */
export interface Security {
  /** Demanded of callers, and sent to servers. */
  readonly token?: string;
  /** A gateway's named tokens, which it accepts beside `token`. */
  readonly tokens?: TokensFile;
  /** This side's own certificate chain and key. */
  readonly identity?: { readonly cert: Buffer; readonly key: Buffer };
  /** Who may sign the certificates of servers. Without it, the system's authorities. */
  readonly serverCa?: Buffer;
  /** Who may sign the certificates of callers. With it, a listener demands one. */
  readonly clientCa?: Buffer;
  /** Allows plain text and unauthenticated callers beyond this machine. */
  readonly insecure?: boolean;
}

/** The same as users give it: flags or library options, each with a `BATCHPROOF_*` variable behind it. */
export interface SecurityOptions {
  readonly token?: string;
  readonly tokenFile?: string;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly tlsCa?: string;
  readonly tlsClientCa?: string;
  readonly insecure?: boolean;
}

export function loadSecurity(options: SecurityOptions = {}, env = process.env): Security {
  const cert = read("--tls-cert", options.tlsCert ?? env.BATCHPROOF_TLS_CERT);
  const key = read("--tls-key", options.tlsKey ?? env.BATCHPROOF_TLS_KEY);
  if (!cert !== !key) throw new BatchproofError("invalid_input", "give --tls-cert and --tls-key together");
  const tokenFile = options.tokenFile ?? env.BATCHPROOF_TOKEN_FILE;
  const token = (
    options.token ??
    read("--token-file", tokenFile)?.toString() ??
    env.BATCHPROOF_TOKEN
  )?.trim();
  // An empty token is most often a secret that failed to load, so it must not mean "no token".
  if (token !== undefined && !/^[\x21-\x7e]+$/.test(token)) {
    throw new BatchproofError(
      "invalid_input",
      "the token is empty or is not one word of printable ASCII; make one with `openssl rand -hex 32`",
    );
  }
  if (token) hideSecret(token);
  return {
    token,
    identity: cert && key && { cert, key },
    serverCa: read("--tls-ca", options.tlsCa ?? env.BATCHPROOF_TLS_CA),
    clientCa: read("--tls-client-ca", options.tlsClientCa ?? env.BATCHPROOF_TLS_CLIENT_CA),
    insecure: options.insecure || ["1", "true"].includes(env.BATCHPROOF_INSECURE ?? ""),
  };
}

function read(flag: string, path: string | undefined): Buffer | undefined {
  if (!path) return undefined;
  try {
    return readFileSync(path);
  } catch (error) {
    // The path stays out of the message, in case someone gave the secret in its place.
    const cause = (error as NodeJS.ErrnoException).code ?? messageOf(error);
    throw new BatchproofError("invalid_input", `cannot read the file given as ${flag} (${cause})`);
  }
}

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet("127.0.0.0", 8);
LOOPBACK.addAddress("::1", "ipv6");

/** Judged from the text alone: a name other than `localhost` may resolve to anything. */
export function isLoopback(host: string): boolean {
  const family = isIP(host);
  return family ? LOOPBACK.check(host, family === 6 ? "ipv6" : "ipv4") : host.toLowerCase() === "localhost";
}

/** Throws unless it is safe, or explicitly allowed, to listen on `host`. */
export function checkListener(host: string, { token, tokens, identity, clientCa, insecure }: Security): void {
  if (clientCa && !identity) {
    throw new BatchproofError("invalid_input", "--tls-client-ca needs --tls-cert and --tls-key");
  }
  if (isLoopback(host) || insecure || (identity && (token || tokens || clientCa))) return;
  throw new BatchproofError(
    "invalid_input",
    `${host} is reachable from other machines, so it needs TLS (--tls-cert, --tls-key) and either a token ` +
      "(--token-file, --tokens-file, BATCHPROOF_TOKEN) or client certificates (--tls-client-ca); --insecure waives this",
  );
}

/** A client speaks TLS when it has been given certificates, and to other machines unless that is waived. */
export function dialsWithTls(host: string, { identity, serverCa, insecure }: Security): boolean {
  return Boolean(identity || serverCa) || !(isLoopback(host) || insecure);
}

/** Whether an `authorization` header carries the token. Comparing digests hides its length too. */
export function carriesToken(header: string, token: string): boolean {
  const digest = (text: string) => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(bearerOf(header)), digest(token));
}

/** The token in an `authorization` header. Empty if there is none. */
export function bearerOf(header: string): string {
  return /^bearer +(.*)$/i.exec(header)?.[1] ?? "";
}
